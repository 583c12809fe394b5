"""An orbit as a table of states: what every orbit file is read into and written from."""

from typing import NamedTuple

from orbitkeeper.astro.vectors import Array


class Segment(NamedTuple):
    """States in m and m/s at rising GPS times, with no burn between them."""

    times_s: Array
    states: Array


class Ephemeris(NamedTuple):
    name: str
    frame: str
    segments: list[Segment]
