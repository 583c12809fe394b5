"""The settings of the faults that need more than a day and a length."""

import math
from typing import Self

from pydantic import Field, model_validator

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.support.settings import Period, Section


class OpenPeriod(Section):
    """A stretch of the run that may have no end."""

    day: float = Field(ge=0, le=1e5, description="When it opens, in days from the start")
    hours: float | None = Field(None, gt=0, le=1e7, description="How long it lasts. Default: for good")

    @property
    def span_s(self) -> tuple[float, float]:
        return self.day * DAY_S, self.day * DAY_S + (self.hours or math.inf) * 3600


class SafeMode(Period):
    drag_area_m2: float | None = Field(None, ge=0, le=1e4, description="Drag area meanwhile. Default: the usual one")
    gps: bool = Field(True, description="Whether the receiver gives fixes meanwhile")


class Degradation(OpenPeriod):
    scale: float = Field(ge=0, le=10, description="Factor on the thrust meanwhile")


class Leak(OpenPeriod):
    kg_per_day: float = Field(gt=0, le=1e6, description="Rate at which propellant is lost")


class FalsePosition(Period):
    east_m: float = Field(0.0, ge=-2e7, le=2e7, description="Turn about the Earth's axis, as a distance on the equator")
    ahead_m: float = Field(0.0, ge=-2e7, le=2e7, description="Turn about the orbit's normal, as a distance along it")
    up_m: float = Field(0.0, ge=-1e6, le=1e6, description="Radial displacement")

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not (self.east_m or self.ahead_m or self.up_m):
            raise ValueError("give east_m, ahead_m or up_m, such as east_m = 5000.")
        return self


class Computer(Section):
    """The faults of the flight computer."""

    clock_drift_ppm: float = Field(
        0.0, ge=-1000, le=1000, description="Rate at which the flight clock gains on GPS time, in parts per million"
    )
    power_losses: list[Period] = Field(
        [],
        max_length=10**4,
        description="Periods without power. The flight program then restarts from its last saved state",
    )
