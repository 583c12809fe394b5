"""The tables [verify] and [faults] of a study file."""

import difflib
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from orbitkeeper.simulator.run.injected import FAULT_KINDS
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.studies.ranges import Range, Varying, check_figures
from orbitkeeper.studies.reliability import runs_needed
from orbitkeeper.support.settings import Section

LASTING_FAULTS = (*(kind.key for kind in FAULT_KINDS), "operations.holds")
_DRAWN_FAULTS = (*LASTING_FAULTS, "operations.outside_burns")
_SECTIONS = {key.partition(".")[0] for key in _DRAWN_FAULTS}
_LEAK_SHARE_A_DAY = 0.01  # of the load


def usual_size(key: str, scenario: Scenario) -> dict[str, Any]:
    """Of a fault whose size neither the study nor the scenario gives."""
    sizes: dict[str, dict[str, Any]] = {
        "gps.time_jumps": {"seconds": 18.0},  # GPS time taken for UTC
        "gps.false_positions": {"east_m": 5000.0},
        "thruster.degraded": {"scale": 0.5},
        "thruster.leaks": {"kg_per_day": float(f"{_LEAK_SHARE_A_DAY * scenario.spacecraft.tank_kg or 1.0:.3g}")},
    }
    return sizes.get(key, {})


def _whole_key(name: Any, known: tuple[str, ...]) -> str:
    """A fault may be named without its section."""
    names = {key.partition(".")[2]: key for key in known}
    if (text := str(name).lower()) in known or text in names:
        return names.get(text, text)
    close = difflib.get_close_matches(text, [*names, *known], 1)
    advice = f"Did you mean {close[0]}?" if close else f"The faults are: {', '.join(names)}."
    raise ValueError(f"{name} is not a fault that this study can inject. {advice}")


def _by_whole_key(table: Any, known: tuple[str, ...]) -> Any:
    """TOML makes a nested table of a key such as gps.outages, if it is not in quotes."""
    if not isinstance(table, dict):
        return table
    entries = {}
    for name, entry in table.items():
        is_section = name in _SECTIONS and isinstance(entry, dict)
        for own, value in ({f"{name}.{key}": entry[key] for key in entry} if is_section else {name: entry}).items():
            if (key := _whole_key(own, known)) in entries:
                raise ValueError(f"{key} is given twice.")
            entries[key] = value
    return entries


class Requirement(Section):
    """Limits on a summary figure, which each run meets or fails."""

    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _can_be_met_and_failed(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min or max, such as { max = 12 }.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}).")
        return self

    def margin(self, value: float) -> float:
        """To the nearer limit. It is negative if the requirement is failed."""
        margins = [] if self.min is None else [value - self.min]
        return min(margins + ([] if self.max is None else [self.max - value]))


class FaultRate(Section):
    """Give the rate, and the keys that the scenario's entry for that fault has. Each is a value or a range."""

    rate: float = Field(ge=0, le=1000, description="Mean number in a year. They come at random times")
    hours: Range | None = Field(None, description="Length")
    drag_area_m2: Range | None = Field(None, description="For safe_modes")
    gps: Range | None = Field(None, description="For safe_modes")
    scale: Range | None = Field(None, description="For degraded")
    kg_per_day: Range | None = Field(None, description="For leaks")
    seconds: Range | None = Field(None, description="For time_jumps")
    east_m: Range | None = Field(None, description="For false_positions")
    ahead_m: Range | None = Field(None, description="For false_positions")
    up_m: Range | None = Field(None, description="For false_positions")
    dv_along_m_s: Range | None = Field(None, description="For outside_burns")
    dv_cross_m_s: Range | None = Field(None, description="For outside_burns")

    @model_validator(mode="before")
    @classmethod
    def _values_as_ranges(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for key, value in given.items():
            if key != "rate" and isinstance(value, list):
                raise ValueError(f"{key} must be one value, or a range such as {{ uniform = {value} }}.")
        values = {key: value for key, value in given.items() if key != "rate" and isinstance(value, int | float)}
        return given | {key: {"choice": [value]} for key, value in values.items()}

    @property
    def sizes(self) -> dict[str, Range]:
        return {name: span for name, span in self if isinstance(span, Range)}


class Verify(Varying):
    """Each run draws its seed, a year from `years`, the varied settings and its faults."""

    reliability: float = Field(0.95, gt=0, lt=1, description="Share of missions that must meet each requirement")
    confidence: float = Field(0.95, ge=0.5, lt=1, description="Confidence with which that must be shown")
    allowed_failures: int = Field(
        0, ge=0, le=1000, description="Number of runs that may fail each requirement. More allowed takes more runs"
    )
    requirements: dict[str, Requirement] = Field(
        {},
        description="A min or a max by summary key, such as dv_along_m_s = { max = 12 }. Default: the scenario's "
        "limits",
    )
    faults_per_year: dict[str, FaultRate] = Field(
        {},
        description="Faults to draw, each with its mean rate and with a value or a range for each key of its own, "
        "such as safe_modes = { rate = 4, hours = { log_uniform = [2, 72] } }",
    )

    @field_validator("requirements")
    @classmethod
    def _figures(cls, requirements: dict[str, Requirement]) -> dict[str, Requirement]:
        check_figures(requirements)
        for key, one in requirements.items():
            if (key.endswith("_in_band") or key in ("limits_held", "duty")) and max(one.min or 0, one.max or 0) > 1:
                raise ValueError(f"{key} is a fraction, so its limits must be from 0 to 1.")
        return requirements

    @field_validator("faults_per_year", mode="before")
    @classmethod
    def _whole_keys(cls, table: Any) -> Any:
        return _by_whole_key(table, _DRAWN_FAULTS)

    @property
    def runs(self) -> int:
        return runs_needed(self.reliability, self.confidence, self.allowed_failures)


class Faults(Section):
    """The table is optional. Each fault is searched on each of the study's seeds and years."""

    only: list[str] | None = Field(
        None, min_length=1, description='Faults to search, such as ["outages", "missed"]. Default: all that last a time'
    )
    day: float | None = Field(
        None, ge=0.1, description="When each fault begins. Default: just before a burn, when drag is at its highest"
    )
    longest_h: float = Field(1440.0, ge=1, le=1e6, description="Longest fault to try, if the run has room for it")
    sizes: dict[str, dict[str, float | bool]] = Field(
        {},
        description="Each fault's other keys, such as safe_modes = { drag_area_m2 = 2.4 }. Default: as in the "
        "scenario's first such fault, or else a usual size",
    )

    @field_validator("only")
    @classmethod
    def _known(cls, names: list[str] | None) -> list[str] | None:
        return names and list(dict.fromkeys(_whole_key(name, LASTING_FAULTS) for name in names))

    @field_validator("sizes", mode="before")
    @classmethod
    def _whole_keys(cls, table: Any) -> Any:
        return _by_whole_key(table, LASTING_FAULTS)

    @field_validator("sizes")
    @classmethod
    def _not_the_times(cls, sizes: dict[str, dict[str, float | bool]]) -> dict[str, dict[str, float | bool]]:
        if any({"day", "hours"} & size.keys() for size in sizes.values()):
            raise ValueError("the search chooses each fault's day and hours. To set them, use day and longest_h.")
        return sizes

    @property
    def keys(self) -> list[str]:
        return self.only or list(LASTING_FAULTS)
