"""The constant law: every burn raises the orbit by the same amount."""

from orbitkeeper.controller.laws.altitude import classic_dv_m_s
from orbitkeeper.controller.laws.classic import ClassicLaw
from orbitkeeper.controller.laws.interface import Situation
from orbitkeeper.controller.laws.parabola import TrackEstimate


class ConstantLaw(ClassicLaw):
    def altitude_dv_m_s(self, now: Situation) -> float:
        return classic_dv_m_s(now, self.parameters.controller.constant_da_m)

    def prograde_dv_m_s(self, track: TrackEstimate, acceleration_m_s2: float, least_kick_m_s: float) -> float:
        return (self.settings.constant_da_m or 0.0) / self.motion.orbit.a_per_dv_s
