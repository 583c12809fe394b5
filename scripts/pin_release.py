"""Record what a release offers and what it writes, for tests/releases to hold every later commit to.

pin_release.py FOLDER, with that release's `src` first on PYTHONPATH. It uses only what every release has.
"""

import ast
import importlib
import inspect
import json
import os
import pkgutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import typer

import orbitkeeper
from orbitkeeper.cli.main import app
from orbitkeeper.hil.board import Board
from orbitkeeper.hil.framing import Frame
from orbitkeeper.hil.messages import INPUT_KINDS, PLACE, START, Kind, decode_status
from orbitkeeper.hil.recording import BLOCK, read_recording
from orbitkeeper.hil.store import Store
from orbitkeeper.hil.uplink import digest
from orbitkeeper.reports.study import save_study

RUN_NUMBER = 7
# A one-day cycle and a fix a minute keep the files small. The law and the limit give the board every kind of state.
SCENARIO = """name = "pinned"
start = 2002-03-01T00:00:00Z
days = 2.5
settle_days = 0
[spacecraft]
mass_kg = 500
drag_area_m2 = 2
srp_area_m2 = 4
[reference]
revolutions = 15
cycle_days = 1
ltan = "22:30"
[environment]
gravity = "j2j3"
[gps]
interval_s = 60
[controller]
law = "variable"
band_m = [-60, 60]
[eccentricity]
limit = 5e-5
"""
STUDY = 'scenario = "scenario.toml"\nseeds = [1, 2]\n[sweep]\n"controller.law" = ["variable", "predictive"]\n'


def defined_names(module: str) -> list[str]:
    names = []
    for node in ast.parse(inspect.getsource(importlib.import_module(module))).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names += [part.id for target in targets for part in ast.walk(target) if isinstance(part, ast.Name)]
    return [name for name in names if not name.startswith("_")]


def parameters(function: Any) -> list[list[str | None]]:
    """Name, kind and default of each. A default that is no plain value is only noted as present."""

    def default(value: Any) -> str | None:
        plain = isinstance(value, bool | int | float | str | tuple | None)
        return None if value is inspect.Parameter.empty else repr(value) if plain else "..."

    if isinstance(function, type) and issubclass(function, Exception):
        return []
    return [[one.name, one.kind.name, default(one.default)] for one in inspect.signature(function).parameters.values()]


def surface() -> dict[str, Any]:
    modules = [found.name for found in pkgutil.walk_packages(orbitkeeper.__path__, "orbitkeeper.")]
    commands = typer.main.get_command(app).commands
    return {
        "modules": {name: defined_names(name) for name in modules if not name.endswith("__main__")},
        "signatures": {name: parameters(getattr(orbitkeeper, name)) for name in orbitkeeper.__all__},
        "commands": {name: [one.opts[0] for one in command.params] for name, command in commands.items()},
        "built_ins": orbitkeeper.built_in_names(),
    }


def stop_a_board_half_way(recording: Path, folder: Path) -> None:
    store, entries = Store(folder), list(read_recording(recording))
    for block in (blocks := [body for kind, body in entries if kind == BLOCK]):
        store.add_piece(digest(block), len(block), 0, block)
    board, received = Board(store), 0
    board.answer(Frame(Kind.START, 0, START.pack(RUN_NUMBER, digest(blocks[-1]))))
    inputs = [entry for entry in entries if entry[0] in INPUT_KINDS]
    for index, (kind, body) in enumerate(inputs[: len(inputs) // 2]):
        status = decode_status(board.answer(Frame(kind, 0, PLACE.pack(RUN_NUMBER, index, received) + body)).body)
        received = status.first_output + len(status.records)
    board.save()


def main(folder: Path) -> None:
    os.chdir(folder)
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in table.items())
        + "\n}"
        if isinstance(table, dict)
        else f'"{part}": {json.dumps(table)}'
        for part, table in surface().items()
    )
    Path("surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    with tempfile.TemporaryDirectory() as scratch:
        (draft := Path(scratch) / "pinned.toml").write_text(SCENARIO)
        scenario = orbitkeeper.load_scenario(draft)
    Path("scenario.toml").write_text(orbitkeeper.scenario_toml(scenario), "utf-8")
    orbitkeeper.save_run(orbitkeeper.simulate(scenario), "run", report=False)
    orbitkeeper.hardware_in_the_loop(scenario, orbitkeeper.Link(), record="link.rec")
    stop_a_board_half_way(Path("link.rec"), Path("board"))
    Path("study.toml").write_text(STUDY)
    save_study(orbitkeeper.run_study("study.toml", "study", workers=1), Path("study"))
    Path("study/report.html").unlink()  # 5 MB, and never read back


if __name__ == "__main__":
    main(Path(sys.argv[1]))
