"""What a study file holds."""

import math
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from orbitkeeper.studies.figures import sign
from orbitkeeper.studies.ranges import Varying, check_figures, flattened
from orbitkeeper.studies.review_settings import Faults, Verify
from orbitkeeper.support.settings import Section, readable_version

FORMAT_VERSION = 1
MAX_RUNS = 20_000
_USUAL_RANKING = ("track_rms_m", "burns")


class MonteCarlo(Varying):
    """Each run has its own seed, a year from `years`, and a random draw of each varied setting."""

    runs: int | None = Field(None, ge=1, description="Number of runs. Default: one for each seed in each year")


class Constraint(Section):
    """Limits on the mean of a summary figure over a trial's runs."""

    min: float | None = Field(None, description="Lowest allowed value of the mean")
    max: float | None = Field(None, description="Highest allowed value of the mean")
    max_ratio: float | None = Field(
        None, gt=0, description="Highest allowed ratio of the mean to that of the untuned scenario"
    )

    def excess(self, value: float, untuned: float) -> float:
        """How far the limits are broken, as a fraction of them."""
        highs = [self.max, None if self.max_ratio is None else self.max_ratio * untuned]
        breaches = [(value - high, high) for high in highs if high is not None]
        breaches += [] if self.min is None else [(self.min - value, self.min)]
        return sum(max(over, 0.0) / (abs(limit) or 1.0) for over, limit in breaches)


class Optimise(Varying):
    """Each trial is scored by its mean over the study's seeds and years."""

    trials: int = Field(40, ge=1, description="Number of trials")
    batch: int = Field(4, ge=1, le=1000, description="Number of trials proposed at once. Raise it for a large cluster")
    minimise: list[str] = Field([], description="Summary keys to minimise. The first objective decides the winner")
    maximise: list[str] = Field([], description="Summary keys to maximise")
    constraints: dict[str, Constraint] = Field(
        {},
        description="A min, a max, or a max_ratio to the untuned scenario, on the mean of a summary key, such as "
        "burns = { max = 100 }",
    )
    check_seeds: list[int] | None = Field(
        None,
        min_length=1,
        description="Unseen seeds on which the best trial is checked. Default: as many new seeds as the search used",
    )
    check_years: list[int] | None = Field(
        None,
        min_length=1,
        description="Unseen years in which the best trial is checked. Default: the nearest years that the search did "
        "not use",
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.vary or not self.objectives:
            raise ValueError(
                'it needs keys under [optimise.vary], and an objective such as minimise = ["track_rms_m"].'
            )
        check_figures([*self.objectives, *self.constraints])
        if any(span.normal or span.log_normal for span in self.vary.values()):
            raise ValueError("a search needs bounded ranges: uniform, log_uniform, integer or choice.")
        return self

    @property
    def objectives(self) -> dict[str, int]:
        """Each with the sign that makes it something to lower."""
        return dict.fromkeys(self.minimise, 1) | dict.fromkeys(self.maximise, -1)


class StudySettings(Section):
    format_version: int = Field(FORMAT_VERSION, ge=1, description="Version of this file's format")
    scenario: str = Field(
        description="Base scenario: the name of a built-in, or a TOML file whose path is relative to this file"
    )
    kind: Literal["sweep", "monte-carlo", "optimise", "verify", "faults"] = Field(
        "sweep", description="Kind of study, which selects the table of the same name"
    )
    seeds: list[int] | None = Field(
        None, min_length=1, description="Random seeds of the runs. Default: the scenario's seed"
    )
    years: list[int] | None = Field(
        None,
        min_length=1,
        description="Start years, as a list or { first = 1960, last = 2025 }. Default: the scenario's start year",
    )
    rank_by: list[str] | None = Field(
        None,
        min_length=1,
        description='Summary keys by which a sweep or a Monte Carlo study is ranked. Default: ["track_rms_m", "burns"]',
    )
    compare: list[str] | None = Field(
        None,
        description="Varied settings that are design choices to compare. The others are treated as conditions. "
        "Default: all that are given as a list",
    )
    set: dict[str, Any] = Field({}, description="Changes to the scenario that apply to every run")
    sweep: dict[str, list[Any]] = Field({}, description="List of values for each scenario setting that is swept")
    monte_carlo: MonteCarlo | None = None
    optimise: Optimise | None = None
    verify: Verify | None = None
    faults: Faults | None = None

    @field_validator("format_version")
    @classmethod
    def _readable(cls, version: int) -> int:
        return readable_version(version, FORMAT_VERSION)

    @field_validator("set", "sweep", mode="before")
    @classmethod
    def _flat(cls, table: Any) -> Any:
        return flattened(table)

    @field_validator("rank_by")
    @classmethod
    def _figures(cls, keys: list[str] | None) -> list[str] | None:
        check_figures(keys or ())
        return keys

    @field_validator("kind", mode="before")
    @classmethod
    def _spelling(cls, kind: Any) -> Any:
        return kind.lower().replace("_", "-").replace("ize", "ise") if isinstance(kind, str) else kind

    @field_validator("seeds", "years", mode="before")
    @classmethod
    def _span(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        if value.keys() != {"first", "last"} or not all(isinstance(end, int) for end in value.values()):
            raise ValueError("give a list, or { first = 1, last = 10 }.")
        if not 0 < (count := value["last"] - value["first"] + 1) <= MAX_RUNS:
            raise ValueError(f"the range holds {max(count, 0):,} values; it must hold 1 to {MAX_RUNS:,}.")
        return list(range(value["first"], value["last"] + 1))

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        for kind in ("sweep", "monte-carlo", "optimise", "verify", "faults"):
            table = getattr(self, kind.replace("-", "_"))
            if table and kind != self.kind:
                raise ValueError(f'[{kind.replace("-", "_")}] needs kind = "{kind}", but the kind is "{self.kind}".')
        if self.kind == "optimise" and not self.optimise:
            raise ValueError("[optimise] is missing. It says what to vary, and what to minimise.")
        if empty := [key for key, values in self.sweep.items() if not values]:
            raise ValueError(f"the sweep's list for {empty[0]} is empty. Give it at least one value.")
        if "seed" in self.varied or ("start" in self.varied and self.years):
            raise ValueError("seeds and start years are varied with seeds and years, at the top of the file.")
        if self.kind == "verify" and self.seeds:
            raise ValueError("each run must have a seed of its own, so leave out seeds. verify.seed changes them all.")
        if self.kind in ("verify", "faults") and (self.rank_by or self.compare is not None):
            raise ValueError(f'a study of the kind "{self.kind}" ranks nothing. Leave out rank_by and compare.')
        if self.optimise and (self.rank_by or self.compare is not None):
            raise ValueError("a search ranks its trials by minimise and maximise. Leave out rank_by and compare.")
        if unknown := [key for key in self.compare or () if key not in self._listed]:
            raise ValueError(
                f"compare names {unknown[0]}, which is not swept or drawn from a choice list. "
                f"Those are: {', '.join(self._listed) or 'none'}."
            )
        if self.count > MAX_RUNS:
            fix = "Ask for less reliability or confidence" if self.verify else "Split it, or use fewer values"
            raise ValueError(f"this study has {self.count:,} runs; the limit is {MAX_RUNS:,}. {fix}.")
        return self

    @property
    def varied(self) -> dict[str, list[Any]]:
        """Each varied key, with values of it that should be valid."""
        table = self.monte_carlo or self.optimise or self.verify
        return {key: span.samples for key, span in table.vary.items()} if table else self.sweep

    @property
    def _listed(self) -> list[str]:
        table = self.monte_carlo or self.optimise
        return [key for key, span in table.vary.items() if span.choice] if table else list(self.sweep)

    @property
    def compared(self) -> list[str]:
        """The keys whose values tell one choice from another."""
        if self.optimise:
            return list(self.varied)
        return self._listed if self.compare is None else list(dict.fromkeys(self.compare))

    @property
    def ranked_by(self) -> dict[str, int]:
        """Of a sweep or a Monte Carlo: each figure, with the sign that makes it something to lower."""
        return {key: sign(key) for key in self.rank_by or _USUAL_RANKING}

    @property
    def count(self) -> int:
        seeds, years = len(self.seeds or [0]), len(self.years or [0])
        if self.kind == "verify":
            return (self.verify or Verify()).runs
        if self.kind == "faults":  # the run with no fault, and a search for each
            return (1 + len((self.faults or Faults()).keys)) * seeds * years
        if search := self.optimise:
            checks = len(search.check_seeds or range(seeds)) * len(search.check_years or range(years))
            return (search.trials + 1) * seeds * years + 2 * checks
        if self.monte_carlo and self.monte_carlo.runs:
            return self.monte_carlo.runs
        return math.prod(map(len, self.sweep.values())) * seeds * years
