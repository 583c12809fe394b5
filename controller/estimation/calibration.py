"""The thruster's real strength and alignment, and radiation's strength, learnt from what they do to the orbit."""

import math
from dataclasses import dataclass

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.controller.estimation.orbit_filter import Delivery

_INITIAL_SIGMA = 0.4  # the thrust may be anything from half to double
_DRIFT_PER_BURN = 0.002  # the tank's pressure and the mass change slowly
_TOO_VAGUE = 0.25  # beyond this, what the filter's model misses outweighs what the burn shows
_LEAST_SCALE, _MOST_SCALE = 0.2, 5.0
_SURPRISE_SIGMAS = 4.0
_NEWS = 0.15  # a change of the scale that is worth an event
_DEAD_BELOW = 0.25  # of the expected thrust

_MISALIGNMENT_SIGMA_RAD = math.radians(0.6)  # before any burn across the track; Sentinel-3A's is 0.36°
_MISALIGNMENT_WALK_RAD = math.radians(0.01)  # for each such burn: the centre of mass moves as the tank empties

_RADIATION_PRIOR_WEIGHT = 11.0  # one over the variance of a prior of 1 ± 0.3
_RADIATION_MEMORY_S = 200 * DAY_S
_RATE_ERROR_LASTS_S = 10 * DAY_S  # so only one step in that long is new evidence
_DRAG_ON_E = 0.3  # the rate of a·e that drag may cause, over the decay


@dataclass
class Calibration:
    """Delivered over commanded Δv."""

    scale: float = 1.0
    variance: float = _INITIAL_SIGMA**2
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
        if innovation**2 > _SURPRISE_SIGMAS**2 * spread:
            self.variance *= 4
            return
        self.scale = min(max(self.scale + self.variance / spread * innovation, _LEAST_SCALE), _MOST_SCALE)
        self.variance *= 1 - self.variance / spread

    def has_news(self) -> bool:
        """True once for each clear change."""
        news = abs(self.scale - self.announced) > max(_NEWS * self.announced, 3 * self.sigma)
        self.announced = self.scale if news else self.announced
        return news


@dataclass
class Misalignment:
    """The fixed angle by which the thrust turns +cross toward +along."""

    angle_rad: float = 0.0
    variance: float = _MISALIGNMENT_SIGMA_RAD**2

    def learn(self, seen_rad: float, seen_variance: float, pointing_noise_rad: float) -> None:
        """From what one cross-track burn did along the track."""
        self.variance += _MISALIGNMENT_WALK_RAD**2
        gain = self.variance / (self.variance + seen_variance + pointing_noise_rad**2)
        self.angle_rad += gain * (seen_rad - self.angle_rad)
        self.variance *= 1 - gain


@dataclass
class RadiationCalibration:
    """Least squares for the true radiation pressure over the onboard model's."""

    weight: float = _RADIATION_PRIOR_WEIGHT
    weighted: float = _RADIATION_PRIOR_WEIGHT

    @property
    def scale(self) -> float:
        return self.weighted / self.weight

    def learn(
        self, modelled_m_s: complex, missed_m_s: complex, variance_m2_s2: float, decay_m_s: float, step_s: float
    ) -> None:
        """From the rate of a·e that the model gives, and the rate that the filter finds it to miss."""
        weight = step_s / _RATE_ERROR_LASTS_S / (variance_m2_s2 + (_DRAG_ON_E * decay_m_s) ** 2)
        kept = 1 - step_s / _RADIATION_MEMORY_S
        self.weight = kept * self.weight + weight * abs(modelled_m_s) ** 2
        self.weighted = kept * self.weighted + weight * ((modelled_m_s + missed_m_s) * modelled_m_s.conjugate()).real
