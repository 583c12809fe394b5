"""docs/fleets.md against the product. Its launch is flown for the validation page, since it takes too long here."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

import orbitkeeper
from orbitkeeper.cli.main import app
from orbitkeeper.fleets.plan import load_fleet
from orbitkeeper.fleets.settings import Deployment, FleetSettings, Pattern, Satellite

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs" / "fleets.md").read_text("utf-8")
SHOWN = dict(re.findall(r"```sh\n([^`]*)\n```\n\n```text\n([^`]*)```", GUIDE))
NUMBER = re.compile(r"(?<![\w.-])\d[\d,]*(?:\.\d+)?(?!\w)")


@pytest.mark.parametrize("word", ["simulate", "tandem"])
def test_a_command_prints_what_the_guide_shows(tmp_path, monkeypatch, capsys, word):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples" / "fleets", "examples/fleets")
    (source,) = (source for source in SHOWN if word in source)
    typer.main.get_command(app).main(shlex.split(source)[1:], standalone_mode=False)
    shown = SHOWN[source].removesuffix("...\n").splitlines()
    for line, printed in zip(shown, capsys.readouterr().out.splitlines()[: len(shown)], strict=True):
        assert NUMBER.sub("#", printed) == NUMBER.sub("#", line)
        figures, printed_figures = ([float(x.replace(",", "")) for x in NUMBER.findall(one)] for one in (line, printed))
        assert printed_figures == pytest.approx(figures, rel=0.2)  # closed-loop figures differ between processors


def test_the_refusal_and_the_example_are_as_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "fleets", tmp_path / "fleets"))
    assert Path("constellation.toml").read_text("utf-8").partition("\n")[2] in GUIDE
    Path("launch.toml").write_text(Path("launch.toml").read_text("utf-8").replace("days = 120", "days = 30"), "utf-8")
    with pytest.raises(orbitkeeper.InputError) as refusal:
        load_fleet("launch.toml")
    assert f"error: {refusal.value}\n" in GUIDE


def test_every_key_of_a_fleets_file_is_listed():
    sections = {"pattern": Pattern, "deployment": Deployment, "satellite": Satellite}
    keys = [f"{name}.{key}" for name, section in sections.items() for key in section.model_fields]
    assert [key for key in [*keys, *FleetSettings.model_fields.keys() - sections] if f"`{key}`" not in GUIDE] == []
