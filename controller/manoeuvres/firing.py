"""Turns wanted impulses into burns that the thruster can make: each within a window, and none too long."""

import math
from typing import NamedTuple

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import microseconds
from orbitkeeper.controller.dynamics.relative import RelativeMotion
from orbitkeeper.controller.manoeuvres.windows import Window, without
from orbitkeeper.controller.messages import Reason
from orbitkeeper.controller.parameters import Propulsion

BURN_GAP_US = 20_000_000  # from the end of one burn to the start of the next
LONGEST_MANOEUVRE_S = DAY_S  # what is left by then is decided afresh
# Of an orbit. Over a longer arc, more thrust would do little more to e or to the plane.
_LONGEST_AIMED, _LONGEST_ACROSS = 0.5, 0.25
_EDGE_US = 1_000_000  # kept clear at each end of a window


class Burn(NamedTuple):
    """A change of velocity, centred on its time."""

    time_us: int
    along_m_s: float
    cross_m_s: float
    reason: Reason
    duration_s: float = 0.0

    @property
    def size_m_s(self) -> float:
        return math.hypot(self.along_m_s, self.cross_m_s)

    def scaled(self, factor: float) -> "Burn":
        return self._replace(along_m_s=float(self.along_m_s * factor), cross_m_s=float(self.cross_m_s * factor))


class Engine:
    """The thruster's data sheet, with the mass as it is now believed to be."""

    def __init__(self, propulsion: Propulsion, motion: RelativeMotion, mass_kg: float) -> None:
        self._propulsion, self._motion, self._period_s = propulsion, motion, motion.orbit.nodal_period_s
        self.seconds_per_m_s = mass_kg / propulsion.thrust_n if propulsion.thrust_n else 0.0

    def longest_s(self, across: bool, aimed: bool) -> float:
        """`aimed` says that the burn's place on the orbit matters. If not, one burn may follow another at once."""
        share = _LONGEST_ACROSS if across else _LONGEST_AIMED if aimed else 1.0
        return min(self._propulsion.max_burn_s or math.inf, share * self._period_s - 2 * BURN_GAP_US / 1e6)

    def split(self, dv_m_s: float, across: bool, aimed: bool) -> tuple[int, float]:
        """How many equal burns this takes, an orbit apart, and how long each lasts."""
        total_s = abs(dv_m_s) * self.seconds_per_m_s
        count = max(math.ceil(total_s / self.longest_s(across, aimed)), 1)
        return count, total_s / count

    def efficiency(self, dv_m_s: float, across: bool) -> float:
        return self._motion.arc_efficiency(self.split(dv_m_s, across, True)[1])

    def delay_s(self, dv_m_s: float, aimed: bool) -> float:
        """From the start of the first burn to the mean time of them all."""
        count, each_s = self.split(dv_m_s, False, aimed)
        return min(each_s / 2 + (count - 1) * self._period_s / 2, LONGEST_MANOEUVRE_S / 2)

    def most_m_s(self, span_s: float) -> float:
        """What one manoeuvre can deliver along the track within a span."""
        if not self.seconds_per_m_s:
            return math.inf
        orbits = max(min(span_s, LONGEST_MANOEUVRE_S) // self._period_s, 1)
        return orbits * self.longest_s(False, False) / self.seconds_per_m_s

    def fit(self, wanted: list[Burn], windows: list[Window], aimed: bool) -> list[Burn]:
        """Each in turn takes its place, or the nearest that is free, in as many orbits as it needs. What finds no
        room is left out."""
        burns: list[Burn] = []
        for burn in wanted:
            across, left_s = abs(burn.cross_m_s) > abs(burn.along_m_s), burn.size_m_s * self.seconds_per_m_s
            longest_s, least_s = self.longest_s(across, aimed), self._propulsion.min_dv_m_s * self.seconds_per_m_s
            # A cross-track burn far from its node would turn the node instead.
            reach_s = self._period_s * (0.06 if across else 0.5)
            for orbit in range(math.ceil(LONGEST_MANOEUVRE_S / self._period_s)):
                place_us = burn.time_us + microseconds(orbit * self._period_s)
                each_s = left_s / math.ceil(left_s / longest_s - 1e-9)
                time_us, duration_s = _nearest_room(windows, place_us, each_s, reach_s)
                if duration_s <= 0 or duration_s < least_s * (1 - 1e-9):
                    continue
                share = duration_s / self.seconds_per_m_s / burn.size_m_s
                burns.append(burn.scaled(share)._replace(time_us=time_us, duration_s=duration_s))
                clear_us = microseconds(duration_s / 2) + BURN_GAP_US
                windows, left_s = without(windows, Window(time_us - clear_us, time_us + clear_us)), left_s - duration_s
                if left_s < max(least_s, 1e-6):
                    break
        return sorted(burns)


def _nearest_room(windows: list[Window], place_us: int, duration_s: float, reach_s: float) -> tuple[int, float]:
    """The middle and the length of as much of a burn as fits within reach of its place; of no length if none does."""
    best = (0.0, 0, place_us)
    for start_us, end_us in windows:
        length_s = min(duration_s, (end_us - start_us - 2 * _EDGE_US) / 1e6)
        half_us = math.ceil(length_s * 5e5) + _EDGE_US
        time_us = min(max(place_us, start_us + half_us), end_us - half_us)
        if abs(time_us - place_us) <= microseconds(reach_s + length_s / 2):
            best = max(best, (length_s, -abs(time_us - place_us), time_us))
    length_s, _, time_us = best
    return time_us, length_s
