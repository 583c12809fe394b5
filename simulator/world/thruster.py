"""The thruster as it really performs, and its tank."""

import math

from orbitkeeper.astro.constants import STANDARD_GRAVITY_M_S2
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.simulator.world.randomness import Source, stream
from orbitkeeper.simulator.world.truth import Truth


class TrueThruster:
    def __init__(self, scenario: Scenario) -> None:
        self._settings, self._start_s = scenario.thruster, scenario.start_s
        self._random = stream(scenario.seed, Source.THRUST)
        self._exhaust_m_s = scenario.thruster.isp_s * STANDARD_GRAVITY_M_S2
        self._mass_kg = self._first_mass_kg = scenario.spacecraft.mass_kg
        self._dry_kg = self._mass_kg - scenario.spacecraft.tank_kg

    @property
    def used_kg(self) -> float:
        return self._first_mass_kg - self._mass_kg

    def delivered_fraction(self, time_s: float) -> float:
        """Of a burn commanded for this time."""
        fraction = self._settings.scale * max(1 + self._settings.noise * self._random.standard_normal(), 0.0)
        dead = any(window.span_s[0] <= time_s - self._start_s < window.span_s[1] for window in self._settings.missed)
        return 0.0 if dead else fraction

    def fire(self, truth: Truth, along_m_s: float, cross_m_s: float) -> tuple[float, float]:
        """Returns the Δv that was carried out: less than asked, if the tank ran dry."""
        size_m_s = math.hypot(along_m_s, cross_m_s)
        made_m_s = min(size_m_s, self._exhaust_m_s * math.log(self._mass_kg / self._dry_kg))
        if made_m_s < 1e-12:
            return 0.0, 0.0
        along_m_s, cross_m_s = along_m_s * made_m_s / size_m_s, cross_m_s * made_m_s / size_m_s
        mass_ratio = math.exp(-made_m_s / self._exhaust_m_s)
        truth.burn(along_m_s, cross_m_s, mass_ratio)
        self._mass_kg *= mass_ratio
        return along_m_s, cross_m_s
