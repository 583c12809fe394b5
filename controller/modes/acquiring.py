"""Acquiring: from an orbit that is far too high or too low, to rest on any track of the grid."""

from orbitkeeper.controller.manoeuvres.acquisition import AcquisitionState, acquisition_dv_m_s
from orbitkeeper.controller.manoeuvres.manoeuvre import Purpose
from orbitkeeper.controller.manoeuvres.path import Wish
from orbitkeeper.controller.messages import Event, EventName
from orbitkeeper.controller.modes.approach import means_at, two_halves
from orbitkeeper.controller.modes.context import Context, Opportunity


class Acquiring:
    def __init__(self, context: Context, state: AcquisitionState) -> None:
        self._context, self._state = context, state

    @property
    def is_active(self) -> bool:
        """An altitude has no drift to stop, so the law reaches it from anywhere."""
        return not self._state.done and self._context.law.makes_burns and self._context.motion.keep == "track"

    def wish(self, opportunity: Opportunity) -> Wish | None:
        """None, and for good, once the law can take over."""
        context, state, (estimate, opening_us, _) = self._context, self._state, opportunity
        state.done = state.done or not estimate.reference.repeats  # one that drifts has no other track to offer
        if not self.is_active:
            return None
        if not (places := context.places(estimate, opening_us)).times_us:
            return Wish(Purpose.ACQUIRING, opening_us, [])
        now, began = context.situation(estimate, places.middle_us), bool(state.cruise_m_s)
        if not (means := means_at(context, now)).kick_m_s:
            return Wish(Purpose.ACQUIRING, opening_us, [])
        if (dv_m_s := acquisition_dv_m_s(state, now, means)) is None:
            if began:
                context.events.append(Event(estimate.time_us, EventName.TRACK_ACQUIRED, estimate.tracks_east))
            return None
        return Wish(Purpose.ACQUIRING, opening_us, two_halves(estimate, places, dv_m_s), estimate.thrust.scale)
