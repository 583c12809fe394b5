"""The return mode: after a ground burn, holds for as long as the ground asked, and then returns to the same track."""

from dataclasses import dataclass

import numpy as np

from orbitkeeper.astro.time import NEVER_US
from orbitkeeper.controller.laws.interface import Situation
from orbitkeeper.controller.manoeuvres.acquisition import LEAST_CRUISE_M_S, approach_dv_m_s
from orbitkeeper.controller.manoeuvres.manoeuvre import Purpose
from orbitkeeper.controller.manoeuvres.path import BurnRequest
from orbitkeeper.controller.messages import Event, EventName
from orbitkeeper.controller.modes.approach import means_at, split_in_two
from orbitkeeper.controller.modes.context import Context, Opportunity


@dataclass
class ReturningState:
    held_until_us: int = -NEVER_US
    active: bool = False


def _stays_in_band(now: Situation) -> bool:
    """Whether the track stays in its band from this opportunity to the next, with no burn."""
    times_s = np.linspace(now.ahead_s, now.opportunities_s[1], 5)
    track_m = np.interp(times_s, now.forecast.times_s, now.forecast.track_m)
    return bool(now.band_m[0] <= track_m.min() and track_m.max() <= now.band_m[1])


class Returning:
    """This mode steers only while the track is outside its band or about to leave it, which no law is designed for."""

    def __init__(self, context: Context, state: ReturningState) -> None:
        self._context, self._state = context, state

    @property
    def held_until_us(self) -> int:
        return self._state.held_until_us

    def begin(self, held_until_us: int) -> None:
        self._state.held_until_us, self._state.active = max(self._state.held_until_us, held_until_us), True

    def request(self, opportunity: Opportunity) -> BurnRequest | None:
        """The request for this opportunity, or None if the law is to decide.

        The law always decides for an altitude, and with prograde burns only, where nothing but drag can brake.
        """
        context, state, (estimate, opening_us, _) = self._context, self._state, opportunity
        if not state.active:
            return None
        if not (places := context.places(estimate, opening_us)).times_us:
            return BurnRequest(Purpose.RETURNING, opening_us, [])
        now, settings = context.situation(estimate, places.middle_us), context.parameters.controller
        if not _stays_in_band(now):
            if now.keep == "altitude" or not (settings.retrograde and (means := means_at(context, now)).kick_m_s):
                return None
            cruise_m_s = LEAST_CRUISE_M_S * (now.drift_per_dv / context.motion.orbit.drift_per_dv)  # for the same Δv
            dv_m_s = approach_dv_m_s(now, now.track_m - settings.centre_m, cruise_m_s, means)
            if dv_m_s is not None:
                return BurnRequest(
                    Purpose.RETURNING, opening_us, split_in_two(estimate, places, dv_m_s), estimate.thrust.scale
                )
        state.active = False
        context.events.append(Event(estimate.time_us, EventName.TRACK_REGAINED, now.track_m))
        return None
