"""From a study file to the runs that it asks for, with every mistake found before any of them flies."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from orbitkeeper.controller.laws.loading import beside, load_law
from orbitkeeper.formats.text.toml import line_of, problems, read_toml
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.kept import KEPT, Kept, kept_of
from orbitkeeper.simulator.scenarios.files import FILE_KEYS, built_in_names, load_scenario
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.simulator.scenarios.unstated import tables_of
from orbitkeeper.simulator.scenarios.weather_names import is_named
from orbitkeeper.studies.review_settings import Faults, usual_size
from orbitkeeper.studies.settings import StudySettings
from orbitkeeper.support.errors import InputError


class Case(NamedTuple):
    """One run. `group` names the point of the sweep, or the trial, that it belongs to."""

    group: str
    values: dict[str, Any]
    seed: int
    year: int | None
    faults: Mapping[str, list[dict[str, Any]]] = MappingProxyType({})  # by setting; they are added to the scenario's
    task: str = ""  # what a worker is to do, if not simply to fly it


@dataclass(frozen=True)
class StudyPlan:
    path: Path
    settings: StudySettings
    base: Scenario

    @property
    def seeds(self) -> list[int]:
        return self.settings.seeds or [self.base.seed]

    @property
    def years(self) -> list[int | None]:
        return [*self.settings.years] if self.settings.years else [None]

    @property
    def fault_keys(self) -> list[str]:
        """Those whose margins are searched for. An impulsive thruster has no valve to stick, unless that is asked."""
        faults = self.settings.faults or Faults()
        can_stick = self.base.thruster.thrust_n or faults.only
        return [key for key in faults.keys if can_stick or key != "thruster.stuck_open"]

    @property
    def count(self) -> int:
        """Of the jobs for the workers."""
        if self.settings.kind == "faults":
            return (1 + len(self.fault_keys)) * len(self.seeds) * len(self.years)
        return self.settings.count

    def fault_size(self, key: str) -> dict[str, Any]:
        """All but the day and the length: as the study says, or else as in the scenario's first such fault."""
        section, name = key.split(".")
        own = tables_of(self.base)[section][name][:1]
        given = (self.settings.faults or Faults()).sizes.get(key)
        size = next(entry for entry in (given, *own, usual_size(key, self.base)) if entry is not None)
        return {name: value for name, value in size.items() if name not in ("day", "hours", "from", "to")}

    @property
    def all_kept(self) -> list[Kept]:
        """The quantities that its runs keep: one, unless controller.keep is varied."""
        names = [str(name).strip().lower() for name in self.settings.varied.get("controller.keep", ())]
        return [KEPT[name] for name in dict.fromkeys(names) if name in KEPT] or [kept_of(self.base)]

    @property
    def kept(self) -> Kept:
        return self.all_kept[0]

    @property
    def ranked_by(self) -> dict[str, int]:
        """The errors of different quantities cannot be compared, so runs that keep several are ranked by their Δv."""
        if self.settings.rank_by:
            return self.settings.ranked_by
        return {self.kept.rms_key if len(self.all_kept) == 1 else "dv_along_m_s": 1, "burns": 1}

    def scenario(self, case: Case) -> Scenario:
        start = self.base.start
        changes = with_full_paths(case.values, self.path.parent) | {"seed": case.seed}
        if case.year is not None:
            changes["start"] = f"{case.year:04}-{start:%m-%dT%H:%M:%S.%f}".replace("-02-29", "-02-28")
        try:
            return with_faults(load_scenario(self.base, changes), case.faults)
        except InputError as error:
            raise InputError(without_origin(error)) from None

    def cases(self) -> Iterator[Case]:
        """Of a sweep or a Monte Carlo. A run's draws depend only on its number, so a longer study extends a shorter."""
        settings, draws = self.settings, self.settings.monte_carlo
        if settings.kind == "sweep":
            for point in itertools.product(*settings.sweep.values()):
                values = dict(zip(settings.sweep, point, strict=True))
                group = point_name(values)
                yield from (Case(group, values, seed, year) for year in self.years for seed in self.seeds)
            return
        for number in range(settings.count):
            turn, year = divmod(number, len(self.years))
            seed = self.seeds[turn % len(self.seeds)] if settings.seeds else self.base.seed + number
            random = np.random.default_rng([draws.seed if draws else 1, number])
            if draws and draws.runs:
                year = int(random.integers(len(self.years)))
            yield Case(
                "",
                {key: span.drawn(random) for key, span in (draws.vary if draws else {}).items()},
                seed,
                self.years[year],
            )

    def unseen(self) -> tuple[list[int], list[int]]:
        """Seeds and years for checking a search's winner."""
        search, seen = self.settings.optimise, self.settings.years or [self.base.start.year]
        assert search
        nearby = (year for step in range(1, 100) for known in seen for year in (known - step, known + step))
        fresh = [year for year in dict.fromkeys(nearby) if year not in seen and 1958 <= year <= 2040][: len(seen)]
        seeds, years = (
            search.check_seeds or [max(self.seeds) + 1 + k for k in range(len(self.seeds))],
            search.check_years or fresh,
        )
        if shared := [*(set(seeds) & set(self.seeds)), *(set(years) & set(seen))]:
            raise InputError(
                f"{self.path}: the search itself uses {shared[0]}. Give other check_seeds and check_years."
            )
        return seeds, years


def with_faults(scenario: Scenario, faults: Mapping[str, list[dict[str, Any]]]) -> Scenario:
    """With more entries in some of its lists, such as gps.outages."""
    if not faults:
        return scenario
    tables, lists = tables_of(scenario), {}
    for key, entries in faults.items():
        section, name = key.split(".")
        lists[key] = tables[section][name] + entries
    return load_scenario(scenario, lists)


def point_name(values: dict[str, Any]) -> str:
    return ", ".join(f"{key.rpartition('.')[2]} = {value}" for key, value in values.items())


def with_full_paths(changes: dict[str, Any], folder: Path) -> dict[str, Any]:
    files, full = {".".join(place) for place in FILE_KEYS}, dict(changes)
    for key, value in changes.items():
        if key in ("controller.law", "environment.atmosphere") and isinstance(value, str):
            full[key] = beside(folder, value)
        elif key in files and isinstance(value, str) and not is_named(value.lower()):
            full[key] = str(folder / Path(value).expanduser())
    return full


def without_origin(error: InputError) -> str:
    first = str(error).splitlines()[0]
    return first.partition("as changed by --set: ")[2] or first


def _check(plan: StudyPlan, text: str) -> None:
    """A value that is wrong whatever the others are is refused. A pair that clashes only fails its own runs."""
    settings, seed = plan.settings, plan.seeds[0]

    def refuse(key: str, error: object) -> InputError:
        line = _line_with(text, key) or _line_with(text, key.rpartition(".")[2])
        return InputError(f"{plan.path}{f', line {line}' if line else ''}: {error}")

    seeds, years = plan.unseen() if settings.optimise else ([], [])
    checks = [("years", seed, year) for year in [*plan.years, *years]]
    for key, one, year in checks + [("seeds", end(plan.seeds + seeds), plan.years[0]) for end in (min, max)]:
        try:
            mission = Mission(plan.scenario(Case("", {}, one, year)))
            _ = mission.weather, mission.cycle
        except InputError as error:
            raise refuse(key, error) from None
    for law in settings.varied.get("controller.law", [plan.base.controller.law]):
        try:
            load_law(plan.scenario(Case("", {"controller.law": law}, seed, None)).controller.law)
        except InputError as error:
            raise refuse("controller.law", error) from None
    for key, values in settings.varied.items():
        others = {other: samples for other, samples in settings.varied.items() if other != key}
        for value in values:
            errors, company = [], itertools.islice(itertools.product(*others.values()), 50)
            for extra in itertools.chain([{}], (dict(zip(others, point, strict=True)) for point in company)):
                try:
                    _ = Mission(plan.scenario(Case("", extra | {key: value}, seed, plan.years[0]))).weather
                    break
                except InputError as error:
                    errors.append(error)
            else:
                raise refuse(key, errors[0])
    for key, entry in _fault_samples(plan):
        try:
            plan.scenario(Case("", {}, seed, None, {key: [{"day": 1.0} | entry]}))
        except InputError as error:
            raise refuse(key, re.sub(r"\[\d+\]", "", str(error), count=1)) from None
    if (day := settings.faults and settings.faults.day) and day >= plan.base.days:
        raise refuse("day", f"faults.day is {day:g}, but the run has only {plan.base.days:g} days.")


def _fault_samples(plan: StudyPlan) -> Iterator[tuple[str, dict[str, Any]]]:
    """Faults that should all be valid, each with its setting's key."""
    if plan.settings.kind == "faults":
        yield from ((key, {"hours": 1.0} | plan.fault_size(key)) for key in plan.fault_keys)
    for key, fault in plan.settings.verify.faults_per_year.items() if plan.settings.verify else ():
        for end in (0, -1):
            yield key, {name: span.samples[end] for name, span in fault.sizes.items()}


def _line_with(text: str, key: str) -> int | None:
    return next(
        (number for number, line in enumerate(text.lower().split("\n"), 1) if key in line.partition("=")[0]), None
    )


def load_plan(path: Path) -> StudyPlan:
    content, text = read_toml(path)
    if "scenario" not in content and content.keys() & {"base", "start", "spacecraft"}:
        raise InputError(
            f"{path}: this looks like a scenario, not a study. A study is a file of its own, with no base, that names "
            'its scenario, as in scenario = "mine.toml".'
        )
    try:
        settings = StudySettings.model_validate({key.replace("-", "_"): value for key, value in content.items()})
    except ValidationError as failure:
        lines = (
            (line_of(text, ".".join(map(str, place)).split(".")), what)
            for place, what in problems(StudySettings, failure)
        )
        raise InputError(
            "\n".join(f"{path}{f', line {line}' if line else ''}: {what}" for line, what in lines)
        ) from None
    source = settings.scenario if settings.scenario.lower() in built_in_names() else path.parent / settings.scenario
    try:
        base = load_scenario(source, with_full_paths(settings.set, path.parent))
    except InputError as error:
        problem = without_origin(error)
        line = _line_with(text, problem.split()[0].rstrip(":")) or _line_with(text, "scenario")
        raise InputError(f"{path}, line {line}: {problem}") from None
    plan = StudyPlan(path, settings, base)
    _check(plan, text)
    return plan
