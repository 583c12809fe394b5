from typing import Annotated

import typer

import orbitkeeper
from orbitkeeper.cli.display import progress_bar, show
from orbitkeeper.cli.options import Changes, Json, OutOem, ScenarioName, scenario_from
from orbitkeeper.support.errors import InputError, RunError


def command(
    scenario: ScenarioName,
    out: OutOem,
    step: Annotated[float, typer.Option(metavar="S", help="Seconds between states.")] = 60.0,
    frame: Annotated[
        str, typer.Option(metavar="GCRF|ITRF", help="The reference frame of the states that are written.")
    ] = "GCRF",
    changes: Changes = None,
    as_json: Json = False,
) -> None:
    """Propagate the orbit with the full force model and no control."""
    from orbitkeeper.formats.ccsds.oem_writer import OWN_OEM
    from orbitkeeper.formats.output import check_file
    from orbitkeeper.formats.unfinished import file_for

    loaded = scenario_from(scenario, changes)
    check_file(out, OWN_OEM)
    if loaded.initial.file and out.exists() and out.samefile(loaded.initial.file):
        raise InputError(f"{out}: this is the scenario's initial.file. Choose another name for the output.")
    with progress_bar(loaded.name, loaded.days) as progress:
        flown = orbitkeeper.propagate(loaded, step, frame, progress)
        out = file_for(flown.status, out)
        orbitkeeper.write_oem(flown.ephemeris, out)
    states = sum(len(segment.times_s) for segment in flown.ephemeris.segments)
    summary = {"status": flown.status, "days": flown.days, "states": states, "dv_drag_m_s": flown.dv_drag_m_s}
    show(as_json, summary, {loaded.name: f"{flown.days:g} days, {states:,} states in {flown.ephemeris.frame}"}, out)
    if flown.status != "done":
        raise RunError(f"The run ended early: {flown.status}. The first {flown.days:.4g} days are written to {out}.")
