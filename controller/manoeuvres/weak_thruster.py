"""A thruster that has weakened may regain its strength in any burn, which would then be far too large."""

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.controller.estimation.estimate import Estimate
from orbitkeeper.controller.laws.interface import Situation
from orbitkeeper.controller.manoeuvres.track_guard import safe_dv_m_s

# To have made no burn would have left all of drag's Δv unmade, to the east. An excess adds to the westward drift of a
# return that is already under way, so half of it takes the track about as far to the west.
_EXCESS_SHARE = 0.5
_WEAK_FOR_GOOD_S = 30 * DAY_S


def _weak_for_s(estimate: Estimate) -> float:
    return (estimate.time_us - estimate.thrust.weakened_us) / 1e6


def _may_recover(estimate: Estimate) -> bool:
    return bool(estimate.thrust.former_scale) and 0 <= _weak_for_s(estimate) < _WEAK_FOR_GOOD_S


def least_assumed_scale(estimate: Estimate, wanted_m_s: float) -> float:
    """The scale to size a burn by, so that its excess stays within a share of what drag has taken meanwhile; or 0."""
    if not (wanted_m_s and _may_recover(estimate)):
        return 0.0
    drag_m_s2 = estimate.drag_level_m_s / estimate.motion.orbit.a_per_dv_s
    excess_m_s = _EXCESS_SHARE * drag_m_s2 * _weak_for_s(estimate)
    return estimate.thrust.former_scale * wanted_m_s / (wanted_m_s + excess_m_s)


def safe_if_strength_returns_m_s(now: Situation, dv_m_s: float) -> float:
    """The part of a prograde burn that may be asked for.

    Inside the band there is no hurry. The track may always be stopped from drifting further east, but it is brought
    back only as fast as the track guard would allow at the former strength.
    """
    if not _may_recover(now.estimate) or now.keep == "altitude" or dv_m_s <= 0 or now.track_m > now.band_m[1]:
        return dv_m_s
    gain = now.estimate.thrust.former_scale / now.estimate.thrust.scale
    burn_s, next_s = now.ahead_s, now.opportunities_s[1]
    now_m, next_m = now.scenarios.quantiles_m(np.array([burn_s, next_s]), np.zeros((1, 1)))[0].tolist()
    holding_m_s = (next_m - now_m) / (-now.drift_per_dv * (next_s - burn_s))
    safe_m_s = safe_dv_m_s(now, gain * dv_m_s, risk_recurs=True) / gain
    return min(dv_m_s, max(holding_m_s, safe_m_s))
