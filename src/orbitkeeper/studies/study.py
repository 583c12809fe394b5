"""A whole study: planned, run or resumed, and summed up."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from orbitkeeper.simulator.run.result import FIGURES
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.studies.cluster import Cluster
from orbitkeeper.studies.fault_margins import FaultMargins, fault_margins, search_margins
from orbitkeeper.studies.figures import SOLAR_FLUX
from orbitkeeper.studies.plan import Case, StudyPlan, load_plan
from orbitkeeper.studies.ranking import (
    UNTUNED,
    UNTUNED_UNSEEN,
    WINNER_UNSEEN,
    Choice,
    Ranked,
    Rule,
    RunStatus,
    choices_of,
    in_order,
    judged,
    rank,
    rule_of,
)
from orbitkeeper.studies.runner import Runner, StudyRow
from orbitkeeper.studies.statistics import grouped, importance, leaving_band, means, spread
from orbitkeeper.studies.store import FILE, RunStore
from orbitkeeper.studies.verdict import Check, StudyVerdict, how_to_resume, of_choices, of_search
from orbitkeeper.studies.verification import Verification, fly_missions, verification
from orbitkeeper.support.errors import InputError, RunError, notices
from orbitkeeper.support.tables import Tabular


@dataclass(frozen=True, repr=False)
class Study(Tabular):
    """`verdict` says which choice to take, and the table `ranking` has them all in order. `runs` is the table of
    runs.csv. `winner` is the scenario of a search's best trial: see `confirmed` before flying it."""

    plan: StudyPlan
    summary: dict[str, Any]
    rows: list[StudyRow]
    winner: Scenario | None

    _MORE_TABLES = ("runs", "ranking")

    @cached_property
    def rule(self) -> Rule:
        return rule_of(self.plan, grouped(self.rows).get(UNTUNED, ()))

    @cached_property
    def check(self) -> Check | None:
        """Of a search's best trial, on the unseen cases."""
        if not (winner := self.summary.get("winner")):
            return None
        groups = grouped(self.rows)
        rule = rule_of(self.plan, groups[UNTUNED_UNSEEN])
        trial = judged(Choice(winner["name"], winner["values"], groups[WINNER_UNSEEN]), rule)
        return Check(trial, judged(Choice(UNTUNED, {}, groups[UNTUNED_UNSEEN]), rule), rule)

    @cached_property
    def ranked(self) -> list[Ranked]:
        trial = self.check.trial if self.check else None
        broke_unseen = trial.choice.name if trial and trial.status != RunStatus.HELD else ""
        return rank(choices_of(self.plan, self.rows), self.rule, broke_unseen)

    @cached_property
    def verdict(self) -> StudyVerdict:
        if self.summary["ended_early"]:
            headline = f"No answer yet: the study ended after {len(self.rows):,} of {self.plan.settings.count:,} runs."
            details = [f"The ranking covers only those runs. {how_to_resume(self.summary)}"]
            return StudyVerdict(headline, details, caution=True)
        if self.plan.settings.optimise:
            return of_search(self.ranked, self.rule, self.check)
        return of_choices(self.ranked, self.rule)

    @property
    def worst_runs(self) -> list[Ranked]:
        """Each run as a choice of its own, the worst first."""
        return in_order([judged(Choice("", row.case.values, [row]), self.rule) for row in self.rows], self.rule)[::-1]

    @property
    def confirmed(self) -> bool:
        """Whether a search's best trial held its constraints and limits, in the search and on the unseen cases."""
        name = self.check.trial.choice.name if self.check else None
        return any(one.choice.name == name and one.status == RunStatus.HELD for one in self.ranked)

    @property
    def ranking(self) -> dict[str, list[Any]]:
        records = [one.record(self.rule.figures) for one in self.ranked]
        table = {key: [one[key] for one in records] for key in ("rank", "name")}
        table |= {key: [one["values"].get(key) for one in records] for key in self.plan.settings.compared}
        marks = "status", "runs", "runs_held", "on_front", "against_first"
        table |= {key: [one[key] for one in records] for key in marks}
        return table | {key: [one["scores"][key] for one in records] for key in self.rule.figures if key not in table}

    def _title(self) -> str:
        return f"Study. {self.verdict}"

    def _figures(self) -> dict[str, str]:
        return {key: text for key, text in super()._figures().items() if key not in ("verdict", "ranking_rule")}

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
        table["findings"] = [" ".join(row.finding_kinds) for row in self.rows]
        # A sweep over days keeps its own column: the days asked for.
        return table | {
            key: [one.summary.get(key) for one in outcomes] for key in (*FIGURES, "format_version") if key not in table
        }

    @property
    def limits_held(self) -> bool:
        """In every run. A search tries bad settings on purpose, so there only the best trial's runs count,
        and its constraints are limits too."""
        rows = self.rows
        if self.plan.settings.optimise:
            winner = self.summary["winner"] if self.confirmed else None
            rows = [row for row in rows if winner and row.case.group in (winner["name"], WINNER_UNSEEN)]
        whole = bool(rows) and not self.summary.get("ended_early")
        return whole and all(not row.outcome.reason and row.outcome.summary.get("limits_held", True) for row in rows)

    @property
    def compared(self) -> list[StudyRow]:
        """The rows that show the varied keys' effect: not a search's checks, nor its untuned runs."""
        return [row for row in self.rows if not self.plan.settings.optimise or row.case.group.startswith("trial")]


def _cell(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


def _findings(study: Study) -> dict[str, Any]:
    settings, rows = study.plan.settings, study.compared
    keys = [*settings.varied, *[SOLAR_FLUX] * (len(study.plan.years) > 1 and not settings.optimise)]
    figures = [*study.rule.objectives, *[study.plan.kept.rms_key, "burns", "dv_along_m_s"] * (not settings.optimise)]
    findings: dict[str, Any] = {
        "ranking_rule": str(study.rule),
        "ranking": [one.record(study.rule.figures) for one in study.ranked],
        "front": [one.choice.name for one in study.ranked if one.on_front],
        "importance": {
            figure: importance(rows, keys, figure, grid=settings.kind == "sweep")
            for figure in dict.fromkeys([*figures, "limits_held"])
        },
    }
    if settings.kind == "monte-carlo":
        findings |= {"chance_of_leaving_band": leaving_band(rows), "percentiles": spread(rows)}
        for record, one in zip(findings["ranking"], study.ranked, strict=True):
            record |= {"chance_of_leaving_band": leaving_band(one.choice.rows), "percentiles": spread(one.choice.rows)}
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
    file: str | Path | StudyPlan,
    folder: str | Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], bool | None] | None = None,
    stored: bool = False,
) -> Study | Verification | FaultMargins:
    """Runs are stored in `folder` as they end, and reused from there. `progress` is told how many are done, often, and
    stops the study by returning True. A script that calls this needs an `if __name__ == "__main__":` guard.

    With `stored`, nothing is flown: the runs are shown as they were stored, whatever code flew them."""
    plan, began_s, done = file if isinstance(file, StudyPlan) else load_plan(Path(file)), time.perf_counter(), 0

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
            elif plan.settings.kind == "verify":
                fly_missions(plan, runner)
            elif plan.settings.kind == "faults":
                search_margins(plan, runner)
            else:
                runner.run(plan.cases())
        except RunError as error:
            ended = str(error)
    if stored and not any(row.outcome.code for row in runner.rows):
        raise InputError(
            f"{folder}: none of this study's runs is stored here. Give the study file that produced this folder."
        )
    if failure := next((row.outcome.reason for row in runner.rows if row.outcome.reason), None):
        notices.warning(f"Some runs failed. The first reason: {failure.rstrip('.')}.")
    summary: dict[str, Any] = {
        "format_version": 1,
        "verdict": None,  # filled in below, and placed here to be read first
        "recommended": None,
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
    if plan.settings.kind == "verify":
        return verification(plan, summary, runner.rows)
    if plan.settings.kind == "faults":
        return fault_margins(plan, summary, runner.rows)
    best = tuning.get("winner")
    study = Study(
        plan, summary, runner.rows, plan.scenario(Case("", best["values"], plan.base.seed, None)) if best else None
    )
    summary |= tuning
    summary |= {"verdict": str(study.verdict), "recommended": study.verdict.recommended} | _findings(study)
    if best:
        summary["winner"] = {"confirmed": study.confirmed} | best
    summary["limits_held"] = study.limits_held
    return study
