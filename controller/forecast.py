"""Where the track will go if nothing is done."""

from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.relative import ELEMENTS, STATES, RelativeMotion


class Forecast(NamedTuple):
    """ΔL0 at each step from now, and what is known of the drag behind it."""

    times_s: Array
    track_m: Array
    drag_m_s2: float  # its part of ΔL0''
    drag_sigma_m_s2: float


class Forecaster:
    def __init__(self, motion: RelativeMotion, steps: int) -> None:
        self.times_s = motion.step_s * np.arange(steps + 1)
        self._step_s, self._parabola = motion.step_s, motion.parabola[:, :ELEMENTS].copy()
        self._rows = np.empty((steps + 1, STATES))
        self._rows[0] = motion.track
        for step in range(steps):
            self._rows[step + 1] = self._rows[step] @ motion.transition

    def track_m(self, state: Array, known_m_s: Array) -> Array:
        """`known_m_s` has a row of the elements' known rates for each step."""
        track: Array = self._rows @ state[:STATES]
        shift, kick = self._parabola[:2] @ known_m_s.T * self._step_s
        track[1:] += np.cumsum(shift + (np.cumsum(kick) - kick / 2) * self._step_s)
        return track
