"""The track guard: reduces any law's burn if the forecast shows that it would drive the track out of its band."""

import numpy as np

from orbitkeeper.astro.constants import YEAR_S
from orbitkeeper.controller.estimation.forecast import Scenarios
from orbitkeeper.controller.laws.altitude import centring_rise_m
from orbitkeeper.controller.laws.interface import Situation
from orbitkeeper.controller.models.relative import ACCELERATION, DECAY, INCLINATION, RATE
from orbitkeeper.controller.models.transfer import BRAKING_DRAG_SIGMAS
from orbitkeeper.support.arrays import Array

# As a fraction of the band's width. A violation counts from this far outside the far limit, or inside the near one.
_MARGIN = 0.02
_LOW_DRAG_SIGMAS = -1.0  # a burn that cannot be undone must allow for drag at this quantile of its forecast
_BISECTIONS = 20
_SHARES = np.linspace(0, 1, 200) ** 3  # the fractions of the time ahead at which the track is evaluated


def _sun_may_dominate(now: Situation) -> bool:
    """Whether the Sun's change of the inclination may outweigh drag for a year, making a westward error permanent."""
    estimate, parabola = now.estimate, now.estimate.motion.parabola
    if len(estimate.known_rates_m_s) * estimate.motion.step_s < YEAR_S:  # the almanac covers a year if that is possible
        return False
    drag_m_s2 = parabola.item(ACCELERATION, DECAY) * estimate.drag_outlook.mean_over_m_s(YEAR_S, _LOW_DRAG_SIGMAS)
    return bool(drag_m_s2 + parabola.item(RATE, INCLINATION) * estimate.known_rates_m_s[:, INCLINATION].mean() < 0)


def _bounding_tracks_m(now: Situation, stoppable: bool, risk_recurs: bool) -> tuple[Array, Array]:
    """Return times, and the track at those times with no burn, under adverse (low) and favourable (high) drag.

    The times reach to the next opportunity, or to the end of the forecast if only drag could stop the track.
    """
    far = not stoppable and _sun_may_dominate(now)
    scenarios = Scenarios(now.estimate, now.planned, furthest=True) if far else now.scenarios
    end_s = min(now.opportunities_s[1], scenarios.times_s[-1]) if stoppable else scenarios.times_s[-1]
    times_s = now.ahead_s + max(end_s - now.ahead_s, 0.0) * _SHARES
    # If a westward error would be permanent, both tracks assume low drag.
    favourable_sigmas = _LOW_DRAG_SIGMAS if far else -_LOW_DRAG_SIGMAS
    adverse_sigmas = BRAKING_DRAG_SIGMAS if risk_recurs else _LOW_DRAG_SIGMAS
    sigmas = np.array([[adverse_sigmas], [favourable_sigmas]]) * (not stoppable)
    return times_s, scenarios.quantiles_m(times_s, sigmas)


def _safe_for_altitude_m_s(now: Situation, dv_m_s: float) -> float:
    """Limit a burn so that the altitude exceeds the ceiling by no more than it will later fall below the floor."""
    (low_m, high_m), rise_m = now.band_m, dv_m_s * now.rise_per_dv_s
    margin_m = _MARGIN * (high_m - low_m)
    if low_m - margin_m <= now.track_m + rise_m <= high_m + margin_m:
        return dv_m_s
    if rise_m < 0:
        return max(rise_m, min(low_m - now.track_m, 0.0)) / now.rise_per_dv_s
    return min(rise_m, max(high_m - now.track_m, centring_rise_m(now), 0.0)) / now.rise_per_dv_s


def safe_dv_m_s(now: Situation, dv_m_s: float, risk_recurs: bool = False) -> float:
    """The largest part of a burn that does not drive the track well past the limit that it moves toward.

    Reducing the burn may instead let the track out on the other side. That violation is certain, so it is accepted only
    as far as the avoided one is certain too: until the two are equal even under favourable drag.

    A risk that is taken afresh at every opportunity, as in a return from afar, needs a wider margin.
    """
    if now.keep == "altitude":
        return _safe_for_altitude_m_s(now, dv_m_s)
    (west_m, east_m), next_s = now.band_m, now.opportunities_s[1]
    # Nothing but drag stops a track that goes west, unless burns may be retrograde.
    stoppable = dv_m_s < 0 or now.parameters.controller.retrograde
    # Nearer than this, the wider margin of an uncertain forecast would hold the track outside its band for good.
    is_far = now.track_m - east_m > east_m - west_m
    times_s, tracks_m = _bounding_tracks_m(now, stoppable, risk_recurs or is_far)
    # Mirrored, if need be, so that the burn pushes the track down toward `low_m`.
    direction, (low_m, high_m) = (1.0, (west_m, east_m)) if dv_m_s > 0 else (-1.0, (-east_m, -west_m))
    (adverse_m, favourable_m), per_dv_s = direction * tracks_m, now.drift_per_dv * (times_s - now.ahead_s)

    low_m, margin_m = min(low_m, adverse_m[0]), _MARGIN * (east_m - west_m)
    if (adverse_m + abs(dv_m_s) * per_dv_s).min() >= low_m - margin_m:
        return dv_m_s
    next_one, high_m = int(times_s.searchsorted(next_s)), max(high_m - margin_m, adverse_m[0])

    def too_large(size_m_s: float) -> bool:
        track_m = adverse_m + size_m_s * per_dv_s
        lowest = int(np.argmin(track_m))
        if (over_m := track_m[: max(lowest, next_one) + 1].max() - high_m) <= 0:
            return bool(track_m[lowest] < low_m)
        return bool(low_m - (favourable_m + size_m_s * per_dv_s).min() > over_m)

    small_m_s, large_m_s = 0.0, abs(dv_m_s)
    if not too_large(large_m_s):
        return dv_m_s
    for _ in range(_BISECTIONS):
        middle_m_s = (small_m_s + large_m_s) / 2
        small_m_s, large_m_s = (small_m_s, middle_m_s) if too_large(middle_m_s) else (middle_m_s, large_m_s)
    return direction * small_m_s
