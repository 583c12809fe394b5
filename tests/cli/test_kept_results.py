"""A finished result is never replaced by a partial one, or by another command's, and it reads back as it was."""

import csv
import json
import signal
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from typer.testing import CliRunner

import orbitkeeper
from orbitkeeper.cli import hung_law
from orbitkeeper.cli.main import app
from orbitkeeper.formats.output import OutputFolder
from orbitkeeper.formats.unfinished import file_for, folder_for
from orbitkeeper.reports.run import headline
from orbitkeeper.reports.study import FILES as STUDY_FILES
from orbitkeeper.support.errors import RunError

HANGS = """import signal, orbitkeeper
class Hangs(orbitkeeper.Law):
    def decide(self, now):
        signal.raise_signal(signal.SIGTERM)
        while True: pass
"""


@pytest.fixture(scope="module")
def result(scenario):
    burns = [{"day": day, "dv_along_m_s": 0.01} for day in (0.2, 0.4)]
    flown = scenario(days=0.6, controller__law="off", operations__outside_burns=burns)
    return orbitkeeper.simulate(flown, ephemeris=True)


def test_another_commands_folder_is_refused(result, tmp_path):
    OutputFolder(tmp_path, STUDY_FILES).write({"study.json": "{}", "report.html": "the study's"})
    with pytest.raises(orbitkeeper.InputError, match=r"another command's results, such as study\.json"):
        orbitkeeper.save_run(result, tmp_path)
    assert (tmp_path / "report.html").read_text() == "the study's"


@pytest.mark.parametrize("status", ["interrupted", "link-lost"])
def test_a_partial_run_goes_beside_a_finished_one(result, tmp_path, status):
    partial = replace(result, summary=result.summary | {"status": status, "findings": []})
    written = [orbitkeeper.save_run(one, tmp_path / "a", report=False).name for one in (partial, result, partial)]
    assert written == ["a", "a", "a-partial"]
    assert [orbitkeeper.load_run(tmp_path / name).summary["status"] for name in written[1:]] == ["done", status]
    assert headline(partial)["limits"].startswith("not judged")


def test_so_does_a_partial_study_or_ephemeris(tmp_path):
    (tmp_path / "study.json").write_text(json.dumps({"ended_early": None}))
    assert folder_for({"ended_early": "Stopped"}, tmp_path / "study.json").name == f"{tmp_path.name}-partial"
    assert file_for("interrupted", tmp_path / "study.json").name == "study-partial.json"
    assert file_for("interrupted", tmp_path / "new.oem").name == "new.oem"


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there is no timer signal here")
def test_sigterm_ends_a_law_that_hangs_and_names_its_line(tmp_path, monkeypatch):
    monkeypatch.setattr(hung_law, "_PATIENCE_S", 0.05)
    (tmp_path / "law.py").write_text(HANGS)
    words = ["simulate", "cbers", "--set", f"controller.law={tmp_path}/law.py:Hangs", "--set", "days=20", "--no-report"]
    assert isinstance(CliRunner().invoke(app, [*words, "--out", str(tmp_path / "a")]).exception, RunError)
    written = orbitkeeper.load_run(tmp_path / "a")
    assert written.summary["status"] == "interrupted"
    assert any("law.py, line 5" in detail for detail in written.events["detail"])


@pytest.mark.parametrize(("delimiter", "point", "total"), [(";", ",", "Total"), ("\t", ".", "Sum:"), (",", ".", "")])
def test_tables_saved_from_a_spreadsheet_load_the_same(result, tmp_path, caplog, delimiter, point, total):
    usual = orbitkeeper.load_run(orbitkeeper.save_run(result, tmp_path, report=False))
    for name in ("nodes.csv", "burns.csv"):
        header, *rows = csv.reader((tmp_path / name).read_text().splitlines())
        rows = [[row[0], *(cell.replace(".", point) for cell in row[1:])] for row in rows]
        with (tmp_path / name).open("w", newline="", encoding="utf-8-sig") as file:
            sums = [total] + ["1"] * (len(header) - 1)
            csv.writer(file, delimiter=delimiter).writerows([["My run"], map(str.upper, header), *rows, sums])
    again = orbitkeeper.load_run(tmp_path)
    np.testing.assert_equal((again.nodes, again.burns), (usual.nodes, usual.burns))
    assert (len(again.burns["day"]), caplog.text.count("rows are left out: 1 ")) == (2, 2)


def test_an_oem_is_dated_when_it_is_written_unless_it_must_be_reproducible(result, tmp_path):
    def created(**options):
        orbitkeeper.write_oem(result.ephemeris, tmp_path / "a.oem", **options)
        return datetime.fromisoformat((tmp_path / "a.oem").read_text().split("CREATION_DATE = ")[1].split()[0] + "Z")

    before = datetime.now(UTC).replace(microsecond=0)
    assert before <= created() <= datetime.now(UTC)
    assert created(reproducible=True) == result.scenario.start


@pytest.mark.parametrize(
    "words",
    [
        ("propagate", "cbers", "--out"),
        ("simulate", "cbers", "--ephemeris"),
        ("navigate", "fixes.csv", "--out"),
    ],
    ids=lambda words: words[0],
)
def test_an_ephemeris_never_replaces_the_scenario_that_init_wrote_and_the_user_filled_in(command_here, tmp_path, words):
    (mine := tmp_path / "mine.toml").write_text(text := "# Written by Orbitkeeper from mine.tle\ndays = 7\n")
    assert "mine.toml: this exists, and it is another kind" in command_here(*words, "mine.toml", status=2).stderr
    assert mine.read_text() == text


def test_a_propagation_never_replaces_the_orbit_that_it_starts_from(command_here, tmp_path):
    words = "propagate", "cbers", "--set", "days=0.1", "--out", "a.oem"
    command_here(*words)
    first = (tmp_path / "a.oem").read_bytes()
    assert "initial.file" in command_here(*words, "--set", "initial.file=a.oem", status=2).stderr
    assert (tmp_path / "a.oem").read_bytes() == first
