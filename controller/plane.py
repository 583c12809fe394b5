"""Inclination and local-time keeping: one cross-track burn near a node, when the tilt is about to leave its band."""

import numpy as np

from orbitkeeper.astro.constants import DAY_S, TWO_PI
from orbitkeeper.controller.estimator import Estimator
from orbitkeeper.controller.relative import DECAY, NODE, TILT
from orbitkeeper.controller.settings import InclinationSettings

_USED = 0.93  # of the band
_LOCAL_TIME_SHARE = 0.6  # of the band, that the tilt may lean to steer the local time
_LOCAL_TIME_OVER_S = 90 * DAY_S


def _lean_m(settings: InclinationSettings, estimator: Estimator, band_m: float) -> float:
    """A standing tilt makes the node drift. It is used once half of the local time's limit has gone."""
    orbit, node_m = estimator.motion.orbit, float(estimator.x[NODE])
    free_m = settings.ltan_limit_s / 2 * TWO_PI / DAY_S * orbit.a_m
    excess_m = node_m - min(max(node_m, -free_m), free_m)
    lean_m = -excess_m / _LOCAL_TIME_OVER_S / float(estimator.motion.rates[NODE, TILT])
    return min(max(lean_m, -_LOCAL_TIME_SHARE * band_m), _LOCAL_TIME_SHARE * band_m)


def tilt_change_m(settings: InclinationSettings, estimator: Estimator, now_s: float, next_s: float) -> float:
    """Zero if the band holds until the chance at `next_s`; else the change at `now_s` that lasts longest."""
    motion, band_m = estimator.motion, _USED * (settings.band_m or 0.0)
    rates_m_s = estimator.known_rates_m_s()[:, TILT] + motion.rates[TILT, DECAY] * estimator.x[DECAY]
    lean_m = _lean_m(settings, estimator, band_m)
    tilt_m = (estimator.x[TILT] + np.append(0, rates_m_s.cumsum()) * motion.step_s)[
        int(now_s / motion.step_s) :
    ] - lean_m
    band_m -= abs(lean_m)
    until = int((next_s - now_s) / motion.step_s) + 3
    if np.abs(tilt_m[:until]).max() <= band_m:
        return 0.0
    highest, lowest = np.maximum.accumulate(tilt_m), np.minimum.accumulate(tilt_m)
    last = min(max(int(np.searchsorted(highest - lowest, 1.9 * band_m)) - 1, until), len(tilt_m) - 1)
    # Spare room goes to the side that the tilt is drifting to.
    spare_m = max(0.95 * band_m - (highest[last] - lowest[last]) / 2, 0.0)
    month = min(round(27.32 * DAY_S / motion.step_s), len(tilt_m) - 1)
    trend_m = 2 * (tilt_m[month] - tilt_m[0])
    return float(-(highest[last] + lowest[last]) / 2 - np.clip(trend_m, -spare_m, spare_m))
