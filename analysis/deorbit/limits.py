"""The scenario's limits on its thruster that bind a descent: the duty, the longest burn, the rest and sunlight."""

import math
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.vectors import Array
from orbitkeeper.simulator.scenarios.settings import Scenario

_ROUNDING = 1e-9


class ThrustLimits(NamedTuple):
    on_s_per_orbit: float = math.inf
    longest_burn_s: float = math.inf
    rest_s: float = 0.0
    sunlit_only: bool = False

    @classmethod
    def of(cls, scenario: Scenario) -> "ThrustLimits":
        thruster = scenario.thruster
        spans_s = thruster.max_on_s_per_orbit or math.inf, thruster.max_burn_s or math.inf, thruster.min_rest_s
        return cls(*spans_s, scenario.controller.sunlit_only)

    @property
    def bind(self) -> bool:
        return self != ThrustLimits()

    def longest_arc_s(self, period_s: float) -> float:
        """Of one burn in an orbit. A rest of over half an orbit is met by letting orbits pass."""
        return min(self.on_s_per_orbit, self.longest_burn_s, max(period_s - self.rest_s, period_s / 2))

    def orbits_apart(self, arc_s: float, period_s: float) -> int:
        """Between burns of this length at one place on the orbit."""
        return max(math.ceil((arc_s + self.rest_s) / period_s - _ROUNDING), 1)

    def allow(self, before: Array, share: float, step_s: float, period_s: float) -> bool:
        """Whether the thruster may be on for this share of a step. `before` has its share of each earlier step."""
        if (before[-math.ceil(period_s / step_s) :].sum() + share) * step_s > self.on_s_per_orbit + _ROUNDING:
            return False
        if not (len(before) and before[-1]):
            return not (self.rest_s and before[-math.ceil(self.rest_s / step_s) :].any())
        if self.longest_burn_s == math.inf:
            return True
        steps = max(math.floor(self.longest_burn_s / step_s), 1)
        return bool(np.count_nonzero(before[-steps:]) < steps)

    def words(self) -> str:
        parts = [
            f"{self.on_s_per_orbit:g} s in any orbit" * (self.on_s_per_orbit < math.inf),
            f"burns of {self.longest_burn_s:g} s at most" * (self.longest_burn_s < math.inf),
            f"a rest of {self.rest_s:g} s" * (self.rest_s > 0),
            "in sunlight only" * self.sunlit_only,
        ]
        return ", ".join(part for part in parts if part)
