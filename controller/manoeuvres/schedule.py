"""When burns are allowed: the interval between manoeuvres, the slots, the keep-out windows and the arcs."""

import math
from itertools import pairwise

from orbitkeeper.astro.constants import DAY_S, TWO_PI
from orbitkeeper.astro.time import NEVER_US, microseconds
from orbitkeeper.controller.settings import ControllerSettings

_ARC_INSET_DEG = 0.6  # the planner's argument of latitude is good to 0.3°
_SECOND_US = 1_000_000
_MOST_SPANS = 200


def whole_second(time_us: int) -> int:
    return -(-time_us // _SECOND_US) * _SECOND_US


class Schedule:
    def __init__(self, settings: ControllerSettings, start_us: int, step_us: int) -> None:
        self._start_us, self._arcs_deg = start_us, settings.arcs_deg
        self._arc_turn_us = microseconds(settings.arc_turn_days * DAY_S)
        self._interval_us = max(microseconds(settings.min_burn_interval_h * 3600), step_us)
        self._slot_period_us = microseconds((settings.slot_days or 0) * DAY_S)
        self._first_slot_us = start_us + microseconds(settings.opening_day * DAY_S)
        self._slot_us = min(microseconds(settings.slot_hours * 3600), self._slot_period_us)
        self._keep_outs = sorted(
            (
                start_us + microseconds(window.day * DAY_S),
                microseconds(window.hours * 3600),
                microseconds(window.every_days * DAY_S) if window.every_days else NEVER_US,
            )
            for window in settings.keep_out
        )

    def next_open_us(self, time_us: int) -> int:
        """The first whole second from `time_us` on that is inside a slot and outside every keep-out window."""
        for _ in range(200):
            time_us = before_us = whole_second(time_us)
            if self._slot_period_us:
                into_us = (time_us - self._first_slot_us) % self._slot_period_us
                if time_us < self._first_slot_us:
                    time_us = self._first_slot_us
                elif into_us >= self._slot_us:
                    time_us += self._slot_period_us - into_us
            for opens_us, length_us, period_us in self._keep_outs:
                if time_us >= opens_us and (into_us := (time_us - opens_us) % period_us) < length_us:
                    time_us += length_us - into_us
            if time_us == before_us:
                break
        return time_us

    def arc_rad(self, time_us: int) -> tuple[float, float]:
        """Where the arc that is permitted at this time starts, and its length."""
        if not self._arcs_deg:
            return 0.0, TWO_PI
        first, last = self._arcs_deg[(time_us - self._start_us) // self._arc_turn_us % len(self._arcs_deg)]
        return math.radians(first + _ARC_INSET_DEG), math.radians(((last - first) % 360 or 360) - 2 * _ARC_INSET_DEG)

    def arc_turns(self, from_us: int, to_us: int) -> list[tuple[tuple[int, int], tuple[float, float]]]:
        """The span cut where the arcs take turns, each part with its arc."""
        turn_us = self._arc_turn_us if len(self._arcs_deg) > 1 else NEVER_US
        edges_us = [from_us, *range(from_us - (from_us - self._start_us) % turn_us + turn_us, to_us, turn_us), to_us]
        return [(part, self.arc_rad(part[0])) for part in pairwise(edges_us)]

    def open_spans(self, from_us: int, to_us: int) -> list[tuple[int, int]]:
        """Those outside every keep-out window, and within the slot that `from_us` is in."""
        if self._slot_period_us:
            to_us = min(to_us, from_us - (from_us - self._first_slot_us) % self._slot_period_us + self._slot_us - 1)
        spans: list[tuple[int, int]] = []
        while len(spans) < _MOST_SPANS and (from_us := self.next_open_us(from_us)) < to_us:
            closings_us = (
                opens_us if from_us < opens_us else from_us + (opens_us - from_us) % period_us
                for opens_us, _, period_us in self._keep_outs
            )
            spans.append((from_us, min([to_us, *(closing_us - 1 for closing_us in closings_us)])))
            from_us = max(spans[-1][1], from_us) + 1
        return spans

    def is_open(self, time_us: int) -> bool:
        return self.next_open_us(time_us) == time_us

    def after_manoeuvre_us(self, burn_us: int) -> int:
        """The first opportunity of the next manoeuvre. A slot takes only one."""
        time_us = burn_us + self._interval_us
        if self._slot_period_us:
            time_us = max(time_us, burn_us - (burn_us - self._first_slot_us) % self._slot_period_us + self._slot_us)
        return self.next_open_us(time_us)
