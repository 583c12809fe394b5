"""The Kalman filter for the parabola of ΔL0 (Orlando and Kuga, eqs. 4 and 5), which the classic laws steer by."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.plain import SavedArray

_UNKNOWN = (1e5**2, (1e4 / DAY_S) ** 2)
_WALK = 0.25  # of ΔL0'' per root day
_LUNAR_WALK_M_S2 = 3.0 / DAY_S**2  # per root day: the Moon's two-week ripple is not in the parabola
_KICK_ERROR = 0.15


class TrackEstimate(NamedTuple):
    offset_m: float
    rate_m_s: float
    acceleration_m_s2: float
    offset_sigma_m: float
    rate_sigma_m_s: float
    acceleration_sigma_m_s2: float


class TrackObservation(NamedTuple):
    """`rate_age_s` is how long ago the rate held: half a step, if it came from successive values."""

    offset_m: float
    offset_variance_m2: float
    rate_m_s: float
    rate_variance_m2_s2: float
    rate_age_s: float


@dataclass
class ParabolaState:
    x: SavedArray = field(default_factory=lambda: np.zeros(3))
    p: SavedArray = field(default_factory=lambda: np.diag([*_UNKNOWN, (1e3 / DAY_S**2) ** 2]))


class ParabolaFilter:
    def __init__(self, step_s: float, third_body: bool, state: ParabolaState) -> None:
        from filterpy import kalman  # it loads scipy.stats, which the predictive law's runs can do without

        self.state, self._kalman = state, kalman
        self._transition = np.array([[1, step_s, step_s**2 / 2], [0, 1, step_s], [0, 0, 1]])
        self._noise = np.outer(self._transition[:, 2], self._transition[:, 2]) * step_s / DAY_S
        self._lunar_walk_m_s2 = _LUNAR_WALK_M_S2 if third_body else _LUNAR_WALK_M_S2 / 5

    def estimate(self, ahead_s: float = 0.0) -> TrackEstimate:
        offset, rate, acceleration = self.state.x.tolist()
        offset += (rate + acceleration * ahead_s / 2) * ahead_s
        sigmas = (math.sqrt(max(variance, 0.0)) for variance in self.state.p.diagonal().tolist())
        return TrackEstimate(offset, rate + acceleration * ahead_s, acceleration, *sigmas)

    def predict(self, level_m_s2: float) -> None:
        """`level_m_s2` is drag's part of ΔL0'', which sets how fast it may change."""
        state = self.state
        noise = self._noise * ((_WALK * level_m_s2) ** 2 + self._lunar_walk_m_s2**2)
        state.x, state.p = self._kalman.predict(state.x, state.p, self._transition, noise)

    def update(self, seen: TrackObservation) -> None:
        state = self.state
        noise = np.diag([seen.offset_variance_m2, seen.rate_variance_m2_s2])
        h = np.array([[1, 0, 0], [0, 1, -seen.rate_age_s]])
        state.x, state.p = self._kalman.update(state.x, state.p, np.array([seen.offset_m, seen.rate_m_s]), noise, h)

    def restart(self, shift_m: float, kick_m_s: float, doubt: float, since_s: float) -> None:
        """Begin a new parabola at a burn `since_s` ago. The old one gives only the first guess.

        `doubt` is the fraction by which the burn may be wrong.
        """
        state = self.state
        change = np.array([shift_m + kick_m_s * since_s, kick_m_s, 0.0])
        state.x = state.x + change
        state.p = np.diag(state.p.diagonal() * (2, 2, 1)) + max(doubt, _KICK_ERROR) ** 2 * np.outer(change, change)

    def forget(self) -> None:
        self.state.p = np.diag([*_UNKNOWN, 4 * self.state.p[2, 2]])
