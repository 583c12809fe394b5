"""When burns are allowed: the interval between manoeuvres, the slots, the keep-outs and the arcs."""

import bisect
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Self

from orbitkeeper.astro.constants import DAY_S, TWO_PI
from orbitkeeper.astro.time import NEVER_US, gps_from_datetime, microseconds
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.settings import ControllerSettings, KeepOut

ARC_INSET_DEG = 0.6  # margin at each end of an arc, since the predicted argument of latitude is good to 0.3°
SECOND_US = 1_000_000
_MOST_SPANS = 2000  # the most spans that one call returns; a day's imaging plan has fewer gaps
_MOST_SKIPS = 200  # the most slots and repeating keep-outs that the search for an open time skips


def whole_second(time_us: int) -> int:
    return -(-time_us // SECOND_US) * SECOND_US


def merged_edges_us(spans_us: Iterable[tuple[int, int]]) -> list[int]:
    """The start and the end of each span in turn, in time order. Spans that overlap or touch become one."""
    edges_us: list[int] = []
    for start_us, end_us in sorted(spans_us):
        if edges_us and start_us <= edges_us[-1]:
            edges_us[-1] = max(edges_us[-1], end_us)
        else:
            edges_us += [start_us, end_us]
    return edges_us


def _first_span_us(window: KeepOut, start_us: int) -> tuple[int, int]:
    if dates := window.dates:
        return microseconds(gps_from_datetime(dates[0])), microseconds(gps_from_datetime(dates[1]))
    opens_us = start_us + microseconds((window.day or 0.0) * DAY_S)
    return opens_us, opens_us + microseconds((window.hours or 0.0) * 3600)


class Schedule:
    """The times at which burns are allowed. A keep-out includes its start time, but not its end time."""

    def __init__(
        self, settings: ControllerSettings, start_us: int, step_us: int, keep_out_edges_us: Sequence[int] = ()
    ) -> None:
        """Days count from `start_us`. `keep_out_edges_us` adds keep-outs, each as its start and then its end."""
        self._start_us, self._arcs_deg = start_us, settings.arcs_deg
        self._arc_turn_us = microseconds(settings.arc_turn_days * DAY_S)
        self._interval_us = max(microseconds(settings.min_burn_interval_h * 3600), step_us)
        self._slot_period_us = microseconds((settings.slot_days or 0) * DAY_S)
        self._first_slot_us = start_us + microseconds(settings.opening_day * DAY_S)
        self._slot_us = min(microseconds(settings.slot_hours * 3600), self._slot_period_us)
        single = list(zip(keep_out_edges_us[::2], keep_out_edges_us[1::2], strict=True))
        self._repeating: list[tuple[int, int, int]] = []  # the first start, the length and the period
        for window in settings.keep_out:
            opens_us, closes_us = _first_span_us(window, start_us)
            if window.every_days:
                self._repeating.append((opens_us, closes_us - opens_us, microseconds(window.every_days * DAY_S)))
            else:
                single.append((opens_us, closes_us))
        self._edges_us = merged_edges_us((opens_us, whole_second(closes_us)) for opens_us, closes_us in single)
        self._always_open = not (self._slot_period_us or self._edges_us or self._repeating)

    @classmethod
    def of(cls, parameters: FlightParameters, step_us: int) -> Self:
        start_us = parameters.start_us if parameters.schedule_start_us is None else parameters.schedule_start_us
        return cls(parameters.controller, start_us, step_us, parameters.keep_out_us)

    def next_open_us(self, time_us: int, in_slots: bool = True) -> int:
        """The first whole second from `time_us` on that is outside every keep-out and, if asked, inside a slot."""
        if self._always_open:
            return whole_second(time_us)
        for _ in range(_MOST_SKIPS):
            time_us = before_us = whole_second(time_us)
            if self._slot_period_us and in_slots:
                into_us = (time_us - self._first_slot_us) % self._slot_period_us
                if time_us < self._first_slot_us:
                    time_us = self._first_slot_us
                elif into_us >= self._slot_us:
                    time_us += self._slot_period_us - into_us
            if (edge := bisect.bisect_right(self._edges_us, time_us)) % 2:
                time_us = self._edges_us[edge]
            for opens_us, length_us, period_us in self._repeating:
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
        return math.radians(first + ARC_INSET_DEG), math.radians(((last - first) % 360 or 360) - 2 * ARC_INSET_DEG)

    def arc_turns(self, from_us: int, to_us: int) -> list[tuple[tuple[int, int], tuple[float, float]]]:
        """Split a span at the times when the permitted arc changes, and return each part with its arc."""
        turn_us = self._arc_turn_us if len(self._arcs_deg) > 1 else NEVER_US
        edges_us = [from_us, *range(from_us - (from_us - self._start_us) % turn_us + turn_us, to_us, turn_us), to_us]
        return [(part, self.arc_rad(part[0])) for part in pairwise(edges_us)]

    def open_spans(self, from_us: int, to_us: int, in_slots: bool = True) -> list[tuple[int, int]]:
        """The spans outside every keep-out and, with `in_slots`, inside the slot that contains `from_us`."""
        if self._slot_period_us and in_slots:
            to_us = min(to_us, self._slot_end_us(from_us) - 1)
        spans: list[tuple[int, int]] = []
        while len(spans) < _MOST_SPANS and (from_us := self.next_open_us(from_us, in_slots)) < to_us:
            if not self.is_open(from_us, in_slots):  # the keep-outs leave no time at all
                break
            spans.append((from_us, min(to_us, self._next_keep_out_us(from_us) - 1)))
            from_us = max(spans[-1][1], from_us) + 1
        return spans

    def is_open(self, time_us: int, in_slots: bool = True) -> bool:
        return self.next_open_us(time_us, in_slots) == time_us

    def after_manoeuvre_us(self, burn_us: int) -> int:
        """The earliest opportunity after a manoeuvre at `burn_us`. Each slot allows only one manoeuvre."""
        time_us = burn_us + self._interval_us
        return self.next_open_us(max(time_us, self._slot_end_us(burn_us)) if self._slot_period_us else time_us)

    def _slot_end_us(self, time_us: int) -> int:
        """The end of the last slot that opened at or before `time_us`."""
        return time_us - (time_us - self._first_slot_us) % self._slot_period_us + self._slot_us

    def _next_keep_out_us(self, open_us: int) -> int:
        edge = bisect.bisect_right(self._edges_us, open_us)
        repeats_us = (
            opens_us if open_us < opens_us else open_us + (opens_us - open_us) % period_us
            for opens_us, _, period_us in self._repeating
        )
        return min([NEVER_US, *self._edges_us[edge : edge + 1], *repeats_us])
