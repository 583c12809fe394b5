"""A study of the kind `verify`: does the design meet each requirement in a stated share of its missions?

The number of runs is fixed before any is flown. It ends sooner only when a pass has become impossible.
"""

import math
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S, YEAR_S
from orbitkeeper.simulator.run.result import FIGURES
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.studies.figures import value_text, wording
from orbitkeeper.studies.job import RunOutcome
from orbitkeeper.studies.plan import Case, StudyPlan
from orbitkeeper.studies.reliability import reliability_at_least
from orbitkeeper.studies.review_settings import FaultRate, Requirement, Verify
from orbitkeeper.studies.runner import Runner, StudyRow
from orbitkeeper.studies.verdict import StudyVerdict
from orbitkeeper.support.errors import RunError
from orbitkeeper.support.tables import Tabular

LIMITS = "limits_held"
NO_FINDING = "none"  # of a run that failed a requirement within its limits
_FIRST_DAY = 1e-4  # an outside burn cannot be at the very start


def verify_of(plan: StudyPlan) -> Verify:
    return plan.settings.verify or Verify()


def requirements_of(plan: StudyPlan) -> dict[str, Requirement]:
    """By default, no finding. The band is part of that, and is listed by itself too, since it has a margin."""
    if stated := verify_of(plan).requirements:
        return stated
    requirements, (low_m, high_m) = {LIMITS: Requirement(min=1.0)}, plan.base.controller.band_m
    varied = plan.settings.varied
    if plan.base.operations.updates or any(key.startswith(("controller.band_m", "controller.keep")) for key in varied):
        return requirements
    if plan.kept.name == "track":
        return requirements | {"track_min_m": Requirement(min=low_m), "track_max_m": Requirement(max=high_m)}
    return requirements | {plan.kept.own("track_max_m"): Requirement(max=max(abs(low_m), abs(high_m)))}


def _drawn_faults(fault: FaultRate, days: float, random: np.random.Generator) -> list[dict[str, Any]]:
    """A Poisson process over the run."""
    count = random.poisson(fault.rate * days * DAY_S / YEAR_S)
    return [
        {"day": max(round(day, 4), _FIRST_DAY)} | {name: span.drawn(random) for name, span in fault.sizes.items()}
        for day in sorted(random.uniform(0, days, count).tolist())
    ]


def missions(plan: StudyPlan) -> Iterator[Case]:
    """Each thing is drawn from a stream of its own, so a change to one range or rate leaves the other draws alone."""
    verify = verify_of(plan)

    def stream(number: int, name: str) -> np.random.Generator:
        return np.random.default_rng([verify.seed, plan.base.seed, number, zlib.crc32(name.encode())])

    for number in range(1, verify.runs + 1):
        values = {key: span.drawn(stream(number, key)) for key, span in verify.vary.items()}
        days = values.get("days", plan.base.days)
        faults = {key: _drawn_faults(one, days, stream(number, key)) for key, one in verify.faults_per_year.items()}
        year = plan.years[stream(number, "year").integers(len(plan.years))]
        seed = int(stream(number, "seed").integers(2**31))
        yield Case(str(number), values, seed, year, {key: drawn for key, drawn in faults.items() if drawn})


def margin_of(outcome: RunOutcome, key: str, requirement: Requirement) -> float:
    """A run that failed, or that lacks the figure, has not met the requirement."""
    value = None if outcome.reason else outcome.summary.get(key)
    return -math.inf if value is None else requirement.margin(float(value))


def fly_missions(plan: StudyPlan, runner: Runner) -> None:
    requirements, failures = requirements_of(plan), Counter[str]()

    def ends_all_hope(outcome: RunOutcome) -> bool:
        if not outcome.summary.keys() - {"status"}:  # it was never flown, so it says nothing of the design
            raise RunError(f"A run could not be flown: {outcome.reason}")
        failures.update(key for key, one in requirements.items() if margin_of(outcome, key, one) < 0)
        return max(failures.values(), default=0) > verify_of(plan).allowed_failures

    runner.run(missions(plan), is_last=ends_all_hope)


class Compliance(NamedTuple):
    """`value` and `margin` are of the run that is the worst but for the allowed failures.

    After all the runs, that is the distribution-free tolerance limit at the stated reliability and confidence.
    """

    key: str
    min: float | None
    max: float | None
    runs: int
    failures: int
    reliability_at_least: float
    passed: bool
    verdict: str  # "passed", "failed", or "undecided" if the study ended before either was known
    value: float | None
    margin: float | None

    @property
    def in_words(self) -> str:
        if self.key == LIMITS:
            return "the scenario's limits hold"
        ends = [(words, end) for words, end in (("at least", self.min), ("at most", self.max)) if end is not None]
        limits = " and ".join(f"{words} {_in_full(self.key, end)}" for words, end in ends)
        return f"{wording(self.key).name} {limits}"


def compliance(key: str, requirement: Requirement, outcomes: Sequence[RunOutcome], verify: Verify) -> Compliance:
    ordered = sorted(outcomes, key=lambda outcome: margin_of(outcome, key, requirement))
    failures = sum(margin_of(outcome, key, requirement) < 0 for outcome in outcomes)
    verdict = "passed" if len(outcomes) == verify.runs else "undecided"
    if failures > verify.allowed_failures:
        verdict = "failed"
    value = margin = None
    for outcome in ordered[verify.allowed_failures :][:1]:
        if key != LIMITS and math.isfinite(margin_of(outcome, key, requirement)):
            value, margin = outcome.summary[key], margin_of(outcome, key, requirement)
    bound = reliability_at_least(len(outcomes), failures, verify.confidence)
    counts = len(outcomes), failures, bound
    return Compliance(key, requirement.min, requirement.max, *counts, verdict == "passed", verdict, value, margin)


class Failure(NamedTuple):
    run: int
    year: int | None
    seed: int
    failed: list[str]  # the requirements' keys
    finding: str  # the kind of the first
    text: str
    file: str


def percent(share: float) -> str:
    return f"{100 * share:.6g} %"


@dataclass(frozen=True, repr=False)
class Verification(Tabular):
    """The table `requirements` is the compliance matrix. `scenarios` has each failed run's, by its file's name."""

    plan: StudyPlan
    summary: dict[str, Any]
    rows: list[StudyRow]

    _MORE_TABLES = ("runs", "requirements")

    @cached_property
    def matrix(self) -> list[Compliance]:
        outcomes, verify = [row.outcome for row in self.rows], verify_of(self.plan)
        return [compliance(key, one, outcomes, verify) for key, one in requirements_of(self.plan).items()]

    @property
    def requirements(self) -> dict[str, list[Any]]:
        return {name: [getattr(one, name) for one in self.matrix] for name in Compliance._fields}

    @property
    def passed(self) -> bool:
        return all(one.passed for one in self.matrix)

    @property
    def _broke_limits(self) -> list[StudyRow]:
        return [row for row in self.rows if row.outcome.reason or row.finding_kinds]

    @property
    def limits_held(self) -> bool:
        """Whether no run has a finding, whatever the requirements ask."""
        return bool(self.rows) and not self.summary["ended_early"] and not self._broke_limits

    @cached_property
    def failures(self) -> list[Failure]:
        failures, requirements = [], requirements_of(self.plan)
        for case, outcome in self.rows:
            if not (keys := [key for key, one in requirements.items() if margin_of(outcome, key, one) < 0]):
                continue
            finding = next(iter(outcome.summary.get("findings", ())), {"kind": NO_FINDING, "text": outcome.reason})
            misses = [_miss_in_words(outcome, one) for one in self.matrix if one.key in keys]
            text = " ".join(filter(None, [*misses, finding["text"]]))
            kind = finding["kind"]
            failures.append(Failure(int(case.group), case.year, case.seed, keys, kind, text, _file_of(case)))
        return failures

    @property
    def scenarios(self) -> dict[str, Scenario]:
        files = {failure.file for failure in self.failures}
        return {
            _file_of(case): self.plan.scenario(case).model_copy(update={"name": _file_of(case).removesuffix(".toml")})
            for case, _ in self.rows
            if _file_of(case) in files
        }

    @property
    def runs(self) -> dict[str, list[Any]]:
        cases, verify = [row.case for row in self.rows], verify_of(self.plan)
        failed = {failure.run: " ".join(failure.failed) for failure in self.failures}
        table: dict[str, list[Any]] = {"run": [int(case.group) for case in cases]}
        table |= {key: [_cell(case.values[key]) for case in cases] for key in verify.vary}
        table["seed"] = [case.seed for case in cases]
        table["year"] = [case.year or self.plan.base.start.year for case in cases]
        table |= {f"{key} drawn": [len(case.faults.get(key, ())) for case in cases] for key in verify.faults_per_year}
        table["status"] = [row.outcome.summary["status"] for row in self.rows]
        table["failed"] = [failed.get(number, "") for number in table["run"]]
        table["findings"] = [" ".join(row.finding_kinds) for row in self.rows]
        return table | {key: [row.outcome.summary.get(key) for row in self.rows] for key in FIGURES if key not in table}

    @cached_property
    def verdict(self) -> StudyVerdict:
        verify, flown = verify_of(self.plan), len(self.rows)
        claim = f"at least {percent(verify.reliability)} of missions, with {percent(verify.confidence)} confidence"
        allowed = f"{verify.allowed_failures or 'no'} failure{'s' * (verify.allowed_failures != 1)}"
        needs = f"That takes {runs_text(verify.runs)} with {'at most ' * bool(verify.allowed_failures)}{allowed}."
        if self.passed:
            headline, broken = f"Verified: each requirement is met in {claim}.", self._broken_limits_in_words()
            return StudyVerdict(headline, [*broken, needs, *self._scope()], caution=bool(broken))
        if not (failed := [one for one in self.matrix if one.verdict == "failed"]):
            headline = f"No answer yet: the study ended after {flown:,} of {runs_text(verify.runs)}."
            return StudyVerdict(headline, [f"{self.summary['ended_early']}".rstrip(".") + "."], caution=True)
        worst = max(failed, key=lambda one: one.failures)
        details = [f"Each requirement had to be met in {claim}. {needs}"]
        if flown < verify.runs:
            details.append(f"The study stopped after run {flown:,}, since no later run could have made it pass.")
        headline = f'Not verified: {worst.failures:,} of {runs_text(flown)} failed the requirement "{worst.in_words}".'
        return StudyVerdict(headline, details, caution=True)

    def _broken_limits_in_words(self) -> list[str]:
        """A pass does not rule them out: the requirements may not ask for the limits, or may allow failures."""
        if not (broke := self._broke_limits):
            return []
        kinds = dict.fromkeys(kind for row in broke for kind in row.finding_kinds or [row.outcome.summary["status"]])
        text = f"But {len(broke):,} of {runs_text(len(self.rows))} broke the scenario's limits: {', '.join(kinds)}."
        if LIMITS in requirements_of(self.plan):
            return [text]
        return [text, f"To require those too, add {LIMITS} = {{ min = 1 }} to the requirements."]

    def _scope(self) -> list[str]:
        """What a pass does not cover."""
        plan, left_out = self.plan, []
        if (
            len(plan.years) == 1
            and "start" not in plan.settings.varied
            and plan.base.environment.space_weather != "future"
        ):
            left_out.append("Every run had the same space weather: give years to draw it.")
        if not verify_of(plan).faults_per_year:
            left_out.append("No faults were drawn: give their rates under [verify.faults_per_year].")
        return left_out

    def _title(self) -> str:
        return f"Study. {self.verdict}"

    def _figures(self) -> dict[str, str]:
        return {key: text for key, text in super()._figures().items() if key != "verdict"}


def runs_text(count: int) -> str:
    return "1 run" if count == 1 else f"{count:,} runs"


def _file_of(case: Case) -> str:
    return f"failure-{case.group}.toml"


def _cell(value: Any) -> Any:
    return value_text(value) if isinstance(value, bool | list) else value


def _in_full(key: str, value: float) -> str:
    """With enough digits to tell a near miss from its limit."""
    return f"{wording(key).scale * value:,.6g} {wording(key).unit}".strip()


def _miss_in_words(outcome: RunOutcome, requirement: Compliance) -> str:
    if (key := requirement.key) == LIMITS or outcome.reason:
        return ""
    if (value := outcome.summary.get(key)) is None:
        return f"The run has no {key}."
    return f'The run missed the requirement "{requirement.in_words}", with {_in_full(key, value)}.'


def verification(plan: StudyPlan, summary: dict[str, Any], rows: list[StudyRow]) -> Verification:
    """Only the unbroken series of runs from the first counts, so the answer never depends on which finished sooner."""
    series = []
    for number, row in enumerate(rows, 1):
        if row.case.group != str(number) or "days" not in row.outcome.summary:
            break
        series.append(row)
    study, verify = Verification(plan, summary, series), verify_of(plan)
    del summary["recommended"]
    summary |= {
        "verdict": str(study.verdict),
        "runs": len(series),
        "passed": study.passed,
        "reliability": verify.reliability,
        "confidence": verify.confidence,
        "allowed_failures": verify.allowed_failures,
        "runs_needed": verify.runs,
        "requirements": [one._asdict() for one in study.matrix],
        "failures": [one._asdict() for one in study.failures],
        "limits_held": study.limits_held,
    }
    return study
