"""A whole study: planned, run or resumed, and summed up."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orbitkeeper.simulator.run.result import FIGURES
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.studies.cluster import Cluster
from orbitkeeper.studies.plan import Case, Plan, load_plan
from orbitkeeper.studies.runner import Row, Runner
from orbitkeeper.studies.statistics import grouped, importance, leaving_band, means, spread
from orbitkeeper.studies.store import FILE, RunStore
from orbitkeeper.support.errors import InputError, RunError, notices
from orbitkeeper.support.tables import Tabular


@dataclass(frozen=True, repr=False)
class Study(Tabular):
    """`runs` is the table of runs.csv. `winner` is the tuned scenario, if a search found one."""

    plan: Plan
    summary: dict[str, Any]
    rows: list[Row]
    winner: Scenario | None

    _MORE_TABLES = ("runs",)

    @property
    def runs(self) -> dict[str, list[Any]]:
        cases, outcomes, settings = (
            [row.case for row in self.rows],
            [row.outcome for row in self.rows],
            self.plan.settings,
        )
        table: dict[str, list[Any]] = {"trial": [case.group for case in cases]} if settings.optimise else {}
        table |= {key: [_cell(case.values.get(key)) for case in cases] for key in settings.varied}
        table |= {"seed": [case.seed for case in cases]}
        table |= {"year": [case.year for case in cases]} if any(case.year for case in cases) else {}
        table |= {
            "status": [outcome.summary["status"] for outcome in outcomes],
            "reason": [outcome.reason for outcome in outcomes],
        }
        table |= {"flown_by": [outcome.code for outcome in outcomes]} if "flown_by" in self.summary else {}
        table["findings"] = [" ".join(found["kind"] for found in one.summary.get("findings", ())) for one in outcomes]
        # A sweep over days keeps its own column: the days asked for.
        return table | {
            key: [one.summary.get(key) for one in outcomes] for key in (*FIGURES, "format_version") if key not in table
        }

    @property
    def limits_held(self) -> bool:
        """In every run. A search tries bad settings on purpose, so there only the winner's runs count."""
        rows = self.rows
        if self.plan.settings.optimise:
            winner = self.summary.get("winner")
            rows = [row for row in rows if winner and row.case.group in (winner["name"], "winner, unseen")]
        return bool(rows) and all(
            not row.outcome.reason and row.outcome.summary.get("limits_held", True) for row in rows
        )

    @property
    def compared(self) -> list[Row]:
        """The rows that show the varied keys' effect: not a search's checks, nor its untuned runs."""
        return [row for row in self.rows if not self.plan.settings.optimise or row.case.group.startswith("trial")]


def _cell(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


def _findings(study: Study) -> dict[str, Any]:
    settings, rows = study.plan.settings, study.compared
    keys = [*settings.varied, *["f107_mean"] * (len(study.plan.years) > 1)]
    figures = list(settings.optimise.objectives) if settings.optimise else ["track_rms_m", "burns", "dv_along_m_s"]
    findings: dict[str, Any] = {"importance": {figure: importance(rows, keys, figure) for figure in figures}}
    if settings.kind == "monte-carlo":
        findings |= {"chance_of_leaving_band": leaving_band(rows), "percentiles": spread(rows)}
    elif settings.kind == "sweep":
        findings["points"] = [
            {
                "name": name,
                "values": own[0].case.values,
                "scores": means(own),
                "chance_of_leaving_band": leaving_band(own),
            }
            for name, own in grouped(rows).items()
        ]
    return findings


def run_study(
    file: str | Path | Plan,
    folder: str | Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], bool | None] | None = None,
    stored: bool = False,
) -> Study:
    """Runs are stored in `folder` as they end, and reused from there. `progress` is told how many are done, often, and
    stops the study by returning True. A script that calls this needs an `if __name__ == "__main__":` guard.

    With `stored`, nothing is flown: the runs are shown as they were stored, whatever code flew them."""
    plan, began_s, done = file if isinstance(file, Plan) else load_plan(Path(file)), time.perf_counter(), 0

    def tell(count: int | None = None) -> bool:
        nonlocal done
        done = done if count is None else count
        return bool(progress and progress(done))

    if stored and not (Path(folder) / FILE).is_file():
        raise InputError(f"{folder}: no runs are stored here. Give the study's folder with --out.")
    tuning: dict[str, Any] = {}
    ended = ""
    with closing(Cluster(workers, scheduler, tell)) as cluster, closing(RunStore(Path(folder))) as store:
        runner = Runner(plan, store, cluster, tell, stored)
        try:
            if plan.settings.optimise:
                from orbitkeeper.studies.search import tune  # Optuna is slow to load

                tuning = tune(plan, runner)
            else:
                runner.run(plan.cases())
        except RunError as error:
            ended = str(error)
    if stored and not any(row.outcome.code for row in runner.rows):
        raise InputError(f"{folder}: none of this study's runs is stored here. Give the file that it was flown from.")
    if failure := next((row.outcome.reason for row in runner.rows if row.outcome.reason), None):
        notices.warning(f"Some runs failed, and runs.csv gives each reason. The first: {failure.rstrip('.')}.")
    summary: dict[str, Any] = {
        "format_version": 1,
        "kind": plan.settings.kind,
        "ended_early": ended or None,
        "runs": len(runner.rows),
        "failed": sum(bool(row.outcome.reason) for row in runner.rows),
        "reused": runner.reused,
        "wall_s": round(time.perf_counter() - began_s, 2),
        "runs_own_s": round(runner.run_seconds, 2),
    }
    if stored:
        summary["flown_by"] = sorted({row.outcome.code for row in runner.rows} - {""})
    best = tuning.get("winner")
    study = Study(
        plan, summary, runner.rows, plan.scenario(Case("", best["values"], plan.base.seed, None)) if best else None
    )
    summary |= _findings(study) | tuning
    summary["limits_held"] = study.limits_held
    return study
