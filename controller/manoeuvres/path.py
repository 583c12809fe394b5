"""The one path from a wish to a manoeuvre: size the commands, find room for them, and put them to the gate."""

from typing import NamedTuple

from orbitkeeper.controller.capacity.capacity import Capacity, Limit, is_whole
from orbitkeeper.controller.capacity.firing import Burn
from orbitkeeper.controller.estimation.estimate import Estimate
from orbitkeeper.controller.manoeuvres.gate import Gate
from orbitkeeper.controller.manoeuvres.manoeuvre import Manoeuvre, Purpose
from orbitkeeper.controller.messages import Event, EventName, ExplainedEvent
from orbitkeeper.controller.parameters import FlightParameters

_SHORT_BELOW = 0.9  # of a manoeuvre: if less than this finds room, that is an event
_TRIES = 3  # at the gate, each with the net Δv that it would have passed the time before
_CAP_EVENTS = {
    Limit.LARGEST_BURN: EventName.BURN_CAPPED,
    Limit.DAILY_DV: EventName.DAILY_DV_CAPPED,
    Limit.TANK: EventName.PROPELLANT_FLOOR,
}


class Wish(NamedTuple):
    """What a mode, or the ground, wants of one opportunity."""

    purpose: Purpose
    opening_us: int
    impulses: list[Burn]  # each with the Δv that is to be delivered
    assumed_scale: float = 1.0  # the Δv delivered over the Δv commanded, that is to be counted on
    aimed: bool = True  # whether their places on the orbit matter


class BurnPath:
    def __init__(self, parameters: FlightParameters, capacity: Capacity, events: list[Event]) -> None:
        self._capacity, self._events, self._least_m_s = capacity, events, parameters.propulsion.min_dv_m_s
        self.gate = Gate(parameters, capacity)

    def manoeuvre(self, estimate: Estimate, wish: Wish, now_us: int) -> Manoeuvre | None:
        """As much of the controller's own wish as the gate will pass."""
        impulses = self._capped(estimate, self._commanded(wish), wish.opening_us)
        if not impulses:
            return None
        manoeuvre, cut_m_s = self._fitted(estimate, wish, impulses), 0.0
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

    def ground_manoeuvre(self, estimate: Estimate, wish: Wish, now_us: int) -> Manoeuvre | str:
        """All of the ground's wish, or in words why not. Part of an avoidance burn may be worse than none."""
        impulses = [impulse.scaled(1 / wish.assumed_scale) for impulse in wish.impulses]
        if sum(impulse.size_m_s for impulse in impulses) < self._least_m_s:
            return "it is under thruster.min_dv_m_s"
        manoeuvre = self._fitted(estimate, wish, impulses)
        if not is_whole(list(manoeuvre.burns), impulses, self._least_m_s):
            room_m_s = sum(burn.size_m_s for burn in manoeuvre.burns)
            return f"the windows and the duty have room for only {room_m_s:.3g} m/s within a day"
        objection = self.gate.objection(estimate, manoeuvre, now_us)
        return objection.text if objection else manoeuvre

    def _commanded(self, wish: Wish) -> list[Burn]:
        """Each is rounded to the smallest burn, or to none."""
        impulses = (impulse.scaled(1 / wish.assumed_scale) for impulse in wish.impulses)
        return [
            impulse.scaled(max(self._least_m_s / impulse.size_m_s, 1.0))
            for impulse in impulses
            if impulse.size_m_s > self._least_m_s / 2
        ]

    def _capped(self, estimate: Estimate, impulses: list[Burn], opening_us: int) -> list[Burn]:
        """All shrink together, so that pairs stay balanced."""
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

    def _fitted(self, estimate: Estimate, wish: Wish, impulses: list[Burn]) -> Manoeuvre:
        """If one side of an opposed pair finds no room, the other is shortened with it."""
        burns, scale = self._capacity.fit(estimate, impulses, wish.opening_us, wish.aimed), estimate.thrust.scale
        manoeuvre = Manoeuvre(wish.purpose, tuple(burns), scale)
        wanted_m_s, along_m_s = Manoeuvre(wish.purpose, tuple(impulses), scale).along_m_s, manoeuvre.along_m_s
        balanced_m_s = min(max(along_m_s, min(wanted_m_s, 0.0)), max(wanted_m_s, 0.0))
        if abs(along_m_s - balanced_m_s) <= self._least_m_s + 1e-9 * abs(along_m_s):
            return manoeuvre
        return manoeuvre.reduced_to(balanced_m_s, self._least_m_s)
