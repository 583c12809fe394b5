"""Takes each burn request through the gate to the queue, and withdraws the burns that can no longer be flown."""

import math
from dataclasses import dataclass, field

from orbitkeeper.astro.time import NEVER_US, microseconds
from orbitkeeper.controller.burn_queue import BurnQueue
from orbitkeeper.controller.estimation.estimate import Estimate
from orbitkeeper.controller.ground_burns import as_if_commanded, commanded_request, earliest_start_us, fault_in
from orbitkeeper.controller.laws.supervision import SupervisedLaw
from orbitkeeper.controller.manoeuvres.manoeuvre import Manoeuvre, Purpose
from orbitkeeper.controller.manoeuvres.path import BurnPath, BurnRequest
from orbitkeeper.controller.messages import (
    BurnCommand,
    Event,
    EventName,
    ExplainedEvent,
    GroundBurn,
    Reason,
)
from orbitkeeper.controller.modes.planner import Planner
from orbitkeeper.controller.parameters import FlightParameters

# A slot may close before the next step, so after a withdrawal the controller checks every minute whether it may resume.
_RECHECK_EVERY_US, _RECHECK_FOR_US = 60_000_000, 6 * 3600 * 10**6
_NO_LONGER_ALLOWED = "the settings or the burn windows changed after it was fixed"
_REMEMBERED = 100  # ground burns: to know a message that comes again, and a burn that fails


@dataclass
class DispatchState:
    ground_orders: list[GroundBurn] = field(default_factory=list)  # commanded, and not yet scheduled
    recheck_us: int = NEVER_US
    recheck_until_us: int = -NEVER_US
    ground_taken: list[GroundBurn] = field(default_factory=list)  # the last that were accepted, without their stamps
    ground_released: list[BurnCommand] = field(default_factory=list)  # the last that went to the vehicle


def _as_probe(request: BurnRequest, probe_m_s: float) -> BurnRequest:
    """It goes the way that the track needs, so that it does no harm if the thruster answers."""
    net_m_s = sum(impulse.dv_along_m_s for impulse in request.impulses if not impulse.is_across)
    useful = [one for one in request.impulses if one.dv_along_m_s * net_m_s > 0 and not one.is_across]
    impulses = [
        one.scaled(min(probe_m_s / one.size_m_s, 1.0)) for one in (useful or request.impulses)[:1] if one.size_m_s
    ]
    return request._replace(purpose=Purpose.KEEPING, impulses=impulses)


class Dispatcher:
    """Each method takes an `estimate` straight from the estimator, and adds the burns that are already fixed to it."""

    def __init__(
        self,
        parameters: FlightParameters,
        planner: Planner,
        law: SupervisedLaw,
        queue: BurnQueue,
        state: DispatchState,
        events: list[Event],
    ) -> None:
        self._planner, self._law, self._queue, self._events, self.state = planner, law, queue, events, state
        self._capacity, self._path = planner.capacity, BurnPath(parameters, planner.capacity, events)
        self.lead_us = self._capacity.notice_us + parameters.propulsion.lead_us
        """The time from a decision to the earliest start of its burn."""
        self.needs_orbit = bool(parameters.controller.arcs_deg or parameters.controller.sunlit_only)
        """Whether the windows depend on where the satellite is."""

    def due_opening_us(self, now_us: int, next_step_us: int) -> int | None:
        """The next opportunity, if the next step would be too late to decide it."""
        opening_us = self._planner.opening_us(now_us + self.lead_us)
        return opening_us if opening_us < next_step_us + self.lead_us else None

    def is_busy(self, estimated_us: int, now_us: int) -> bool:
        """Whether a fixed burn ends so late that no other can be decided yet."""
        return any(burn.end_us >= now_us + self._capacity.notice_us for burn in self._queue.fixed(estimated_us))

    def decide(
        self, estimate: Estimate, now_us: int, opening_us: int, least_m_s: float = 0.0, probe_m_s: float = math.inf
    ) -> Manoeuvre | None:
        """Queue the manoeuvre that the modes request at this opportunity, unless its total Δv is within `least_m_s`.

        A thruster that has failed is given only a probe: at most `probe_m_s` of the first impulse in the plane.
        """
        self.state.recheck_us = NEVER_US
        if self._law.failed:
            return None
        try:
            estimate = estimate.with_fixed(self._queue.fixed(estimate.time_us))
            request = self._planner.request(estimate, opening_us)
            if probe_m_s < math.inf:
                request = _as_probe(request, probe_m_s)
            manoeuvre = None if self._law.failed else self._path.manoeuvre(estimate, request, now_us)
        except Exception as error:  # nothing has been queued, so the flight program can go on to the next step
            self._events.append(ExplainedEvent(now_us, EventName.PLANNING_FAILED, 0.0, repr(error)))
            return None
        if manoeuvre and sum(burn.size_m_s for burn in manoeuvre.burns) <= least_m_s:
            manoeuvre = None
        if manoeuvre:
            self._queue.add(manoeuvre, now_us, self._capacity.notice_us > 0, self._planner.continues_last(request))
        self._planner.decided(request, manoeuvre)
        if probe_m_s < math.inf:  # if it answers, the rest follows at once
            self._planner.leave_open()
        return manoeuvre

    def is_still_in_windows(self, estimate: Estimate, command: BurnCommand) -> bool:
        estimate = estimate.with_fixed(self._queue.unfinished(estimate.time_us))
        return self._path.gate.is_in_windows(estimate, command)

    def release(self) -> BurnCommand:
        command = self._queue.release()
        if command.reason != Reason.GROUND:
            self._planner.released(command)
        else:
            self.state.ground_released = [*self.state.ground_released[1 - _REMEMBERED :], command]
        return command

    def not_made(self, number: int, now_us: int, why: str) -> None:
        """If this burn was the ground's, say so once. It is not tried again, since its time may have mattered."""
        for burn in [burn for burn in self.state.ground_released if burn.number == number]:
            self.state.ground_released.remove(burn)
            self._events.append(ExplainedEvent(now_us, EventName.GROUND_BURN_REFUSED, burn.dv_along_m_s, why))

    def missed(self, number: int, now_us: int, retry_from_us: int) -> None:
        """The orbit shows that a burn gave no thrust.

        If that was the controller's own, and no later burn is fixed, it has not used up the least interval.
        """
        if any(burn.number == number for burn in self.state.ground_released):
            self.not_made(number, now_us, "the orbit shows that it gave no thrust")
        elif number == self._queue.state.burns:
            self._planner.reopen_from(retry_from_us)

    def withdraw_from(self, first: BurnCommand, now_us: int, why: str | None = None) -> None:
        """Withdraw a burn, the rest of its manoeuvre, and the controller's later burns, which were planned on it."""
        state = self._queue.state
        later = [burn for burn in state.queued if burn.time_us >= first.time_us]
        burns = [burn for burn in later if burn.reason != Reason.GROUND or burn.manoeuvre == first.manoeuvre]
        self._queue.withdraw(burns, now_us)
        if first.reason == Reason.GROUND:
            self._events.append(
                ExplainedEvent(now_us, EventName.GROUND_BURN_REFUSED, first.dv_along_m_s, why or _NO_LONGER_ALLOWED)
            )
        if own := [burn for burn in burns if burn.reason != Reason.GROUND]:
            begun = {state.last_commanded_manoeuvre, *(burn.manoeuvre for burn in state.queued)}
            self._planner.withdrawn(own, state.queued, cut_short=own[0].manoeuvre in begun)
            self._recheck_from(now_us)

    def make_up_for(self, command: BurnCommand, now_us: int) -> None:
        """One of the controller's burns was not made whole. Plan the rest of its manoeuvre again."""
        self.withdraw_own(now_us)
        self._planner.withdrawn([command], self._queue.state.queued, cut_short=True)
        self._recheck_from(now_us)

    def _recheck_from(self, now_us: int) -> None:
        self.state.recheck_us, self.state.recheck_until_us = now_us + _RECHECK_EVERY_US, now_us + _RECHECK_FOR_US

    def postpone_recheck(self) -> None:
        state, next_us = self.state, self.state.recheck_us + _RECHECK_EVERY_US
        state.recheck_us = next_us if next_us <= state.recheck_until_us else NEVER_US

    def take_new_settings(self, estimate: Estimate, now_us: int) -> None:
        """Keep each announced burn that the new limits allow, and withdraw every other burn to be planned again."""
        queue, ledger = self._queue, self._capacity.ledger
        estimate = estimate.with_fixed(queue.unfinished(estimate.time_us))
        for command in list(queue.state.queued):
            if command not in queue.state.queued:
                continue
            ledger.cancel(command)
            if queue.is_announced(command) and not self._path.gate.broken_limit(estimate, [command]):
                ledger.book(command, estimate.thrust.scale)
                estimate = estimate.with_fixed([command])
            else:
                self.withdraw_from(command, now_us)
        self._planner.take_new_settings(queue.state.queued)

    def take_ground_burn(self, order: GroundBurn, estimate: Estimate, now_us: int) -> BurnCommand | None:
        """Accept a ground burn. If it reports a burn that was already made, return the equivalent command."""
        if order._replace(time_us=0) in self.state.ground_taken:  # a message that comes twice acts once
            return None
        if fault := fault_in(order, now_us, len(self.state.ground_orders)):
            self._events.append(ExplainedEvent(now_us, EventName.GROUND_BURN_REFUSED, order.dv_along_m_s, fault))
            return None
        self.state.ground_taken = [*self.state.ground_taken[1 - _REMEMBERED :], order._replace(time_us=0)]
        self._capacity.ledger.keep_from(now_us)
        how = "reported" if order.made else "commanded"
        self._events.append(ExplainedEvent(now_us, EventName.GROUND_BURN, order.dv_along_m_s, how))
        if not order.made:
            self.state.ground_orders = sorted([*self.state.ground_orders, order], key=lambda one: one.burn_us)
            return None
        command = as_if_commanded(order, estimate, self._capacity)
        self.withdraw_own(now_us)
        self._capacity.ledger.book(command, estimate.thrust.scale)
        self._planner.returning.begin(command.end_us + microseconds(order.hold_s))
        return command

    def place_ground_burns(self, estimate: Estimate, now_us: int, orbit_is_known: bool) -> None:
        """Queue each commanded ground burn that could conflict with a manoeuvre decided before the next step."""
        period_s, state = estimate.motion.orbit.nodal_period_s, self.state
        horizon_us = estimate.time_us + 2 * microseconds(period_s) + self.lead_us
        while state.ground_orders and earliest_start_us(order := state.ground_orders[0], period_s) < horizon_us:
            if self.needs_orbit and not orbit_is_known:
                if order.burn_us > now_us:
                    return
                self._refuse(order, now_us, "the orbit is not yet known, so the burn windows cannot be predicted")
            else:
                self._place(order, estimate, now_us)
            state.ground_orders.pop(0)

    def _place(self, order: GroundBurn, estimate: Estimate, now_us: int) -> None:
        capacity = self._capacity
        request, duty = commanded_request(order, estimate, capacity, now_us), capacity.duty(estimate)
        self.withdraw_own(now_us, request.opening_us - max(capacity.engine.rest_us, duty.period_us if duty else 0))
        earlier = [burn for burn in self._queue.fixed(estimate.time_us) if burn.time_us < request.opening_us]
        manoeuvre = self._path.ground_manoeuvre(estimate.with_fixed(earlier), request, now_us)
        if isinstance(manoeuvre, str):
            self._refuse(order, now_us, manoeuvre)
            return
        self._queue.add(manoeuvre, now_us, announce=True)
        self._planner.returning.begin(manoeuvre.burns[-1].span.end_us + microseconds(order.hold_s))

    def withdraw_own(self, now_us: int, ending_after_us: int = -NEVER_US) -> None:
        """Withdraw the queued burns of the controller's own."""
        own = (burn for burn in self._queue.state.queued if burn.reason != Reason.GROUND)
        if first := next((burn for burn in own if burn.end_us > ending_after_us), None):
            self.withdraw_from(first, now_us)

    def _refuse(self, order: GroundBurn, now_us: int, why: str) -> None:
        self.state.ground_taken = [one for one in self.state.ground_taken if one != order._replace(time_us=0)]
        accepted = ExplainedEvent(now_us, EventName.GROUND_BURN, order.dv_along_m_s, "commanded")
        if accepted in self._events:  # it is refused as it arrives, so the refusal is its only answer
            self._events.remove(accepted)
        self._events.append(ExplainedEvent(now_us, EventName.GROUND_BURN_REFUSED, order.dv_along_m_s, why))
