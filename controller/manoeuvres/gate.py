"""The gate: the final check of every limit, on the burns as they will be commanded. It never changes a burn."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from orbitkeeper.astro.time import microseconds
from orbitkeeper.controller.capacity.capacity import Binding, Capacity, Limit
from orbitkeeper.controller.capacity.ledger import DAY_US
from orbitkeeper.controller.capacity.schedule import SECOND_US
from orbitkeeper.controller.estimation.estimate import Estimate
from orbitkeeper.controller.laws.interface import Situation
from orbitkeeper.controller.manoeuvres.manoeuvre import Manoeuvre, Purpose
from orbitkeeper.controller.manoeuvres.track_guard import safe_dv_m_s
from orbitkeeper.controller.manoeuvres.weak_thruster import safe_if_strength_returns_m_s
from orbitkeeper.controller.messages import BurnCommand, Window
from orbitkeeper.controller.parameters import FlightParameters

_MARGIN = 0.5  # the fraction of the planning margin at eclipses and at the ends of arcs that the check requires
_ROUNDING = 1e-9
_GUARDED = (Purpose.KEEPING, Purpose.RETURNING)  # the others leave the band on purpose


class Objection(NamedTuple):
    text: str
    safe_along_m_s: float | None = None  # if a smaller net Δv would pass, the largest that would


class Gate:
    def __init__(self, parameters: FlightParameters, capacity: Capacity) -> None:
        self._parameters, self._capacity = parameters, capacity

    def objection(self, estimate: Estimate, manoeuvre: Manoeuvre, now_us: int) -> Objection | None:
        """Return why the manoeuvre may not be fixed now, or None. A burn that the ground commanded needs no notice."""
        notice_us = 0 if manoeuvre.purpose == Purpose.GROUND else self._capacity.notice_us
        if manoeuvre.burns[0].span.start_us < now_us + notice_us + self._capacity.lead_us:
            return Objection("it would begin before the notice period has passed")
        if broken := self.broken_limit(estimate, manoeuvre.burns):
            return Objection(broken)
        if manoeuvre.purpose in _GUARDED and self._parameters.protection.keep_track:
            return self._lost_track(estimate, manoeuvre)
        return None

    def broken_limit(self, estimate: Estimate, burns: Sequence[BurnCommand]) -> str | None:
        """Describe the first limit that these burns would violate together with the booked ones, or return None."""
        capacity, propulsion = self._capacity, self._parameters.propulsion
        if not all(math.isfinite(burn.size_m_s + burn.duration_s) for burn in burns):
            return "its Δv or its duration is not a number"
        spans, rest_us, duty = capacity.ledger.spans, microseconds(propulsion.min_rest_s), capacity.duty(estimate)
        for burn in burns:
            span = burn.span
            if burn.size_m_s < propulsion.min_dv_m_s * (1 - _ROUNDING):
                return "its Δv is below thruster.min_dv_m_s"
            if burn.duration_s > (propulsion.max_burn_s or math.inf) * (1 + _ROUNDING):
                return f"it would exceed {Limit.LONGEST_BURN.value}"
            if not self.is_in_windows(estimate, burn):
                return "it would fall outside the slots, the arcs or sunlight, or inside a keep-out"
            if any(span.start_us < end_us + rest_us and start_us < span.end_us + rest_us for start_us, end_us in spans):
                return f"the time between it and another burn would be less than {Limit.REST.value}"
            if duty and not duty.allows(span, spans):
                return f"it would exceed {Limit.DUTY.value}"
            spans.append(span)
        limit = self._broken_cap(burns, max(estimate.thrust.scale, 1.0))
        return limit and f"it would exceed {limit.value}"

    def is_in_windows(self, estimate: Estimate, burn: BurnCommand) -> bool:
        """Whether a burn lies wholly in a window. This is checked again just before the burn, on a newer estimate."""
        start_us, end_us = burn.span
        around = Window(start_us // SECOND_US * SECOND_US, end_us + 2 * SECOND_US)  # arcs end a second early
        windows = self._capacity.windows(estimate, around, Binding.of(burn.reason), margin=_MARGIN)
        return any(window.start_us <= start_us and end_us <= window.end_us for window in windows)

    def _broken_cap(self, burns: Sequence[BurnCommand], thrust_scale: float) -> Limit | None:
        new = [(burn.time_us, burn.size_m_s * thrust_scale * (1 - _ROUNDING)) for burn in burns]
        if max(dv_m_s for _, dv_m_s in new) > self._parameters.propulsion.max_dv_m_s:
            return Limit.LARGEST_BURN
        if sum(dv_m_s for _, dv_m_s in new) > self._capacity.tank_m_s():
            return Limit.TANK
        every = new + [(one.time_us, one.capped_m_s) for one in self._capacity.ledger.bookings]
        day_ends_us = [end_us for end_us, _ in every if any(0 <= end_us - time_us < DAY_US for time_us, _ in new)]
        most_m_s = max(sum(dv for time_us, dv in every if 0 <= end_us - time_us < DAY_US) for end_us in day_ends_us)
        return Limit.DAILY_DV if most_m_s > self._parameters.protection.max_dv_per_day_m_s else None

    def _lost_track(self, estimate: Estimate, manoeuvre: Manoeuvre) -> Objection | None:
        if not (along_m_s := manoeuvre.along_m_s):
            return None
        across = [burn for burn in manoeuvre.burns if burn.is_across]
        opportunity_after = self._capacity.schedule.after_manoeuvre_us
        now = Situation(estimate.with_fixed(across), manoeuvre.time_us, self._parameters, opportunity_after)
        safe_m_s = safe_if_strength_returns_m_s(now, safe_dv_m_s(now, along_m_s))
        # The guard finds its limit by bisection, so a manoeuvre that was reduced to that limit may seem just over it.
        if abs(safe_m_s) >= (1 - 1e-3) * abs(along_m_s):
            return None
        return Objection("the forecast shows that it would drive the track out of its band", safe_m_s)
