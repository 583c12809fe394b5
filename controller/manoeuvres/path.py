"""The path that every burn request takes: size the commands, schedule them, and check them at the gate."""

from typing import NamedTuple

from orbitkeeper.controller.capacity.capacity import Capacity, Limit, is_whole
from orbitkeeper.controller.estimation.estimate import Estimate
from orbitkeeper.controller.manoeuvres.gate import Gate
from orbitkeeper.controller.manoeuvres.manoeuvre import Manoeuvre, Purpose
from orbitkeeper.controller.manoeuvres.weak_thruster import least_assumed_scale
from orbitkeeper.controller.messages import BurnCommand, Event, EventName, ExplainedEvent
from orbitkeeper.controller.parameters import FlightParameters

_SHORT_BELOW = 0.9  # an event is raised if less than this fraction of a manoeuvre can be scheduled
_TRIES = 3  # attempts at the gate, each reduced to the net Δv that the last attempt was told is safe
_CAP_EVENTS = {
    Limit.LARGEST_BURN: EventName.BURN_CAPPED,
    Limit.DAILY_DV: EventName.DAILY_DV_CAPPED,
    Limit.TANK: EventName.PROPELLANT_FLOOR,
}


class BurnRequest(NamedTuple):
    """The impulses that a mode, or the ground, requests at one opportunity."""

    purpose: Purpose
    opening_us: int
    impulses: list[BurnCommand]  # each with the Δv that is to be delivered
    assumed_scale: float = 1.0  # the ratio of delivered to commanded Δv to assume
    aimed: bool = True  # whether their positions on the orbit matter


class BurnPath:
    def __init__(self, parameters: FlightParameters, capacity: Capacity, events: list[Event]) -> None:
        self._capacity, self._events, self._least_m_s = capacity, events, parameters.propulsion.min_dv_m_s
        self.gate = Gate(parameters, capacity)

    def manoeuvre(self, estimate: Estimate, request: BurnRequest, now_us: int) -> Manoeuvre | None:
        """Return as much of the controller's own request as passes the gate, or None."""
        asked_m_s = sum(impulse.size_m_s for impulse in request.impulses)
        scale = max(request.assumed_scale, least_assumed_scale(estimate, asked_m_s))
        impulses = self._capped(estimate, self._commanded(request, scale), request.opening_us)
        if not impulses:
            return None
        manoeuvre, cut_m_s = self._fitted(estimate, request, impulses), 0.0
        wanted_m_s = sum(impulse.size_m_s for impulse in impulses)
        if sum(burn.size_m_s for burn in manoeuvre.burns) < _SHORT_BELOW * wanted_m_s:
            self._events.append(Event(now_us, EventName.BURN_SHORTENED, wanted_m_s))
        passed = None
        for _ in range(_TRIES):
            if not manoeuvre.burns:
                break
            if not (objection := self.gate.objection(estimate, manoeuvre, now_us)):
                passed = manoeuvre
                break
            if objection.safe_along_m_s is None:
                self._events.append(ExplainedEvent(now_us, EventName.BURN_REFUSED, wanted_m_s, objection.text))
                break
            cut_m_s = cut_m_s or manoeuvre.along_m_s
            manoeuvre = manoeuvre.reduced_to(objection.safe_along_m_s, self._least_m_s)
        ledger = self._capacity.ledger
        if cut_m_s and not ledger.cut_to_nothing:
            self._events.append(Event(now_us, EventName.BURN_CUT, cut_m_s))
        ledger.cut_to_nothing = bool(cut_m_s) and not (passed and passed.in_plane)
        return passed

    def ground_manoeuvre(self, estimate: Estimate, request: BurnRequest, now_us: int) -> Manoeuvre | str:
        """Return the whole of the ground's request, or why it is refused. Half an avoidance may be worse than none."""
        impulses = [impulse.scaled(1 / request.assumed_scale) for impulse in request.impulses]
        if sum(impulse.size_m_s for impulse in impulses) < self._least_m_s:
            return "its Δv is below thruster.min_dv_m_s"
        manoeuvre = self._fitted(estimate, request, impulses)
        if not is_whole(list(manoeuvre.burns), impulses, self._least_m_s):
            sizes_m_s = [impulse.size_m_s for impulse in impulses]
            share, limit = self._capacity.within_caps(request.opening_us, sizes_m_s, estimate.thrust.scale)
            if share < 1:
                return f"it would exceed {limit.value}"
            room_m_s = sum(burn.size_m_s for burn in manoeuvre.burns)
            return f"the burn windows and the duty cycle have room for only {room_m_s:.3g} m/s within a day"
        objection = self.gate.objection(estimate, manoeuvre, now_us)
        return objection.text if objection else manoeuvre

    def _commanded(self, request: BurnRequest, scale: float) -> list[BurnCommand]:
        """Convert the impulses to commanded Δv. One below the thruster's minimum is rounded to that or to zero."""
        impulses = (impulse.scaled(1 / scale) for impulse in request.impulses)
        return [
            impulse.scaled(max(self._least_m_s / impulse.size_m_s, 1.0))
            for impulse in impulses
            if impulse.size_m_s > self._least_m_s / 2
        ]

    def _capped(self, estimate: Estimate, impulses: list[BurnCommand], opening_us: int) -> list[BurnCommand]:
        """Apply the Δv caps. All impulses are scaled by one factor, so that opposed pairs stay balanced."""
        if not impulses:
            return []
        sizes_m_s, ledger = [impulse.size_m_s for impulse in impulses], self._capacity.ledger
        share, limit = self._capacity.within_caps(opening_us, sizes_m_s, estimate.thrust.scale)
        if share >= 1:
            return impulses
        if not ledger.at_floor:
            self._events.append(Event(opening_us, _CAP_EVENTS[limit], sum(sizes_m_s)))
            ledger.at_floor = limit == Limit.TANK
        return [one.scaled(share) for one in impulses if share and share * one.size_m_s >= self._least_m_s]

    def _fitted(self, estimate: Estimate, request: BurnRequest, impulses: list[BurnCommand]) -> Manoeuvre:
        """Schedule the impulses. If one side of an opposed pair does not fit, the other side is shortened with it."""
        burns, scale = self._capacity.fit(estimate, impulses, request.opening_us, request.aimed), estimate.thrust.scale
        manoeuvre = Manoeuvre(request.purpose, tuple(burns), scale)
        wanted_m_s, along_m_s = Manoeuvre(request.purpose, tuple(impulses), scale).along_m_s, manoeuvre.along_m_s
        balanced_m_s = min(max(along_m_s, min(wanted_m_s, 0.0)), max(wanted_m_s, 0.0))
        if abs(along_m_s - balanced_m_s) <= self._least_m_s + 1e-9 * abs(along_m_s):
            return manoeuvre
        return manoeuvre.reduced_to(balanced_m_s, self._least_m_s)
