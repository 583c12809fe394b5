import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import orbitkeeper
from orbitkeeper.studies.plan import load_plan

ROOT = Path(__file__).parent.parent


def run_blocks(page, command, tmp_path):
    """A block that begins with a file's name, as a comment, is saved; any other is run."""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)
    for language, text in blocks:
        if re.match(r"# \S+\.\w+\n", text):
            (tmp_path / text.split()[1]).write_text(text, "utf-8")
        elif language == "python":
            assert subprocess.run([sys.executable, "-c", text], cwd=tmp_path, capture_output=True, check=True).stdout
        elif language == "sh":
            for line in text.splitlines():
                command(*shlex.split(line)[1:])


def test_the_page_on_own_laws_runs_as_written(command, tmp_path):
    run_blocks("own-law.md", command, tmp_path)
    assert orbitkeeper.load_run(tmp_path / "runs" / "cbers").summary["track_in_band"] == 1


def test_the_tutorial_runs_as_written(command, tmp_path):
    run_blocks("tutorial.md", command, tmp_path)
    assert orbitkeeper.load_run(tmp_path / "runs" / "mine").summary["findings"] == []
    assert (tmp_path / "runs/board/burns.csv").read_bytes() == (tmp_path / "runs/tuned/burns.csv").read_bytes()


def test_the_settings_page_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "build_settings_page.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"]()


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def test_each_example_is_a_valid_study(path):
    assert load_plan(path).settings.count >= 8


def test_links_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        page.parent / link for page in pages for link in re.findall(r"\]\(([^):#]+)[^):]*\)", page.read_text("utf-8"))
    ]
    assert len(links) > 15
    assert [link for link in links if not link.exists()] == []


def test_the_example_law_holds_its_band(fly):
    assert fly(days=40, controller__law=f"{ROOT / 'examples' / 'deadband.py'}:Deadband").summary["track_in_band"] == 1


def test_the_flight_program_makes_up_the_drag_of_an_outside_simulator(capsys):
    runpy.run_path(str(ROOT / "examples" / "own_simulator.py"))
    # The last burn lasts half a day past the end, at most.
    assert float(re.search(r"made up ([\d.]+)", capsys.readouterr().out)[1]) == pytest.approx(1, abs=0.15)
