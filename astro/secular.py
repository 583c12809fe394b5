"""A repeating orbit's mean elements, and how J2 makes a neighbouring orbit drift from it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitkeeper.astro.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M, J2, J3, TWO_PI, YEAR_S
from orbitkeeper.astro.vectors import Array
from orbitkeeper.support.errors import InputError


@dataclass(frozen=True)
class MeanOrbit:
    """Time averages of the osculating elements, over whole revolutions."""

    a_m: float
    e: float
    inclination_rad: float
    nodal_period_s: float
    perigee_rate_rad_s: float  # how fast the eccentricity turns about its frozen value; negative is clockwise

    @cached_property
    def rate_rad_s(self) -> float:
        return TWO_PI / self.nodal_period_s

    @cached_property
    def speed_m_s(self) -> float:
        return math.sqrt(EARTH_GM_M3_S2 / self.a_m)

    @cached_property
    def revolutions_a_day(self) -> float:
        return DAY_S / self.nodal_period_s

    @cached_property
    def oblateness(self) -> float:
        return J2 * (EARTH_RADIUS_M / self.a_m) ** 2

    def true_angle_rad(self, even_rad: Array) -> Array:
        """The argument of latitude, from an angle that grows evenly from the node. The perigee is frozen at 90°."""
        angle: Array = even_rad + 2 * self.e * (1 - np.cos(even_rad))
        return angle

    @cached_property
    def _epsilon(self) -> float:
        return 7 / 3 * DAY_S / YEAR_S + 3.5 * self.oblateness * (4 * math.cos(self.inclination_rad) ** 2 - 1)

    @cached_property
    def _a_per_inclination_m(self) -> float:
        eta = 12 * self.oblateness * YEAR_S / DAY_S * math.cos(self.inclination_rad) ** 2
        return -2 / 3 * self.a_m * math.tan(self.inclination_rad) * DAY_S / YEAR_S * (1 + eta) / (1 + self._epsilon)

    def drift_rate_m_s(self, delta_a_m: float, delta_inclination_rad: float = 0.0) -> float:
        """ΔL0', east positive (Orlando and Kuga, eqs. 2 and 3, whose 1 - ε is a misprint for 1 + ε)."""
        excess_m = delta_a_m - self._a_per_inclination_m * delta_inclination_rad
        return -3 * math.pi / DAY_S * EARTH_RADIUS_M / self.a_m * (1 + self._epsilon) * excess_m

    @cached_property
    def a_per_dv_s(self) -> float:
        """Metres of semi-major axis per m/s along track."""
        return 2 * self.a_m / self.speed_m_s

    @cached_property
    def drift_per_dv(self) -> float:
        """The change of ΔL0' per m/s along track (eq. 10)."""
        return self.drift_rate_m_s(self.a_per_dv_s)


def sun_synchronous(revolutions_a_day: float, lowest_m: float = 180e3) -> MeanOrbit:
    """Mean elements from first-order J2 and J3. Refuses an orbit that cannot exist."""
    rate = TWO_PI * revolutions_a_day / DAY_S
    a = (EARTH_GM_M3_S2 / rate**2) ** (1 / 3)
    cos_i = 0.0
    for _ in range(8):
        oblateness = J2 * (EARTH_RADIUS_M / max(a, EARTH_RADIUS_M)) ** 2
        keplerian_rate = rate / (1 + 1.5 * oblateness * (4 * min(cos_i**2, 1) - 1))
        a = (EARTH_GM_M3_S2 / keplerian_rate**2) ** (1 / 3)
        cos_i = -TWO_PI / YEAR_S / (1.5 * oblateness * keplerian_rate)
    height_km = (a - EARTH_RADIUS_M) / 1e3
    if height_km < 0:
        problem = f"would put the orbit {-height_km:.0f} km below the ground"
    elif height_km < lowest_m / 1e3:
        problem = f"would put the orbit only {height_km:.0f} km up, where it cannot last"
    elif cos_i < -0.99:
        problem = f"would put the orbit {height_km:.0f} km up, too high to be sun-synchronous"
    else:
        i = math.acos(cos_i)
        frozen_e = -J3 / (2 * J2) * EARTH_RADIUS_M / a * math.sin(i)
        return MeanOrbit(a, frozen_e, i, TWO_PI / rate, 0.75 * oblateness * rate * (5 * cos_i**2 - 1))
    raise InputError(f"{revolutions_a_day:.4g} revolutions a day {problem}. A sun-synchronous orbit makes 7 to 16.")
