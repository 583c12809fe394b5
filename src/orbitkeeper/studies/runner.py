"""Turns cases into rows: from the store where they have been flown before, else by flying them."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from orbitkeeper.studies.cluster import Cluster, TaskFor
from orbitkeeper.studies.job import Job, Packer, RunOutcome, failed
from orbitkeeper.studies.plan import Case, StudyPlan
from orbitkeeper.studies.store import RunStore
from orbitkeeper.support.errors import InputError, RunError, notices


class StudyRow(NamedTuple):
    case: Case
    outcome: RunOutcome

    @property
    def finding_kinds(self) -> list[str]:
        return [finding["kind"] for finding in self.outcome.summary.get("findings", ())]

    def setting(self, key: str) -> Any:
        """A varied key's value. A year counts by its mean solar flux, which is how it acts."""
        return self.outcome.summary.get(key) or 0.0 if key == "f107_mean" else self.case.values[key]


class Runner:
    def __init__(
        self,
        plan: StudyPlan,
        store: RunStore,
        cluster: Cluster,
        progress: Callable[[int], object],
        stored: bool = False,
    ) -> None:
        """With `stored`, nothing is flown, and a run counts whatever code flew it."""
        self._only_stored, self.outdated = stored, 0
        self._plan, self._store, self._cluster, self._progress = plan, store, cluster, progress
        self._packer, self._flown = Packer(), set[str]()
        self.rows: list[StudyRow] = []
        self.reused, self.run_seconds = 0, 0.0

    def run(
        self,
        cases: Iterable[Case],
        task_for: TaskFor | None = None,
        is_last: Callable[[RunOutcome], bool] = lambda _: False,
    ) -> list[StudyRow]:
        """Rows keep the order of the cases, whatever order they finish in. Those done are kept if the rest fail.

        `is_last` is shown each outcome once, in that order. When it says so, the later cases are dropped.
        """
        cases = list(cases)
        outcomes: dict[int, RunOutcome] = {}
        wanted: dict[Job, list[int]] = {}
        reused: list[int] = []
        for index, case in enumerate(cases):
            try:
                job = self._packer.job(self._plan.scenario(case))._replace(task=case.task)
            except InputError as error:
                outcomes[index] = failed(str(error))
                continue
            if stored := self._store.by_any_code(job) if self._only_stored else self._store.get(job.key):
                outcomes[index] = stored
                reused += [index] * (job.key not in self._flown)
            elif not self._only_stored:
                self.outdated += self._store.by_any_code(job) is not None
                wanted.setdefault(job, []).append(index)
        if self.outdated:
            notices.warning(
                "Some stored runs were made by another version of the code or of the law, so they are flown again. "
                "The stored runs are kept, and --stored shows them."
            )
        shown, end = 0, len(cases)

        def has_enough() -> bool:
            nonlocal shown, end
            while shown < end and shown in outcomes:
                shown += 1
                end = shown if is_last(outcomes[shown - 1]) else end
            return shown == end

        try:
            self._progress(len(self.rows) + len(outcomes))
            to_come = self._plan.count - len(self.rows) - len(outcomes)
            jobs = [] if has_enough() else list(wanted)
            for job, outcome, lasting in self._cluster.run(jobs, self._packer.contents, to_come, task_for):
                if lasting:
                    self._store.put(job.key, outcome, job)
                self._flown.add(job.key)
                self.run_seconds += outcome.seconds
                outcomes |= dict.fromkeys(wanted.pop(job), outcome)
                self._progress(len(self.rows) + len(outcomes))
                if has_enough():
                    break
            if self._only_stored and not has_enough():
                raise RunError("Some of the study's runs are not in the store")
        finally:
            rows = [StudyRow(cases[index], outcomes[index]) for index in sorted(outcomes) if index < end]
            self.rows += rows
            self.reused += sum(index < end for index in reused)
        return rows
