"""Reads the manual's pages, for the tests of this folder."""

import re
import shlex
from pathlib import Path

import typer

from orbitkeeper.cli import main

ROOT = Path(__file__).parents[2]
README, FILES = ROOT / "README.md", ROOT / "tests" / "data" / "files"
GUIDES, REFERENCE, METHOD = (ROOT / "docs" / name for name in ("guides", "reference", "method"))
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = typer.main.get_command(main.app).commands
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e-?\d+)?")
BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)


def read(page):
    return page.read_text("utf-8")


def numbers(text):
    return [float(number.replace(",", "")) for number in NUMBER.findall(text)]


def quoted(text):
    return re.findall(r"`([^`]+)`", text)


def rows(page, heading):
    """The cells of every table whose first column has this heading."""
    found = re.findall(rf"^\| {re.escape(heading)} \|.*\n.*\n((?:\|.*\n)+)", read(page), re.MULTILINE)
    assert found, f"{page.name} has no table of {heading}"
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in "".join(found).splitlines()]


def sections(page):
    """Each heading's text, by the anchor that GitHub gives it."""
    _, *pieces = re.split(r"^#+ (.*)\n", BLOCK.sub("", read(page)), flags=re.MULTILINE)
    anchors = (re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in pieces[::2])
    return dict(zip(anchors, pieces[1::2], strict=True))


def command_lines(text):
    lines = (shlex.split(line, comments=True) for line in text.splitlines())
    return [words[1:] for words in lines if words and Path(words[0]).name == "orbitkeeper"]
