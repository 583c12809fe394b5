"""What a rehearsed plan costs, as one Δv: the propellant that it wastes, and a price for its time out of the band."""

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.controller.rehearsal import Rehearsal, Snapshot

_MANOEUVRE_M_S = 1e-4  # only enough to prefer fewer manoeuvres among plans that cost the same


def days_outside(snapshot: Snapshot, rehearsal: Rehearsal) -> float:
    """A day counts once more for each half of the band by which the track is beyond it."""
    settings, period_s = snapshot.parameters.controller, snapshot.estimate.motion.orbit.nodal_period_s
    beyond = np.abs(rehearsal.errors_m - settings.centre_m) / settings.half_band_m
    return float(beyond[beyond > 1].sum()) * period_s / DAY_S


def cost_m_s(snapshot: Snapshot, rehearsal: Rehearsal) -> float:
    """A burn in the direction that the orbit needs anyway costs nothing, since it saves a later one. A burn against
    that direction costs twice its size.

    A day out of the band costs the Δv that would move the track by half the band in a day.
    """
    settings, estimate = snapshot.parameters.controller, snapshot.estimate
    along_m_s = np.array([burn.dv_along_m_s for burn in rehearsal.burns])
    is_descending = not rehearsal.modes.acquisition.done and along_m_s.sum() < 0
    wasted_m_s = 2 * np.abs(along_m_s[(along_m_s > 0) == is_descending]).sum()
    price_m_s = settings.half_band_m / estimate.motion.moved_per_dv_s(DAY_S)
    manoeuvres = len({burn.manoeuvre for burn in rehearsal.burns})
    return float(wasted_m_s + price_m_s * days_outside(snapshot, rehearsal) + _MANOEUVRE_M_S * manoeuvres)
