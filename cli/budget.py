from typing import Annotated

import typer

import orbitkeeper
from orbitkeeper.cli.display import progress_bar, show
from orbitkeeper.cli.options import Changes, Json, OutFolder, ScenarioName, checked_folder, scenario_from


def command(
    scenario: ScenarioName,
    futures: Annotated[
        int, typer.Option(metavar="N", help="How many to draw. With 0, the scenario's own weather alone.")
    ] = 1000,
    closed_loop: Annotated[
        bool, typer.Option("--closed-loop", help="Also fly the median and the 95 % future in full, as the proof.")
    ] = False,
    changes: Changes = None,
    out: OutFolder = None,
    as_json: Json = False,
) -> None:
    """Budget the whole life's Δv and propellant, and its disposal."""
    from orbitkeeper.reports.budget import FILES, answers, budget_text, save_budget

    loaded = scenario_from(scenario, changes)
    folder = checked_folder(out, f"{loaded.name}-budget", FILES)
    with progress_bar(loaded.name, 100, "% of the budget") as progress:
        result = orbitkeeper.budget(
            loaded, futures, closed_loop=closed_loop, progress=lambda done: progress(100 * done)
        )
        save_budget(result, folder)
    if not as_json:
        print(budget_text(result))
    show(as_json, result.summary, answers(result), folder / "report.html")
