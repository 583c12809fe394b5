"""Where the track will go if nothing is done."""

import math
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.estimator import Estimator
from orbitkeeper.controller.relative import DECAY, ELEMENTS, STATES, TILT

_MONTH_S = 27.32 * DAY_S  # the Moon's effect cancels over it


class Forecast(NamedTuple):
    """ΔL0 at each step from now, and what is known of the causes."""

    times_s: Array
    track_m: Array
    rate_sigma_m_s: float
    drag_m_s2: float  # the lasting part of ΔL0'' that is due to drag
    drag_sigma_m_s2: float
    sun_m_s2: float  # and to the tilting of the plane, over the coming month


class Forecaster:
    def __init__(self, estimator: Estimator) -> None:
        motion, steps = estimator.motion, estimator.almanac.track_steps
        self._estimator, self._times_s = estimator, motion.step_s * np.arange(steps + 1)
        self._rows = np.empty((steps + 1, STATES))
        self._rows[0] = motion.track
        for step in range(steps):
            self._rows[step + 1] = self._rows[step] @ motion.transition

    def forecast(self, jump_m: Array | None = None, jump_s: float = 0.0) -> Forecast:
        """`jump_m` is a change of the elements that is planned for `jump_s` from now."""
        estimator, step_s = self._estimator, self._estimator.motion.step_s
        parabola, known_m_s = estimator.motion.parabola, estimator.known_rates_m_s()[: len(self._rows) - 1]
        track_m = self._rows @ estimator.x
        shift, kick = parabola[:2, :ELEMENTS] @ known_m_s.T * step_s
        track_m[1:] += (shift + (kick.cumsum() - kick / 2) * step_s).cumsum()
        if jump_m is not None:
            step_m, rate_m_s = parabola[:2, :ELEMENTS] @ jump_m
            track_m += (self._times_s >= jump_s) * (step_m + rate_m_s * (self._times_s - jump_s))
        return Forecast(
            self._times_s,
            track_m,
            math.sqrt(parabola[1].dot(estimator.p).dot(parabola[1])),
            parabola[2, DECAY] * max(estimator.x[DECAY], 0.0),
            parabola[2, DECAY] * math.sqrt(estimator.p[DECAY, DECAY]),
            parabola[1, TILT] * known_m_s[: round(_MONTH_S / step_s), TILT].mean(),
        )
