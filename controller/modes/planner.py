"""The planner: finds the next opportunity to burn, and chooses the mode that uses it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from orbitkeeper.astro.time import NEVER_US
from orbitkeeper.controller.capacity.capacity import Capacity
from orbitkeeper.controller.capacity.firing import Engine
from orbitkeeper.controller.capacity.ledger import Ledger
from orbitkeeper.controller.estimation.estimate import Estimate
from orbitkeeper.controller.estimation.forecast import PlannedJump
from orbitkeeper.controller.laws.interface import Situation
from orbitkeeper.controller.laws.supervision import SupervisedLaw
from orbitkeeper.controller.manoeuvres.acquisition import AcquisitionState
from orbitkeeper.controller.manoeuvres.manoeuvre import Manoeuvre, Purpose
from orbitkeeper.controller.manoeuvres.path import BurnRequest
from orbitkeeper.controller.manoeuvres.targeting import Targeting, TargetingState
from orbitkeeper.controller.messages import BurnCommand, Event, Reason
from orbitkeeper.controller.models.relative import RelativeMotion
from orbitkeeper.controller.modes.acquiring import Acquiring
from orbitkeeper.controller.modes.context import Context, Opportunity
from orbitkeeper.controller.modes.few_manoeuvres import FewManoeuvresKeeping
from orbitkeeper.controller.modes.keeping import Keeping, KeepingState
from orbitkeeper.controller.modes.phasing import Phasing
from orbitkeeper.controller.modes.repositioning import Repositioning, RepositioningState
from orbitkeeper.controller.modes.returning import Returning, ReturningState
from orbitkeeper.controller.parameters import FlightParameters

_KEEPING_MODES = {False: Keeping, True: FewManoeuvresKeeping}  # by the law's `saves_manoeuvres`


@dataclass
class PlannerState:
    targeting: TargetingState = field(default_factory=TargetingState)
    acquisition: AcquisitionState = field(default_factory=AcquisitionState)
    keeping: KeepingState = field(default_factory=KeepingState)
    repositioning: RepositioningState = field(default_factory=RepositioningState)
    returning: ReturningState = field(default_factory=ReturningState)
    ledger: Ledger = field(default_factory=Ledger)
    next_opportunity_us: int = -NEVER_US
    last_burn_us: int | None = None  # the time of the controller's last commanded burn
    cut_short: bool = False  # whether the rest of the last manoeuvre is still to be planned again
    not_before_us: int = -NEVER_US  # the vehicle can be given no burn before this time


class Planner:
    """Asks the modes in this order: repositioning, acquiring, returning, keeping. The first request is taken."""

    def __init__(
        self,
        parameters: FlightParameters,
        motion: RelativeMotion,
        law: SupervisedLaw,
        state: PlannerState,
        events: list[Event],
    ) -> None:
        self.capacity, self._law, self._state = Capacity(parameters, motion, state.ledger), law, state
        self._schedule, self._repositions = self.capacity.schedule, len(parameters.stages) > 1
        context = self._context = Context(parameters, motion, law, self.capacity, events)
        targeting = None
        if parameters.eccentricity.active:
            targeting = Targeting(parameters, motion.orbit, self._schedule, state.targeting, events)
        self.repositioning = Repositioning(context, state.repositioning, targeting)
        self.acquiring = (Phasing if motion.keep == "phase" else Acquiring)(context, state.acquisition)
        self.returning = Returning(context, state.returning)
        self.keeping = _KEEPING_MODES[law.saves_manoeuvres](context, state.keeping, targeting)

    @property
    def engine(self) -> Engine:
        return self.capacity.engine

    @property
    def is_acquiring(self) -> bool:
        return self.acquiring.is_active

    def is_away(self, time_us: int) -> bool:
        """Whether the satellite is outside its band on purpose: to acquire it, or to move to the next reference."""
        return self.acquiring.is_active or (self._repositions and not self.repositioning.has_arrived(time_us))

    def situation(self, estimate: Estimate, time_us: int, planned: PlannedJump | None = None) -> Situation:
        return self._context.situation(estimate, time_us, planned)

    def opening_us(self, earliest_us: int) -> int:
        """The next time at which a manoeuvre of the controller's own may begin."""
        if not self._law.makes_burns:
            return NEVER_US
        state, earliest_us = self._state, max(earliest_us, self.returning.held_until_us, self._state.not_before_us)
        if (trim_us := self.keeping.trim_opening_us(earliest_us)) is not None:
            return trim_us
        routine_us = earliest_us if state.cut_short else max(earliest_us, state.next_opportunity_us)
        routine_us = self._schedule.next_open_us(routine_us)
        if not (timetabled_us := self._repositions and self.repositioning.openings_us(earliest_us)):
            return routine_us
        return timetabled_us[0] if self.repositioning.is_under_way else min(timetabled_us[0], routine_us)

    def request(self, estimate: Estimate, opening_us: int) -> BurnRequest:
        """The request for an opportunity that opens within the coming step."""
        opportunity = Opportunity(estimate, opening_us, self._state.cut_short)
        return (
            (self.repositioning.request(opportunity) if self._repositions else None)
            or self.acquiring.request(opportunity)
            or self.returning.request(opportunity)
            or self.keeping.request(opportunity)
        )

    def continues_last(self, request: BurnRequest) -> bool:
        """Whether a request continues the last manoeuvre, as a trim or as the rest of one that was cut short."""
        last_us = self._state.last_burn_us
        if last_us is None or request.purpose == Purpose.REPOSITIONING:
            return False
        return request.opening_us < self._schedule.after_manoeuvre_us(last_us)

    def decided(self, request: BurnRequest, manoeuvre: Manoeuvre | None) -> None:
        """Record the outcome of a request. A repositioning burn that did not fit is tried again at the next step."""
        state = self._state
        state.cut_short = False
        if request.purpose == Purpose.REPOSITIONING:
            too_small = sum(one.size_m_s for one in request.impulses) < self._context.parameters.propulsion.min_dv_m_s
            if manoeuvre or too_small or state.ledger.at_floor:
                end_us = manoeuvre.burns[-1].span.end_us if manoeuvre else request.opening_us
                self.repositioning.decided(request.opening_us, end_us)
        if manoeuvre:
            state.next_opportunity_us = self._schedule.after_manoeuvre_us(manoeuvre.burns[-1].time_us)
            if request.purpose == Purpose.KEEPING:
                self.keeping.decided(manoeuvre)
        elif request.purpose != Purpose.REPOSITIONING:
            state.next_opportunity_us = max(state.next_opportunity_us, self.keeping.retry_us(request.opening_us))

    def released(self, command: BurnCommand) -> None:
        state = self._state
        state.last_burn_us = command.time_us
        state.next_opportunity_us = max(state.next_opportunity_us, self._schedule.after_manoeuvre_us(command.time_us))
        self.keeping.released(command)

    def wait_until(self, time_us: int) -> None:
        self._state.not_before_us = max(self._state.not_before_us, time_us)

    def leave_open(self) -> None:
        """The last manoeuvre is not over, so its rest need not wait for the least interval."""
        self._state.cut_short = True

    def reopen_from(self, time_us: int) -> None:
        """The last manoeuvre gave nothing, so it may be made again from this time, if no opportunity comes sooner."""
        if time_us < self._state.next_opportunity_us:
            self.leave_open()
            self.wait_until(time_us)

    def withdrawn(self, burns: Sequence[BurnCommand], still_fixed: Sequence[BurnCommand], cut_short: bool) -> None:
        """Free the opportunity that withdrawn burns took. With `cut_short`, part of their manoeuvre has been made."""
        self.repositioning.undo_from(burns[0].start_us)
        self.keeping.start_afresh()
        self._state.cut_short = cut_short and burns[0].reason != Reason.REPOSITIONING
        self._open_after(still_fixed)

    def take_new_settings(self, still_fixed: Sequence[BurnCommand] = ()) -> None:
        self._state.ledger.at_floor, self._state.targeting.planned_us = False, -NEVER_US
        self.keeping.start_afresh()
        self._open_after(still_fixed)

    def go_back_to(self, time_us: int, no_burn_before_us: int) -> None:
        state = self._state
        state.last_burn_us, state.cut_short = state.last_burn_us and min(state.last_burn_us, time_us), False
        self.repositioning.undo_from(time_us)
        self.take_new_settings()
        state.not_before_us = no_burn_before_us

    def _open_after(self, fixed: Sequence[BurnCommand]) -> None:
        own_us = [burn.time_us for burn in fixed if burn.reason != Reason.GROUND]
        last_us = own_us[-1] if own_us else self._state.last_burn_us
        self._state.next_opportunity_us = -NEVER_US if last_us is None else self._schedule.after_manoeuvre_us(last_us)
