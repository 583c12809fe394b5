"""The thruster's real strength, learnt from what each burn did to the orbit."""

import math
from dataclasses import dataclass

from orbitkeeper.controller.orbit_filter import Delivery

_DRIFT_PER_BURN = 0.002
_TOO_VAGUE = 0.25  # beyond this, what the filter's model misses outweighs what the burn shows
_RANGE = (0.2, 5.0)
_DEAD_BELOW = 0.25  # of the expected thrust


@dataclass
class Calibration:
    """Delivered over commanded Δv. At first it may be anything from half to double."""

    scale: float = 1.0
    variance: float = 0.4**2
    announced: float = 1.0

    @property
    def sigma(self) -> float:
        return math.sqrt(self.variance)

    @property
    def proven_scale(self) -> float:
        """The data sheet's 1, until the estimate has clearly left it."""
        return self.scale if abs(self.scale - 1) > 3 * self.sigma else 1.0

    def missed(self, delivery: Delivery) -> bool:
        """Near nothing, and clearly short of what was expected."""
        short_by = self.scale - delivery.fraction
        return delivery.fraction < _DEAD_BELOW * self.scale and short_by > 5 * math.sqrt(delivery.variance)

    def learn(self, delivery: Delivery, noise: float) -> None:
        """A surprising burn moves the estimate little, but makes room for the next to confirm it."""
        if delivery.variance > (_TOO_VAGUE * self.scale) ** 2:
            return
        self.variance += (_DRIFT_PER_BURN * self.scale) ** 2
        innovation = delivery.fraction - self.scale
        spread = self.variance + delivery.variance + (noise * self.scale) ** 2
        if innovation**2 > 16 * spread:
            self.variance *= 4
            return
        self.scale = min(max(self.scale + self.variance / spread * innovation, _RANGE[0]), _RANGE[1])
        self.variance *= 1 - self.variance / spread

    def has_news(self) -> bool:
        """True once for each clear change of 15 % or more."""
        news = abs(self.scale - self.announced) > max(0.15 * self.announced, 3 * self.sigma)
        self.announced = self.scale if news else self.announced
        return news
