"""docs/conjunctions.md against the product."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from orbitkeeper.cli.main import app

ROOT = Path(__file__).parent.parent.parent
NUMBER = re.compile(r"-?\d+\.\d+(?:e-\d+)?")


def test_the_guide_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    guide = (ROOT / "docs" / "conjunctions.md").read_text("utf-8")
    examples = re.findall(r"```(sh|python)\n([^`]*)```\n\n```text\n([^`]*)```", guide)
    assert len(examples) == 3
    for language, source, shown in examples:
        source = source.replace("tests/conjunctions", Path(__file__).parent.as_posix())
        if language == "python":
            exec(source, {})
        else:
            typer.main.get_command(app).main(shlex.split(source)[1:], standalone_mode=False)
        shown = shown.removesuffix("...\n").splitlines()
        for line, printed in zip(shown, capsys.readouterr().out.splitlines()[: len(shown)], strict=True):
            assert NUMBER.sub("#", printed) == NUMBER.sub("#", line)
            figures, printed_figures = ([float(one) for one in NUMBER.findall(text)] for text in (line, printed))
            assert printed_figures == pytest.approx(figures, rel=0.02)  # a burn's size is settled to 0.1 %
