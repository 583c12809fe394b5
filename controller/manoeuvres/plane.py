"""Inclination and local-time keeping: one cross-track burn near a node, when the band is about to be left."""

import math

import numpy as np

from orbitkeeper.astro.constants import DAY_S, EARTH_RADIUS_M, TWO_PI
from orbitkeeper.controller.dynamics.relative import DECAY, INCLINATION, NODE
from orbitkeeper.controller.estimation.estimate import Estimate
from orbitkeeper.controller.settings import InclinationSettings

_USED, _WHOLE = 0.93, 0.96  # of the band: as a rule, and where manoeuvres are to be few
_LOCAL_TIME_SHARE = 0.6  # of the band, that the inclination may be biased to steer the local time
_LEAK_SHARE = 0.25  # of the track's half band, that one sigma of unknown misalignment may cost
_GRAZE_M = 15.0  # a swing that turns round by itself this far inside the band needs no burn
_TURNS_WITHIN_S = 45 * DAY_S
_TUBE_SHARE = 0.85  # of the track's half band; the rest is for the burn's error, the Moon's ripple and the radius
_LEAST_TRIAL_M_S = 0.05
_AHEAD_S = 255 * DAY_S
_LOCAL_TIME_OVER_S = 90 * DAY_S


def _bias_m(settings: InclinationSettings, estimate: Estimate, band_m: float) -> float:
    """A standing inclination makes the node drift. It is used once half of the local time's limit has gone."""
    orbit, node_m = estimate.motion.orbit, estimate.node_m
    if not orbit.is_sun_synchronous:  # there is no local time to keep
        return 0.0
    free_m = settings.ltan_limit_s / 2 * TWO_PI / DAY_S * orbit.a_m
    excess_m = node_m - min(max(node_m, -free_m), free_m)
    bias_m = -excess_m / _LOCAL_TIME_OVER_S / float(estimate.motion.rates[NODE, INCLINATION])
    return min(max(bias_m, -_LOCAL_TIME_SHARE * band_m), _LOCAL_TIME_SHARE * band_m)


def inclination_change_m(
    settings: InclinationSettings, estimate: Estimate, now_s: float, next_s: float, whole_band: bool = False
) -> float:
    """Zero if the band holds until the opportunity at `next_s`; else the change at `now_s` that lasts longest."""
    motion, band_m = estimate.motion, (_WHOLE if whole_band else _USED) * (settings.band_m or 0.0)
    rates_m_s = (
        estimate.known_rates_m_s[: round(_AHEAD_S / motion.step_s), INCLINATION]
        + motion.rates[INCLINATION, DECAY] * estimate.x[DECAY]
    )
    bias_m = _bias_m(settings, estimate, band_m)
    inclination_m = (estimate.inclination_m + np.append(0, rates_m_s.cumsum()) * motion.step_s)[
        int(now_s / motion.step_s) :
    ] - bias_m
    band_m -= abs(bias_m)
    until = int((next_s - now_s) / motion.step_s) + 3
    if np.abs(inclination_m[:until]).max() <= band_m:
        return 0.0
    swing_m = inclination_m[: until + round(_TURNS_WITHIN_S / motion.step_s)]
    if np.abs(swing_m).max() + abs(bias_m) <= (settings.band_m or 0.0) - _GRAZE_M:
        return 0.0
    highest, lowest = np.maximum.accumulate(inclination_m), np.minimum.accumulate(inclination_m)
    last = min(max(int(np.searchsorted(highest - lowest, 1.9 * band_m)) - 1, until), len(inclination_m) - 1)
    # Spare room goes to the side that the inclination is drifting to.
    spare_m = max(0.95 * band_m - (highest[last] - lowest[last]) / 2, 0.0)
    month = min(round(27.32 * DAY_S / motion.step_s), len(inclination_m) - 1)
    trend_m = 2 * (inclination_m[month] - inclination_m[0])
    return float(-(highest[last] + lowest[last]) / 2 - np.clip(trend_m, -spare_m, spare_m))


def within_tube_m(estimate: Estimate, change_m: float, track_m: float, half_band_m: float) -> float:
    """As much of a change of inclination as keeps the band at all latitudes, where it adds to ΔL0 in quadrature."""
    sideways_m = track_m * estimate.motion.orbit.a_m / EARTH_RADIUS_M * estimate.motion.sin_i
    room_m = math.sqrt(max((_TUBE_SHARE * half_band_m) ** 2 - sideways_m**2, 0.0))
    way = math.copysign(1.0, change_m)
    return way * min(abs(change_m), max(room_m - way * estimate.inclination_m, abs(change_m) / 2))


def trial_burn_m_s(estimate: Estimate, half_band_m: float, uncorrected_s: float) -> float:
    """The most to burn across the track while the misalignment is not yet known well. What leaks along the track
    moves it for `uncorrected_s`, and a small burn measures the angle as well as a large one."""
    motion, sigma_rad = estimate.motion, math.sqrt(estimate.thrust.misalignment_variance)
    leak_m = sigma_rad * abs(motion.drift_per_dv) * uncorrected_s + sigma_rad * motion.moved_per_dv_s(0.0)
    return max(_LEAK_SHARE * half_band_m / (leak_m + 1e-9), _LEAST_TRIAL_M_S)
