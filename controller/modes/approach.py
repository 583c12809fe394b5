"""What acquiring and returning share: the means to change the drift, and the two burns that do it."""

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.controller.capacity.capacity import WITHIN_CAPS
from orbitkeeper.controller.capacity.firing import Burn
from orbitkeeper.controller.laws.interface import Situation
from orbitkeeper.controller.manoeuvres.acquisition import Means
from orbitkeeper.controller.manoeuvres.allocation import equal_burns
from orbitkeeper.controller.messages import Reason
from orbitkeeper.controller.modes.context import Context, Places


def means_at(context: Context, now: Situation) -> Means:
    """One manoeuvre may take as long as the wait for the next, and uses that wait's share of the daily cap."""
    settings, capacity, estimate = context.parameters.controller, context.capacity, now.estimate
    wait_s = now.opportunities_s[1] - now.ahead_s + context.motion.step_s * (not settings.slot_days)
    daily_m_s = context.parameters.protection.max_dv_per_day_m_s / max(estimate.thrust.scale, 1.0)
    commanded_m_s = capacity.manoeuvre_m_s(now.time_us, estimate, impulses=2, within_s=wait_s).amount
    most_m_s = WITHIN_CAPS * estimate.thrust.scale * min(commanded_m_s, daily_m_s * wait_s / DAY_S)
    wait_s += capacity.engine.delay_s(most_m_s, True) * (not settings.slot_days)
    return Means(wait_s, -now.drift_per_dv * most_m_s, now.acceleration_m_s2, settings.retrograde)


def two_halves(now: Situation, places: Places, dv_m_s: float) -> list[Burn]:
    """Placed so as to take e toward the reference's as well."""
    per_dv = now.estimate.motion.orbit.a_per_dv_s
    rises_m = equal_burns(places.directions, dv_m_s * per_dv, -now.estimate.eccentricity_m)
    return [Burn(places.times_us[i], rises_m[i] / per_dv, 0.0, Reason.TRACK) for i in np.flatnonzero(rises_m).tolist()]
