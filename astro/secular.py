"""A repeating orbit's mean elements, and how J2 makes a neighbouring orbit drift from it."""

import math
from dataclasses import dataclass
from functools import cached_property

from orbitkeeper.astro.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M, J2, TWO_PI, YEAR_S


@dataclass(frozen=True)
class MeanOrbit:
    """Time averages of the osculating elements, over whole revolutions."""

    a_m: float
    e: float
    inclination_rad: float
    nodal_period_s: float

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

    @cached_property
    def perigee_rate_rad_s(self) -> float:
        """How fast the eccentricity vector turns about its frozen value; negative is clockwise."""
        return 0.75 * self.oblateness * self.rate_rad_s * (5 * math.cos(self.inclination_rad) ** 2 - 1)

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
