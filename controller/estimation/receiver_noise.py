"""The orbit filter's measurement noise, learnt in flight: the ground's figures for the receiver are a first guess."""

import math
from dataclasses import dataclass, field

from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.dynamics.relative import EX, EY, INCLINATION, NODE
from orbitkeeper.controller.estimation.orbit_fit import Observation
from orbitkeeper.support.jit import kernel

_SLOW_ELEMENTS = (EX, EY, INCLINATION, NODE)  # drag hardly moves these, so their innovations are the receiver's
_LEAST_SAMPLES = 6
_LEAST_GAIN = 0.01  # for each step: a week's memory
_LARGEST_SQUARE = 9.0  # a rarer innovation is an event, and not noise
_RECENT_STEPS = 5
_LEAST_SCALE, _MOST_SCALE = 0.01, 1e6


@kernel
def _likelihood_slope(innovation_m: Array, noise_m2: Array, predicted_m2: Array) -> float:
    slope = 0.0
    for i in _SLOW_ELEMENTS:
        slope += noise_m2[i] / predicted_m2[i] * (min(innovation_m[i] ** 2 / predicted_m2[i], _LARGEST_SQUARE) - 1)
    return slope


@dataclass
class ReceiverNoise:
    scale: float = 1.0  # of the variance, over that of the ground's figures
    steps: int = 0  # learnt from
    floors: list[float] = field(default_factory=list)  # what the positions' own scatter proved, in recent steps

    def learn(self, seen: Observation, samples: int, told_scatter_m: float, predicted_m2: Array | None) -> None:
        """`predicted_m2` is the variance that was expected of the innovation; None if the filter refused it.

        The scatter about one orbit's fit finds a gross error at once, even while the filter refuses every orbit. It
        cannot see slow errors, so the rest is a gradient step on the likelihood of the innovations.
        """
        if samples < _LEAST_SAMPLES:
            return
        if predicted_m2 is not None:
            self.steps += 1
            slope = _likelihood_slope(seen.innovation_m, seen.noise_m2, predicted_m2)
            self.scale *= math.exp(max(2 / (self.steps + 10), _LEAST_GAIN) * slope / len(_SLOW_ELEMENTS))
        self.floors = [*self.floors[1 - _RECENT_STEPS :], (seen.scatter_m / told_scatter_m) ** 2]
        floor = sorted(self.floors)[(len(self.floors) - 1) // 2] if len(self.floors) > 1 else 0.0  # the lower median
        self.scale = min(max(self.scale, floor, _LEAST_SCALE), _MOST_SCALE)
