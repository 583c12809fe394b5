"""The variable law: each burn turns the track round at the aim (Orlando and Kuga, eqs. 9 and 10)."""

from orbitkeeper.controller.laws.classic import ClassicLaw, turning_rate_m_s
from orbitkeeper.controller.laws.parabola import TrackEstimate


class VariableLaw(ClassicLaw):
    def prograde_dv_m_s(self, track: TrackEstimate, acceleration_m_s2: float, least_kick_m_s: float) -> float:
        # From beyond the trigger the track returns in several short parabolas, which is safer than one long one.
        beyond_m = max(track.offset_m - self.settings.east_trigger_m, 0.0)
        depth_m = track.offset_m - self.settings.west_aim_m - beyond_m / 2
        rate_change_m_s = turning_rate_m_s(acceleration_m_s2, depth_m) + track.rate_m_s - track.rate_sigma_m_s / 2
        return max(rate_change_m_s, least_kick_m_s, 0.0) / -self.motion.drift_per_dv
