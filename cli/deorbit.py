from typing import Annotated

import typer

import orbitkeeper
from orbitkeeper.cli.display import progress_bar, show
from orbitkeeper.cli.options import Changes, Json, OutFolder, checked_folder, scenario_from
from orbitkeeper.support.errors import RunError


def command(
    circular_km: Annotated[float | None, typer.Option(metavar="H", help="Descend to a circular orbit.")] = None,
    perigee_km: Annotated[float | None, typer.Option(metavar="H", help="Or lower only the perigee.")] = None,
    objective: Annotated[str, typer.Option(metavar="energy|propellant", help="What to make least.")] = "energy",
    days: Annotated[
        float | None,
        typer.Option(metavar="D", help="Time allowed. Default: the least for energy; twice that for propellant."),
    ] = None,
    free_apogee: Annotated[
        bool, typer.Option("--free-apogee", help="Save propellant: do not make up what drag takes from the apogee.")
    ] = False,
    max_thrust_n: Annotated[
        float | None,
        typer.Option(
            metavar="F",
            help="The thruster's limit. Default: 0.07, or the scenario's if that has a duty or needs sunlight.",
        ),
    ] = None,
    isp_s: Annotated[
        float | None, typer.Option(metavar="S", help="Its specific impulse. Default: 3000, or likewise the scenario's.")
    ] = None,
    years: Annotated[
        list[float] | None,
        typer.Option(metavar="Y", help="Find the highest perigee that is down by then. Default: 5 and 25."),
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(
            "--scenario", metavar="SCENARIO", help="Its spacecraft, orbit and weather. Default: debris at 800 km."
        ),
    ] = None,
    changes: Changes = None,
    out: OutFolder = None,
    as_json: Json = False,
    steering: Annotated[
        str,
        typer.Option(
            metavar="full|transverse",
            help="Plan again in flight, to end on both heights; or fly only the first plan's transverse part.",
        ),
    ] = "full",
) -> None:
    """Plan and fly a low-thrust descent, and give the life left after it."""
    from orbitkeeper.formats.unfinished import folder_for
    from orbitkeeper.reports.deorbit import FILES, choices, headline, save_deorbit, steerings

    loaded = scenario_from(scenario or orbitkeeper.debris_scenario(), changes)
    folder = checked_folder(out, f"{loaded.name}-deorbit", FILES)
    with progress_bar(loaded.name, 100, "% of the descent") as progress:
        plan = orbitkeeper.deorbit(
            circular_km,
            perigee_km,
            scenario=loaded,
            objective=objective.lower(),
            days=days,
            free_apogee=free_apogee,
            max_thrust_n=max_thrust_n,
            isp_s=isp_s,
            years=years or (5.0, 25.0),
            progress=lambda done: progress(100 * done),
            steering=steering.lower(),
            compare_steering=True,
        )
        folder = folder_for(plan.summary, folder / FILES[0])
        save_deorbit(plan, folder)
    show(as_json, plan.summary, headline(plan) | steerings(plan) | choices(plan), folder / "report.html")
    if plan.summary["status"] != "done":
        raise RunError(f"The descent ended early: {plan.summary['status']}. What was flown is written to {folder}.")
