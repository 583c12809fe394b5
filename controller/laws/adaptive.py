"""The adaptive law: each burn's rise comes from a table, by the estimated ΔL0''."""

import bisect

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.controller.laws.classic import ClassicLaw
from orbitkeeper.controller.laws.parabola import TrackEstimate


class AdaptiveLaw(ClassicLaw):
    def prograde_dv_m_s(self, track: TrackEstimate, acceleration_m_s2: float, least_kick_m_s: float) -> float:
        table, orbit = self.settings.adaptive_table or [], self.motion.orbit
        row = max(bisect.bisect([from_m_day2 for from_m_day2, _ in table], acceleration_m_s2 * DAY_S**2) - 1, 0)
        sizes_m_s = [self.settings.adaptive_gain * rise_m / orbit.a_per_dv_s for _, rise_m in table[row:]]
        return next((size for size in sizes_m_s if size * -orbit.drift_per_dv >= least_kick_m_s), sizes_m_s[-1])
