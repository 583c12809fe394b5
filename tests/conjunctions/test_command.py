import csv
import json
import math
from datetime import timedelta

import numpy as np
import pytest
import typer

import orbitkeeper
from orbitkeeper.cli.main import app
from orbitkeeper.reports.conjunction import conjunction_page, save_conjunction

EARLY = "2024-07-04T09:00:00Z"


def test_an_event_is_judged_by_its_newest_message(message, save):
    def update(name, created_h, above_m, later_s=0.0, **changes):
        tca, secondary = message.tca + timedelta(seconds=later_s), message.state(8, above_m)
        return save(message.but(message_id=name, created_h=created_h, secondary=secondary, tca=tca, **changes))

    files = [
        update("newest", 8, 90, later_s=-1.5, designators=("41335", "030337")),
        update("oldest", 48, 0),
        update("next orbit", 8, 40, later_s=5950),
        update("middle", 24, 30, later_s=2),
        update("middle", 24, 30, later_s=2),
        update("other object", 8, 50, later_s=9, designators=("41335", "777")),
    ]
    summary = orbitkeeper.conjunction(files).summary
    first, *others = summary["conjunctions"]
    assert [row["message_id"] for row in (first, *others)] == ["newest", "other object", "next orbit"]
    assert [row["message_id"] for row in first["history"]] == ["oldest", "middle", "newest"]
    assert first["miss_m"] == pytest.approx(90)
    assert summary["notices"] == ["1 of the 6 messages are duplicates, and are counted only once."]


def test_unknown_objects_in_different_planes_are_different_events(message, save):
    files = [save(message.but(designators=("1", "UNKNOWN"), secondary=message.state(deg, 30))) for deg in (8, 40)]
    assert len(orbitkeeper.conjunction(files).events) == 2


def test_an_older_message_never_stands_in_for_a_newest_with_no_covariance(message, save):
    older = message.but(created_h=30, secondary=message.state(8, 500))
    safe = message.but(designators=("41335", "777"), secondary=message.state(8, 500))
    report = orbitkeeper.conjunction(map(save, (older, message.but(secondary_covariance=np.zeros((6, 6))), safe)))
    assert [row["pc"] is None for row in report.summary["conjunctions"]] == [True, False]
    assert "NO PROBABILITY" in repr(report)
    assert conjunction_page(report).verdict.words == "Not fully assessed"


def test_the_radius_is_never_guessed(message, save, assess):
    bare = message.but(comment="")
    with pytest.raises(orbitkeeper.InputError, match=r"0\.cdm: .* no clear hard-body radius.*--radius-m"):
        orbitkeeper.conjunction(save(bare))
    assert (assess(bare, None, 4).encounter.radius_m, assess(message, None, 4).encounter.radius_m) == (4, 10)
    small, smaller = (orbitkeeper.conjunction(save(message), radius_m).summary for radius_m in (1, 0.5))
    assert small["conjunctions"][0]["pc"] == pytest.approx(4 * smaller["conjunctions"][0]["pc"], rel=1e-3)
    assert "1 m is used in place of the message's 10 m" in small["notices"][0]


def test_states_that_belie_the_stated_miss_get_a_notice(message, assess):
    (notice,) = assess(message.text().replace("MISS_DISTANCE = 30", "MISS_DISTANCE = 300")).notices
    assert "the states are 30 m apart" in notice


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"radius_m": 0}, "--radius-m is 0"),
        ({"radius_m": math.nan}, "--radius-m is nan"),
        ({"avoid": True}, "needs --not-before"),
        ({"target": 1e-5}, "Add --avoid"),
        ({"avoid": True, "not_before": EARLY, "target": 2}, "--target is 2"),
        ({"avoid": True, "not_before": "soon"}, "--not-before: 'soon' is not a time"),
        ({"avoid": True, "not_before": "2024-07-05"}, "after the last TCA"),
        ({"avoid": True, "not_before": "2023-07-04"}, "over 14 days before"),
    ],
)
def test_a_bad_option_is_named(message, save, options, said):
    with pytest.raises(orbitkeeper.InputError, match=said):
        orbitkeeper.conjunction(save(message), **options)


def test_one_burn_is_not_designed_for_two_satellites(message, save):
    with pytest.raises(orbitkeeper.InputError, match=r"several satellites \(41335, 5\)"):
        orbitkeeper.conjunction(
            [save(message), save(message.but(designators=("5", "6")))], avoid=True, not_before=EARLY
        )


def test_a_safe_event_needs_no_burn_and_a_late_one_cannot_have_one(message, save):
    safe = orbitkeeper.conjunction(save(message.but(secondary=message.state(8, 200))), avoid=True, not_before=EARLY)
    late = orbitkeeper.conjunction(save(message), avoid=True, not_before="2024-07-04T11:59:50")
    for report, dv_m_s, words in ((safe, 0, "No burn is needed"), (late, None, "No burn reaches the target")):
        avoidance = report.summary["avoidance"]
        assert (avoidance["burn_utc"], avoidance["dv_along_m_s"]) == (None, dv_m_s)
        assert avoidance["pc_after"] == report.conjunctions["pc"][0]
        assert conjunction_page(report).verdict.words == words


def test_an_event_too_soon_for_a_burn_is_not_called_safe(message, save):
    later = message.but(tca=message.tca + timedelta(hours=5), secondary=message.state(8, 200))
    report = orbitkeeper.conjunction([save(message), save(later)], avoid=True, not_before="2024-07-04T13:00")
    assert "leaves out 1 of 2 events" in report.summary["notices"][0]
    assert conjunction_page(report).verdict.words == "Over the threshold"


def test_a_messages_text_stays_text(message, save, tmp_path):
    text = message.but(message_id="=1+1").text().replace("DEBRIS", "<img src=x onerror=alert(1)>")
    report = orbitkeeper.conjunction(save(text))
    save_conjunction(report, tmp_path / "out")
    assert "<img src=x" not in (tmp_path / "out" / "report.html").read_text("utf-8") + report._repr_html_()
    (row,) = csv.DictReader((tmp_path / "out" / "messages.csv").read_text("utf-8").splitlines())
    assert row["message_id"] == "'=1+1"
    assert list(report.to_pandas()["message_id"]) == ["=1+1"]


def test_the_command_designs_a_burn_and_reports_what_it_left_out(message, save, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = ["conjunction", str(save(message)), str(save("hello")), "--avoid", "--not-before", EARLY, "--json"]
    typer.main.get_command(app).main(words, standalone_mode=False)
    summary, folder = json.loads(capsys.readouterr().out), tmp_path / "runs" / "conjunctions"
    assert {"message_id", "tca_utc", "miss_m", "pc_2d", "pc", "method"} <= set(summary["conjunctions"][0])
    assert EARLY <= summary["avoidance"]["burn_utc"] < "2024-07-04T12"
    assert summary["avoidance"]["dv_along_m_s"] < 0  # the other object is the higher
    assert 0.9e-6 < summary["avoidance"]["pc_after"] <= 1e-6
    assert "1 left out, and 1 read" in summary["notices"][1]
    assert json.loads((folder / "conjunction.json").read_text()) == summary
    page = (folder / "report.html").read_text("utf-8")
    for part in ("Δv against the time of the burn", "Encounter plane: DEBRIS", "Probability: DEBRIS", "screened again"):
        assert part in page
