"""Where the track will go if nothing is done."""

import math
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.dynamics.relative import ACCELERATION, DECAY, ELEMENTS, INCLINATION, RATE
from orbitkeeper.controller.estimation.estimate import Estimate
from orbitkeeper.controller.estimation.estimator import Estimator

_MONTH_S = 27.32 * DAY_S  # the Moon's effect cancels over it


class Forecast(NamedTuple):
    """ΔL0 at each step from now, and what is known of the causes."""

    times_s: Array
    track_m: Array
    rate_sigma_m_s: float
    drag_m_s2: float  # the lasting part of ΔL0'' that is due to drag
    drag_sigma_m_s2: float
    sun_m_s2: float  # and to the tilting of the plane, over the coming month


class PlannedJump(NamedTuple):
    """A change of the elements that is already decided, such as a cross-track burn's."""

    ahead_s: float
    elements_m: Array


def forecast(estimate: Estimate, jump: PlannedJump | None = None, furthest: bool = False) -> Forecast:
    """The state carried forward, plus what the almanac's rates add to it. With `furthest`, to the almanac's end."""
    motion, steps = estimate.motion, len(estimate.known_rates_m_s) if furthest else estimate.forecast_steps
    parabola, step_s, known_m_s = motion.parabola, motion.step_s, estimate.known_rates_m_s[:steps]
    times_s, track_m = step_s * np.arange(steps + 1), motion.track_ahead(steps) @ estimate.x
    shift_m, kick_m_s = parabola[:ACCELERATION, :ELEMENTS] @ known_m_s.T * step_s  # of each step, at its middle
    track_m[1:] += (shift_m + (kick_m_s.cumsum() - kick_m_s / 2) * step_s).cumsum()
    if jump:
        step_m, rate_m_s = motion.track_change(jump.elements_m)
        track_m += (times_s >= jump.ahead_s) * (step_m + rate_m_s * (times_s - jump.ahead_s))
    return Forecast(
        times_s,
        track_m,
        math.sqrt(parabola[RATE].dot(estimate.p).dot(parabola[RATE])),
        parabola[ACCELERATION, DECAY] * estimate.lasting_decay_m_s,
        parabola[ACCELERATION, DECAY] * estimate.sigma(DECAY),
        parabola[RATE, INCLINATION] * known_m_s[: round(_MONTH_S / step_s), INCLINATION].mean(),
    )


class Forecaster:
    """`forecast`, of whatever an estimator has last given."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator

    def forecast(self, jump_m: Array | None = None, jump_s: float = 0.0) -> Forecast:
        return forecast(self._estimator.latest, None if jump_m is None else PlannedJump(jump_s, jump_m))
