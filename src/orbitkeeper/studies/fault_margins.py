"""A study of the kind `faults`: for how long may each fault last before the satellite breaks a limit?"""

import json
import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.studies.fault_job import run_fault_job
from orbitkeeper.studies.job import Job
from orbitkeeper.studies.plan import Case, StudyPlan
from orbitkeeper.studies.review_settings import Faults
from orbitkeeper.studies.runner import Runner, StudyRow
from orbitkeeper.studies.verdict import StudyVerdict, how_to_resume
from orbitkeeper.support.tables import Tabular

_NO_FAULT = ""  # the group of the runs that have none
_LEFT = {"gps.outages": "without fixes", "thruster.missed": "without thrust", "spacecraft.safe_modes": "in safe mode"}
_FIGURES = (
    "day", "survives_h", "breaks_h", "breaks", "alarm", "detected_by", "detected_after_h", "recovery_days",
    "propellant_kg", "flights",
)  # fmt: skip


def _task_for(job: Job) -> Any:
    return partial(run_fault_job, job.task)


def search_margins(plan: StudyPlan, runner: Runner) -> None:
    faults = plan.settings.faults or Faults()
    task = json.dumps({"day": faults.day})
    cases = [Case(_NO_FAULT, {}, seed, year, task=task) for year in plan.years for seed in plan.seeds]
    searches = []
    for case, outcome in runner.run(cases, _task_for):
        for key in plan.fault_keys if (window := outcome.summary.get("window")) else ():
            asked = {"fault": key, "size": plan.fault_size(key), "window": window, "longest_h": faults.longest_h}
            searches.append(case._replace(group=key, task=json.dumps(asked, sort_keys=True)))
    runner.run(searches, _task_for)


def length_text(hours: float, round_up: bool = False) -> str:
    """A length that holds is rounded down, and one that breaks is rounded up, so that each statement stays true."""

    def whole(count: float) -> int:
        return math.ceil(count - 1e-6) if round_up else math.floor(count + 1e-6)

    for unit, per_hour, from_h in (("days", 1 / 24, 240.0), ("h", 1.0, 1.0), ("min", 60.0, 1 / 60)):
        if hours >= from_h:
            return f"{whole(10 * hours * per_hour) / 10:g} {unit}"
    return f"{whole(3600 * hours)} s"


def survives_text(margin: dict[str, Any]) -> str:
    return "at least " * (margin["breaks_h"] is None) + length_text(margin["survives_h"])


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


@dataclass(frozen=True, repr=False)
class FaultMargins(Tabular):
    """The table `faults` has each fault's least margin over the years and seeds, and `runs` has them all.
    `scenarios` has each fault at that margin, by its file's name."""

    plan: StudyPlan
    summary: dict[str, Any]
    rows: list[StudyRow]

    _MORE_TABLES = ("faults", "runs")

    @property
    def without_fault(self) -> list[StudyRow]:
        return [row for row in self.rows if row.case.group == _NO_FAULT]

    @property
    def _searches(self) -> list[StudyRow]:
        return [row for row in self.rows if row.case.group != _NO_FAULT and not row.outcome.reason]

    @cached_property
    def worst(self) -> list[StudyRow]:
        """Of each fault, the search that found the least margin."""
        searches = ([row for row in self._searches if row.case.group == key] for key in self.plan.fault_keys)
        return [min(rows, key=lambda row: row.outcome.summary["survives_h"]) for rows in searches if rows]

    def record(self, row: StudyRow) -> dict[str, Any]:
        key = row.case.group
        figures = {name: row.outcome.summary[name] for name in _FIGURES}
        case = {"year": row.case.year or self.plan.base.start.year, "seed": row.case.seed}
        return {"fault": key, **figures, **case, "size": self.plan.fault_size(key)}

    def _table(self, rows: list[StudyRow]) -> dict[str, list[Any]]:
        records = [self.record(row) for row in rows]
        return {name: [record[name] for record in records] for name in ("fault", "year", "seed", *_FIGURES)}

    @property
    def faults(self) -> dict[str, list[Any]]:
        return self._table(self.worst)

    @property
    def runs(self) -> dict[str, list[Any]]:
        return self._table(self._searches)

    @property
    def scenarios(self) -> dict[str, Scenario]:
        scenarios = {}
        for row in self.worst:
            margin, name = self.record(row), "margin-" + row.case.group.partition(".")[2]
            if margin["survives_h"]:
                fault = {"day": margin["day"], "hours": margin["survives_h"]} | margin["size"]
                scenario = self.plan.scenario(row.case._replace(faults={margin["fault"]: [fault]}))
                scenarios[f"{name}.toml"] = scenario.model_copy(update={"name": name})
        return scenarios

    @property
    def limits_held(self) -> bool:
        """Whether every search was made, on runs that keep their limits while there is no fault."""
        is_whole = len(self.rows) == self.plan.count and not any(row.outcome.reason for row in self.rows)
        return is_whole and all(row.outcome.summary["limits_held"] for row in self.without_fault)

    @cached_property
    def verdict(self) -> StudyVerdict:
        name, troubles = self.plan.base.name, self._troubles()
        if self.summary["ended_early"]:
            headline = f"No answer yet: the study ended after {len(self.rows):,} of {self.plan.count:,} searches."
            return StudyVerdict(headline, [how_to_resume(self.summary)], caution=True)
        if not all(row.outcome.summary.get("window") for row in self.without_fault) or self.summary["failed"]:
            return StudyVerdict(f"No margin can be stated for {name}.", troubles, caution=True)
        margins = {row.case.group: row.outcome.summary for row in self.worst}
        least = min(margins, key=lambda key: margins[key]["survives_h"])
        left = [f"{survives_text(margins[key])} {words}" for key, words in _LEFT.items() if key in margins]
        shortest = f"least margin is against {least}: {survives_text(margins[least])}."
        if not left:
            sentences = [f"The {shortest}"]
        elif least in _LEFT:
            sentences = [f"{name} can be left for {_listed(left)}.", f"The {shortest}"]
        else:
            sentences = [f"{name} can be left for {_listed(left)}, but its {shortest}"]
        if (cases := len(self.without_fault)) > 1:
            sentences.append(f"Each margin is the least of {cases:,} combinations of year and seed.")
        else:
            sentences.append("These margins are of one year and one seed: give years and seeds to get the worst.")
        return StudyVerdict(sentences[0], sentences[1:] + troubles, caution=bool(troubles))

    def _troubles(self) -> list[str]:
        """The first of each sort."""
        troubles: dict[str, str] = {}
        for case, outcome in self.rows:
            where = f"in {case.year or self.plan.base.start.year} on seed {case.seed}"
            findings = " ".join(finding["text"] for finding in outcome.summary.get("findings", ())[:1])
            if outcome.reason:
                troubles.setdefault("failed", f"A search failed {where}: {outcome.reason.rstrip('.')}.")
            elif case.group == _NO_FAULT and not outcome.summary["window"]:
                text = f"With no fault, {where}, the run ends or leaves its band too soon to tell what a fault does."
                troubles.setdefault("lost", f"{text} {findings or 'Raise days, or change faults.day.'}")
            elif findings:
                text = f"It breaks a limit even with no fault, {where}, so only the harm that a fault adds is counted."
                troubles.setdefault("broken", f"{text} {findings}")
        return list(troubles.values())

    def _title(self) -> str:
        return f"Study. {self.verdict}"

    def _figures(self) -> dict[str, str]:
        return {key: text for key, text in super()._figures().items() if key != "verdict"}


def fault_margins(plan: StudyPlan, summary: dict[str, Any], rows: list[StudyRow]) -> FaultMargins:
    study = FaultMargins(plan, summary, rows)
    del summary["recommended"]
    faults = [study.record(row) for row in study.worst]
    summary |= {"verdict": str(study.verdict), "faults": faults, "limits_held": study.limits_held}
    return study
