"""The constant law: every burn raises the orbit by the same amount."""

from orbitkeeper.controller.laws.classic import ClassicLaw
from orbitkeeper.controller.laws.parabola import TrackEstimate


class ConstantLaw(ClassicLaw):
    def prograde_dv_m_s(self, track: TrackEstimate, acceleration_m_s2: float, least_kick_m_s: float) -> float:
        return (self.settings.constant_da_m or 0.0) / self.motion.orbit.a_per_dv_s
