"""The stretches of time in which the thruster may be on: slots, keep-outs, arcs and sunlight together."""

import cmath
import math
from typing import NamedTuple

from orbitkeeper.astro.constants import EARTH_RADIUS_M, TWO_PI
from orbitkeeper.controller.estimation.estimate import Estimate
from orbitkeeper.controller.manoeuvres.schedule import Schedule

_SHADOW_MARGIN_M = 40e3  # the penumbra is 14 km wide each side at most, and the orbit's radius swings by as much
_ANGLE_MARGIN_RAD = math.radians(0.8)  # for the argument of latitude, and the Sun's motion over half an orbit


class Window(NamedTuple):
    start_us: int
    end_us: int


def overlap(first: list[Window], second: list[Window]) -> list[Window]:
    both = (Window(max(a.start_us, b.start_us), min(a.end_us, b.end_us)) for a in first for b in second)
    return [window for window in both if window.end_us > window.start_us]


def without(windows: list[Window], taken: Window) -> list[Window]:
    """`windows` are in time order."""
    if not windows:
        return []
    return overlap(windows, [Window(windows[0].start_us, taken.start_us), Window(taken.end_us, windows[-1].end_us)])


class Windows:
    """`dv_m_s` bounds the burns within the span, which make each place on the orbit come early or late."""

    def __init__(self, estimate: Estimate, span: Window, dv_m_s: float = 0.0) -> None:
        self._estimate, self._span, self._orbit = estimate, span, estimate.motion.orbit
        self._first_rad, self._dv_m_s = estimate.angle_rad(span.start_us), abs(dv_m_s)
        self._rad_per_us = (estimate.angle_rad(span.end_us) - self._first_rad) / (span.end_us - span.start_us)

    def _error_rad(self, time_us: int) -> float:
        late_m = 3 * self._dv_m_s * max(time_us - self._span.start_us, 0) / 1e6
        return (late_m + 2 * abs(self._estimate.eccentricity_m)) / self._orbit.a_m

    def _passes(self, start_rad: float, length_rad: float) -> list[Window]:
        """Each time that the satellite is within an arc, from the pass that the span begins in."""
        first_us = self._span.start_us + (((start_rad - self._first_rad) % TWO_PI) - TWO_PI) / self._rad_per_us
        period_us, passes = TWO_PI / self._rad_per_us, []
        for turn in range(math.ceil((self._span.end_us - first_us) / period_us) + 1):
            start_us = first_us + turn * period_us
            passes.append(Window(round(start_us), round(start_us + length_rad / self._rad_per_us)))
        return passes

    def in_arcs(self, schedule: Schedule) -> list[Window]:
        windows = []
        for turn, (start_rad, length_rad) in schedule.arc_turns(*self._span):
            insets = (
                (one, round(self._error_rad(one.end_us) / self._rad_per_us))
                for one in self._passes(start_rad, length_rad)
            )
            windows += overlap(
                [Window(*turn)], [Window(one.start_us + inset, one.end_us - inset) for one, inset in insets]
            )
        return windows

    def sunlit(self) -> list[Window]:
        """Outside a cylindrical shadow that is a little too wide."""
        estimate, windows = self._estimate, [self._span]
        radius_m = self._orbit.a_m + estimate.delta_a_m - abs(estimate.eccentricity_m)
        horizon = math.sqrt(max(1 - ((EARTH_RADIUS_M + _SHADOW_MARGIN_M) / radius_m) ** 2, 0.0))

        def sun(time_us: int) -> complex:
            step = int(estimate.ahead_s(time_us) / estimate.motion.step_s)
            return complex(estimate.sun[min(max(step, 0), len(estimate.sun) - 1)])

        midnight_rad = cmath.phase(-sun(self._span.start_us))
        for time_us, _ in self._passes(midnight_rad, 0.0):
            if abs(toward := sun(time_us)) > horizon:
                moved_rad = math.remainder(cmath.phase(-toward) - midnight_rad, TWO_PI)
                half_rad = math.acos(horizon / abs(toward)) + _ANGLE_MARGIN_RAD + self._error_rad(time_us)
                edges_us = (time_us + round((moved_rad + side * half_rad) / self._rad_per_us) for side in (-1, 1))
                windows = without(windows, Window(*edges_us))
        return windows
