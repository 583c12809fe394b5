"""Parts of the predictive and economy laws of release 0.2.0."""

import math
from typing import TypedDict

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.vectors import Array

_FASTEST_M_S = 1500 / DAY_S  # of an approach from far off
_SEVERE_STORM = 6.0  # times the present drag
_MOON_M_S2 = 10 / DAY_S**2  # about the most that it adds to ΔL0'', either way
_LONGEST_SKIP_S = DAY_S / 2


class EconomyState(TypedDict):
    days: Array  # of each past day's middle, from the start
    decay_m_s: Array
    today: tuple[int, float, int]  # its number, the sum of its decays, and their count


def glide_m(times_s: Array, distance_m: float, braking_m_s2: float) -> Array:
    """The distance left on a path that cruises, then brakes evenly to rest."""
    speed_m_s = min(_FASTEST_M_S, math.sqrt(2 * braking_m_s2 * distance_m))
    braking_s = speed_m_s / braking_m_s2
    left_s = np.maximum(distance_m / speed_m_s + braking_s / 2 - times_s, 0.0)
    left_m: Array = np.where(left_s < braking_s, braking_m_s2 * left_s**2 / 2, speed_m_s * (left_s - braking_s / 2))
    return left_m


def safe_wait_s(east_m: float, west_m: float, rate_m_s: float, drag_m_s2: float) -> float:
    """How long the law may be skipped: half the time in which the track could use up its margin on either side."""

    def reached_s(room_m: float, speed_m_s: float, acceleration_m_s2: float) -> float:
        return (math.sqrt(speed_m_s**2 + 2 * acceleration_m_s2 * room_m) - speed_m_s) / acceleration_m_s2

    if not (east_m > 0 and west_m > 0):
        return 0.0
    east_s = reached_s(east_m, rate_m_s, _SEVERE_STORM * drag_m_s2 + _MOON_M_S2)
    return min(east_s / 2, reached_s(west_m, -rate_m_s, _MOON_M_S2) / 2, _LONGEST_SKIP_S)
