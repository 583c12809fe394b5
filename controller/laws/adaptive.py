"""The adaptive law: each burn's increase of the semi-major axis is read from a table, by the estimated ΔL0''."""

import bisect
import math

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.controller.laws.classic import ClassicLaw, turning_rate_m_s
from orbitkeeper.controller.laws.parabola import TrackEstimate

_FIRST_ROW_M_S2, _ROW_RATIO = 0.2 / DAY_S**2, 1.3  # the default table's rows of ΔL0''
_DEPTH = 1.15  # the depth of the parabola, as a multiple of the distance from the trigger to the aim


class AdaptiveLaw(ClassicLaw):
    def prograde_dv_m_s(self, track: TrackEstimate, acceleration_m_s2: float, least_kick_m_s: float) -> float:
        settings, orbit = self.settings, self.motion.orbit
        if self.parameters.controller.adaptive_table is None:
            return (
                settings.adaptive_gain
                * self._default_rate_change_m_s(track, acceleration_m_s2, least_kick_m_s)
                / -self.motion.drift_per_dv
            )
        table = settings.adaptive_table or []
        row = max(bisect.bisect([from_m_day2 for from_m_day2, _ in table], acceleration_m_s2 * DAY_S**2) - 1, 0)
        sizes_m_s = [settings.adaptive_gain * rise_m / orbit.a_per_dv_s for _, rise_m in table[row:]]
        return next((size for size in sizes_m_s if size * -self.motion.drift_per_dv >= least_kick_m_s), sizes_m_s[-1])

    def _default_rate_change_m_s(self, track: TrackEstimate, acceleration_m_s2: float, least_kick_m_s: float) -> float:
        """The change of drift rate from the default table, which gives a symmetric parabola to just past the aim.

        A track that arrives more slowly would overshoot with that burn, so it gets only enough to turn round there.
        """
        settings, rows = self.settings, math.log(max(acceleration_m_s2, _FIRST_ROW_M_S2) / _FIRST_ROW_M_S2, _ROW_RATIO)
        depth_m = _DEPTH * (settings.east_trigger_m - settings.west_aim_m)
        row_m_s = 2 * turning_rate_m_s(_FIRST_ROW_M_S2 * _ROW_RATIO ** math.floor(rows), depth_m)
        return max(min(row_m_s, track.rate_m_s + turning_rate_m_s(acceleration_m_s2, depth_m)), least_kick_m_s, 0.0)
