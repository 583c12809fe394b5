from pathlib import Path
from typing import Annotated

import typer

import orbitkeeper
from orbitkeeper.cli.display import progress_bar, show
from orbitkeeper.cli.options import LIMIT_BROKEN, Json, OutFolder, Scheduler, Workers, checked_folder
from orbitkeeper.support.errors import RunError


def command(
    file: Annotated[
        Path, typer.Argument(metavar="STUDY.toml", help="The study file, which says what to vary and how.")
    ],
    out: OutFolder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    stored: Annotated[
        bool,
        typer.Option(
            "--stored", help="Show the stored runs without simulating any, whichever version of the code made them."
        ),
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with status 3 if a limit was broken, or, for verify, a requirement.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run or resume a sweep, a Monte Carlo, a tuning, a verification or a search for fault margins."""
    from orbitkeeper.reports.study import files_in, headline, save_study
    from orbitkeeper.reports.study_screen import study_text
    from orbitkeeper.studies.plan import load_plan
    from orbitkeeper.studies.verdict import how_to_resume

    plan = load_plan(file)
    folder = checked_folder(out, file.stem, files_in(None))
    checked_folder(folder, file.stem, files_in(folder))
    with progress_bar(file.stem, plan.count, "searches" if plan.settings.kind == "faults" else "runs") as progress:
        study = orbitkeeper.run_study(plan, folder, workers, scheduler, progress, stored)
        written = save_study(study, folder)
        stopped = progress(len(study.rows))
    if not as_json:
        print(study_text(study), end="\n\n")
    show(as_json, study.summary, headline(study, written), written / "report.html")
    if ended := study.summary["ended_early"]:
        raise RunError(f"{ended.rstrip('.')}. The finished runs are kept in {folder}. {how_to_resume(study.summary)}")
    if stopped:
        raise RunError(f"The study was stopped after its last run. The results in {folder} are complete.")
    is_accepted = study.summary["passed"] if plan.settings.kind == "verify" else study.limits_held
    if check and not is_accepted:
        raise typer.Exit(LIMIT_BROKEN)
