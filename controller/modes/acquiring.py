"""The acquisition mode: brings an orbit that is far too high or too low to rest on any track of the grid."""

from orbitkeeper.controller.manoeuvres.acquisition import AcquisitionState, acquisition_dv_m_s
from orbitkeeper.controller.manoeuvres.manoeuvre import Purpose
from orbitkeeper.controller.manoeuvres.path import BurnRequest
from orbitkeeper.controller.messages import Event, EventName
from orbitkeeper.controller.modes.approach import means_at, split_in_two
from orbitkeeper.controller.modes.context import Context, Opportunity


class Acquiring:
    def __init__(self, context: Context, state: AcquisitionState) -> None:
        self._context, self._state = context, state

    @property
    def is_active(self) -> bool:
        """Whether acquisition is under way. An altitude has no drift to stop, so it needs none."""
        return not self._state.done and self._context.law.makes_burns and self._context.motion.keep == "track"

    def request(self, opportunity: Opportunity) -> BurnRequest | None:
        """The request for this opportunity. Once the law can take over, it returns None from then on."""
        context, state, (estimate, opening_us, _) = self._context, self._state, opportunity
        state.done = state.done or not estimate.reference.repeats  # a drifting reference has no grid of tracks
        if not self.is_active:
            return None
        if not (places := context.places(estimate, opening_us)).times_us:
            return BurnRequest(Purpose.ACQUIRING, opening_us, [])
        now, began = context.situation(estimate, places.middle_us), bool(state.cruise_m_s)
        if not (means := means_at(context, now)).kick_m_s:
            return BurnRequest(Purpose.ACQUIRING, opening_us, [])
        if (dv_m_s := acquisition_dv_m_s(state, now, means)) is None:
            if began:
                context.events.append(Event(estimate.time_us, EventName.TRACK_ACQUIRED, estimate.tracks_east))
            return None
        return BurnRequest(Purpose.ACQUIRING, opening_us, split_in_two(estimate, places, dv_m_s), estimate.thrust.scale)
