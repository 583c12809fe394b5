"""Daily operations as a user meets them."""

import json
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.astro.time import format_time, parse_time
from orbitkeeper.formats.ccsds.cdm_writer import cdm_text
from orbitkeeper.ground.operations import ledger, past_plans, publishing
from orbitkeeper.ground.operations.journal import open_journal
from orbitkeeper.ground.operations.twin import Twin, fix_log_text
from orbitkeeper.reports.operations import page_text
from orbitkeeper.simulator.run.kept import kept_errors_m

DAY_S = 86400.0


def contents(folder):
    return {path.name: path.read_bytes() for path in (folder / "latest").iterdir()}


def flown_twin(three_days, days=3):
    twin = Twin(three_days.scenario, days)
    with open_journal(three_days.folder) as journal:
        twin.fly(
            three_days.scenario.start_s + days * DAY_S,
            [one.commanded for one in ledger.in_force(journal, 0, parse_time(three_days.now))],
        )
    return twin


def test_the_figures_are_those_of_the_truth(three_days):
    twin, summary = flown_twin(three_days), three_days.plans[3].summary
    assert np.linalg.norm(three_days.plans[3].ephemeris.states_gcrf[0, :3] - twin.truth.state_gcrf[:3]) < 3
    (made,), (seen,) = twin.thruster.records, summary["seen_burns"]
    assert (seen["planned"], seen["dv_along_m_s"]) == (True, pytest.approx(made.dv_along_m_s, rel=0.03))
    assert summary["thrust_scale"] == pytest.approx(0.8, abs=0.08)
    assert seen["delivered_fraction"] == pytest.approx(0.8, abs=0.08)
    assert three_days.scenario.spacecraft.tank_kg - summary["propellant_kg"] == pytest.approx(
        twin.thruster.used_kg, rel=0.05
    )
    nodes, leg = three_days.plans[3].nodes, twin.legs[-1]
    node_s = np.array([parse_time(nodes["utc"][nodes["day"] <= 0][-1])])
    true_m = kept_errors_m(twin.mission, node_s, orbitkeeper.astro.arc.sample(leg.itrf, node_s))
    assert summary["error_m"] == pytest.approx(true_m[0], abs=1)


def test_a_burn_inside_the_notice_stays_as_it_was_published(three_days):
    before, after = (three_days.plans[day].summary["burns"] for day in (2, 3))
    fixed = [burn for burn in after if burn["fixed"]]
    assert (
        fixed == [burn | {"fixed": True} for burn in before if "2002-01-04" <= burn["start_utc"] < "2002-01-05"] != []
    )
    assert all(burn["start_utc"] > "2002-01-05" for burn in after if not burn["fixed"])


def test_the_same_files_again_change_nothing_and_a_past_plan_can_be_shown(three_days, folder):
    before, every = contents(folder), [path for day in (1, 2, 3) for path in three_days.files[day]]
    with ThreadPoolExecutor(2) as pool:  # at once
        numbers = pool.map(lambda _: orbitkeeper.operate(folder, every, now=three_days.now).summary["plan"], range(2))
    assert (list(numbers), contents(folder)) == ([3, 3], before)
    assert [one["name"] for one in past_plans.listing(folder)["inputs"]] == [path.name for path in every]
    shown, out = past_plans.show(folder, "2002-01-03T12:00", page_text)
    assert shown.summary == three_days.plans[2].summary
    assert (out / "ephemeris.oem").exists()


def test_late_data_give_the_same_orbit_as_data_in_order(three_days, tmp_path):
    first = orbitkeeper.operate(
        tmp_path, [*three_days.files[3], *three_days.files[1]], three_days.scenario, three_days.now
    )
    late = orbitkeeper.operate(tmp_path, three_days.files[2], now=three_days.now)
    in_order = three_days.plans[3]
    assert first.summary["fit"]["positions"] < late.summary["fit"]["positions"]
    assert np.linalg.norm(late.ephemeris.states_gcrf[0] - in_order.ephemeris.states_gcrf[0]) < 1e-3
    assert late.summary["propellant_kg"] == pytest.approx(in_order.summary["propellant_kg"], abs=1e-7)


def test_a_fixed_burn_is_kept_under_a_new_schedule_until_it_is_cancelled(three_days, folder, tmp_path):
    fixed, later = (three_days.plans[3].summary["burns"][k] for k in (0, 1))
    spans_s = [parse_time(burn["start_utc"]) + np.array([-600, 7200]) for burn in (fixed, later)]
    (schedule := tmp_path / "imaging.csv").write_text(
        "from,to\n" + "".join(f"{format_time(a)},{format_time(b)}\n" for a, b in spans_s)
    )
    summary = orbitkeeper.operate(folder, schedule, now=three_days.now).summary
    assert summary["burns"][0] == fixed
    assert [alert["kind"] for alert in summary["alerts"]] == ["fixed-burn"]
    assert not any(spans_s[1][0] < parse_time(burn["start_utc"]) < spans_s[1][1] for burn in summary["burns"])
    summary = orbitkeeper.operate(folder, now=three_days.now, cancel=fixed["start_utc"]).summary
    assert not any(burn["fixed"] for burn in summary["burns"])


def test_stale_data_withhold_the_plan_and_leave_the_last_one(folder, command):
    before = contents(folder)
    done = command("operate", folder, "--now", "2002-01-09", "--json", status=3)
    assert "The fixes are stale" in done.stderr
    after = contents(folder)
    assert b"The plan is withheld" in after["report.html"]
    assert all(before[name] == after[name] for name in ("plan.opm", "ephemeris.oem", "ephemeris_itc.txt"))
    kept = json.loads(after["plan.json"])
    assert (kept["plan"], kept["alerts"]) == (3, json.loads(done.stdout)["alerts"])
    assert [alert["kind"] for alert in kept["alerts"]] == ["withheld", "unconfirmed-burn"]


def test_too_little_data_withhold_the_plan(three_days, tmp_path):
    plan = orbitkeeper.operate(tmp_path, three_days.files[1], three_days.scenario, "2002-01-01T05:00")
    assert "It takes 6 to measure the drag" in plan.summary["withheld"]
    assert not (tmp_path / "latest" / "plan.csv").exists()


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [("cbers", {"initial.phase_offset_deg": 20}, "km apart"), ("sentinel-1", {}, "is not the scenario's")],
)
def test_another_satellites_log_is_refused_and_nothing_is_kept(three_days, folder, tmp_path, name, changes, message):
    other = Twin(orbitkeeper.load_scenario(name, changes | {"start": "2002-01-04", "gps.interval_s": 60}), 1)
    if changes:
        other = Twin(orbitkeeper.load_scenario(three_days.scenario, changes), 4)
        other.fly(parse_time(three_days.now), [])
    (log := tmp_path / "other.csv").write_text(fix_log_text(other.fly(parse_time("2002-01-04T06:00"), [])))
    before = past_plans.listing(folder)
    with pytest.raises(orbitkeeper.InputError, match=message):
        orbitkeeper.operate(folder, log, now="2002-01-05", changes={"controller.notice_h": 1})
    assert past_plans.listing(folder) == before


def test_a_wrong_list_of_burns_is_noticed_and_can_be_withdrawn(three_days, folder, tmp_path):
    (wrong := tmp_path / "wrong.csv").write_text("utc,dv_along_m_s\n2002-01-02T06:00,0.05\n")
    summary = orbitkeeper.operate(folder, wrong, now=three_days.now).summary
    assert ([burn["dv_along_m_s"] for burn in summary["missed_burns"]], summary["alerts"][0]["kind"]) == (
        [0.05],
        "burn-not-seen",
    )
    plan = orbitkeeper.operate(folder, wrong, now=three_days.now, withdraw=wrong)  # a scheduler offers it again
    assert (plan.summary["missed_burns"], plan.summary["burns"]) == ([], three_days.plans[3].summary["burns"])
    assert np.array_equal(plan.ephemeris.states_gcrf, three_days.plans[3].ephemeris.states_gcrf)


def test_a_plan_whose_files_were_never_written_was_never_in_force(folder, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    before = contents(folder)
    with open_journal(folder) as journal:
        in_force = ledger.in_force(journal, 0, np.inf)
    monkeypatch.setattr(publishing.OutputFolder, "write", killed)
    with pytest.raises(KeyboardInterrupt):
        orbitkeeper.operate(folder, now="2002-01-04T18:00")
    assert (contents(folder), len(past_plans.listing(folder)["plans"])) == (before, 3)
    with open_journal(folder) as journal:
        assert ledger.in_force(journal, 0, np.inf) == in_force


def test_what_is_not_ours_is_left_alone(three_days, folder, tmp_path):
    (folder / "latest" / "notes.txt").write_text("mine")
    orbitkeeper.operate(folder, now=three_days.now)
    assert (folder / "latest" / "notes.txt").read_text() == "mine"
    with pytest.raises(orbitkeeper.InputError, match="Plans go forward"):
        orbitkeeper.operate(folder, now="2002-01-03")
    with pytest.raises(orbitkeeper.InputError, match="this is a prediction"):
        orbitkeeper.operate(folder, shutil.copy(folder / "latest" / "ephemeris.oem", tmp_path), now=three_days.now)
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database:
        database.execute("PRAGMA user_version = 3")
    with pytest.raises(orbitkeeper.InputError, match="a later release wrote this"):
        orbitkeeper.operate(folder)
    (folder / "journal.sqlite").write_text("my own notes" * 20)
    with pytest.raises(orbitkeeper.InputError, match="is no journal"):
        orbitkeeper.operate(folder)
    (folder / "latest" / "plan.csv").write_text("edited")
    with pytest.raises(orbitkeeper.InputError, match="has been edited since"):
        orbitkeeper.operate(folder)


def test_element_sets_alone_give_a_plan_that_says_how_little_it_knows(shared, tmp_path):
    flown = shared / "flown"
    files = flown / "sentinel-3a.tle", flown / "sentinel-3a_burns.csv"
    summary = orbitkeeper.operate(tmp_path, files, "sentinel-3", "2019-03-20").summary
    assert (summary["fit"]["basis"], summary["in_band"], summary["fit"]["to_utc"][:10]) == (
        "element sets",
        True,
        "2019-03-19",
    )
    assert "element-sets" in [alert["kind"] for alert in summary["alerts"]]
    assert summary["sigma_along_m"]["0 d"] > 100
    assert summary["seen_burns"][-1]["dv_cross_m_s"] == pytest.approx(2.13, rel=0.1)


def test_a_small_burn_in_element_sets_gets_no_direction_from_their_noise(tmp_path):
    """Sentinel-3A's operator logged 5.7 mm/s along track on 13 June. This is the README's command."""
    history = Path(__file__).parents[2] / "examples" / "history.tle"
    (burn,) = orbitkeeper.operate(tmp_path, history, "sentinel-3", "2019-06-28").summary["seen_burns"]
    assert (burn["utc"][:10], burn["planned"], burn["dv_cross_m_s"]) == ("2019-06-13", False, 0)
    assert burn["dv_along_m_s"] == pytest.approx(0.0057, rel=0.15)


def test_a_burn_that_element_sets_measured_goes_on_calibrating_the_thruster(shared, tmp_path):
    """Sentinel-3A burned 2.13 m/s across the track on 13 March, which the last 21 days no longer hold."""
    files = shared / "flown/sentinel-3a.tle", shared / "flown/sentinel-3a_burns.csv"
    summary = orbitkeeper.operate(tmp_path, files, "sentinel-3", "2019-04-20").summary
    assert summary["thrust_scale_sigma"] < 0.05  # the data sheet's is 0.4
    assert summary["thrust_scale"] == pytest.approx(1, abs=0.05)


def message_on(plan, hours, tmp_path, name="DEBRIS", ephemeris=None):
    """A head-on pass, 20 m below where an ephemeris has the satellite."""
    from orbitkeeper.ground.conjunctions.encounter import Body, Encounter, rtn_axes
    from orbitkeeper.ground.operations.twin import as_message

    now_s, predicted = parse_time(plan.summary["now_utc"]), ephemeris or plan.ephemeris
    row = int(predicted.times_s.searchsorted(now_s + 3600 * hours))
    state = predicted.states_gcrf[row]
    radial, along, normal = rtn_axes(state)
    other = np.append(state[:3] - 20 * radial, np.linalg.norm(state[3:]) * (0.5 * normal - 0.75**0.5 * along))
    bodies = []
    for one in (state, other):
        axes = np.kron(np.eye(2), rtn_axes(one))
        bodies.append(Body(one, axes.T @ np.diag(np.square([15, 100, 15, 0.01, 0.01, 0.01])) @ axes))
    message = as_message(Encounter(predicted.times_s[row], *bodies, 10.0), now_s, name, "CBERS", str(round(hours)))
    (path := tmp_path / f"{name}.cdm").write_text(cdm_text(message))
    return path


def test_two_events_on_the_published_ephemeris_are_both_cleared(three_days, folder, tmp_path):
    plan = three_days.plans[3]
    files = [message_on(plan, hours, tmp_path, f"DEBRIS-{hours}") for hours in (50, 53)]
    after = orbitkeeper.operate(folder, files, now=three_days.now)
    assert after.summary["burns"][0] == plan.summary["burns"][0]
    for row, hours in zip(after.summary["conjunctions"], (50, 53), strict=True):
        assert row["pc"] > 1e-3
        assert row["pc_after"] < 1e-6
        moved_m = np.linalg.norm(
            after.ephemeris.states_gcrf[60 * hours, :3] - plan.ephemeris.states_gcrf[60 * hours, :3]
        )
        assert moved_m > 60
    assert "screened again" in (folder / "latest" / "report.html").read_text()


def test_a_burn_that_undoes_the_risk_of_an_approved_one_needs_a_decision(three_days, folder, tmp_path):
    warning = message_on(three_days.plans[3], 50, tmp_path)
    sent = [burn["id"] for burn in three_days.plans[3].summary["burns"][:2]]
    summary = orbitkeeper.operate(folder, warning, now=three_days.now, approve=sent).summary
    (event,) = summary["conjunctions"]
    assert max(event["pc_unaided"], event["pc_after"]) < 1e-4 < event["pc"]
    avoidances = [burn["id"] for burn in summary["burns"] if burn["reason"] == "avoidance"]
    (decision,) = [alert for alert in summary["alerts"] if alert["kind"] == "decision"]
    assert avoidances[0] in decision["text"]


def test_a_fixed_burn_that_would_cause_a_close_approach_withholds_the_plan(three_days, folder, tmp_path):
    warning = message_on(three_days.plans[3], 23.9, tmp_path)
    summary = orbitkeeper.operate(folder, warning, now=three_days.now).summary
    fixed = three_days.plans[3].summary["burns"][0]["id"]
    assert f"--cancel {fixed}" in summary["withheld"]
    assert f"This must not be flown: {fixed}," in (folder / "latest" / "report.html").read_text("utf-8")
    summary = orbitkeeper.operate(folder, now=three_days.now, cancel="all").summary
    assert summary["conjunctions"][0]["pc_after"] < 1e-4


def test_an_event_that_no_burn_can_clear_is_said_plainly(three_days, folder, tmp_path, command):
    done = command(
        "operate", folder, message_on(three_days.plans[3], 0.05, tmp_path), "--now", three_days.now, status=4
    )
    assert "NO BURN can reach the target" in done.stdout
