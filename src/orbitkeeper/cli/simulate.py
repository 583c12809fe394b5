import sys
import textwrap
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import orbitkeeper
from orbitkeeper.cli.display import progress_bar, show
from orbitkeeper.cli.options import (
    LIMIT_BROKEN,
    Changes,
    Check,
    Ephemeris,
    Json,
    NoReport,
    OutFolder,
    ScenarioName,
    checked_folder,
    scenario_from,
)
from orbitkeeper.support.errors import InputError, RunError

if TYPE_CHECKING:
    from orbitkeeper.simulator.run.result import Result


def command(
    scenario: ScenarioName,
    changes: Changes = None,
    out: OutFolder = None,
    ephemeris: Ephemeris = None,
    no_report: NoReport = False,
    check: Check = False,
    as_json: Json = False,
) -> None:
    """Fly a scenario in closed loop."""
    loaded = scenario_from(scenario, changes)
    folder = checked_outputs(out, loaded.name, ephemeris)
    with progress_bar(loaded.name, loaded.days) as progress, redirect_stdout(sys.stderr):  # a law may print
        result = orbitkeeper.simulate(loaded, ephemeris is not None, progress)
        folder = write_results(result, folder, ephemeris, no_report)
    conclude(result, folder, as_json, check)


def checked_outputs(out: Path | None, name: str, ephemeris: Path | None, *streams: Path | None) -> Path:
    """`streams` are written during the run, so their own writers check them in time."""
    from orbitkeeper.formats.ccsds.oem_writer import OWN_OEM
    from orbitkeeper.formats.output import check_file
    from orbitkeeper.simulator.run.result import RUN_FILES

    folder = checked_folder(out, name, RUN_FILES)
    taken = [folder.resolve(), *((folder / file).resolve() for file in RUN_FILES)]
    for path in filter(None, [ephemeris, *streams]):
        if path.resolve() in taken:
            raise InputError(f"{path}: another of the run's outputs goes there. Choose another name.")
        taken.append(path.resolve())
    if ephemeris:
        check_file(ephemeris, OWN_OEM)
    return folder


def write_results(result: "Result", folder: Path, ephemeris: Path | None, no_report: bool) -> Path:
    """Returns the folder that was written."""
    from orbitkeeper.formats.unfinished import file_for

    folder = orbitkeeper.save_run(result, folder, report=not no_report)
    if ephemeris and result.ephemeris and result.ephemeris.segments:
        orbitkeeper.write_oem(result.ephemeris, file_for(result.summary["status"], ephemeris), reproducible=True)
    return folder


def conclude(result: "Result", folder: Path, as_json: bool, check: bool = False) -> None:
    from orbitkeeper.controller.laws.loading import short_name
    from orbitkeeper.reports.run import headline
    from orbitkeeper.simulator.run.evidence import days_text

    summary, report = result.summary, folder / "report.html"
    title = {result.scenario.name: f"{days_text(summary['days'])}, {short_name(result.scenario.controller.law)} law"}
    for finding in () if as_json else summary["findings"]:
        print(textwrap.fill("{kind}: {text}".format(**finding), 110, subsequent_indent="    "), end="\n\n")
    show(as_json, summary, title | headline(result), report if report.exists() else folder)
    if summary["status"] != "done":
        cause = result.events["detail"][result.events["event"] == summary["status"]][-1].rstrip(".")
        raise RunError(f"{cause}. The first {summary['days']:.4g} days are written to {folder}.")
    if check and not summary["limits_held"]:
        raise typer.Exit(LIMIT_BROKEN)
