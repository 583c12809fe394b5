"""One orbit from many files: in time order, without overlaps, and with a velocity for every state."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from orbitkeeper.astro.carry import beyond_j3, carried_to, nearest
from orbitkeeper.astro.gravity import Field, Harmonics
from orbitkeeper.astro.vectors import Array
from orbitkeeper.formats.ephemeris import Segment, joined
from orbitkeeper.formats.orbit_file import read_orbit
from orbitkeeper.support.errors import InputError

MOST_FILES = 20_000
LONGEST_STEP_S = 2000.0  # less than half an orbit, so that no node can hide between two states
_THIN_TO_S = 60.0


@dataclass(frozen=True)
class FlownOrbit:
    """Earth-fixed states. Two share a time where a file marks a burn. `unbroken` is false across each gap."""

    times_s: Array
    states: Array
    unbroken: NDArray[np.bool_]
    segments: list[Segment]
    approximate: bool
    harmonics: Harmonics

    @cached_property
    def field(self) -> Field:
        return beyond_j3(self.harmonics)

    @cached_property
    def sources(self) -> NDArray[np.int_]:
        """For each state, a number for the file that it came from."""
        files = np.unique([segment.file for segment in self.segments], return_inverse=True)[1]
        return np.repeat(files, [len(segment.times_s) for segment in self.segments])

    def at(self, times_s: Array) -> Array:
        return carried_to(self.field, self.times_s, self.states, times_s)

    def covers(self, times_s: Array, slack_s: float = 1.0) -> NDArray[np.bool_]:
        inside = np.append(self.unbroken, False)[self.times_s.searchsorted(times_s, "right") - 1]
        covered: NDArray[np.bool_] = inside | (
            np.abs(self.times_s[nearest(self.times_s, times_s)] - times_s) <= slack_s
        )
        return covered

    def ascending_nodes(self) -> tuple[Array, Array]:
        """Their times and states."""
        z = self.states[:, 2]
        before = np.flatnonzero((z[:-1] < 0) & (z[1:] >= 0) & self.unbroken)
        times_s = self.times_s[before] + np.diff(self.times_s)[before] * z[before] / (z[before] - z[before + 1])
        if 0 <= z[0] < 1 < self.states[0, 5]:  # a reference starts at its node
            times_s = np.append(self.times_s[0], times_s)
        for _ in range(3):
            states = self.at(times_s)
            times_s = times_s - np.clip(states[:, 2] / states[:, 5], -200, 200)
        times_s = times_s[np.diff(times_s, prepend=-np.inf) > 600]  # where two sources meet, z may cross twice
        return times_s, self.at(times_s)


def _pieces(segment: Segment) -> Iterator[Segment]:
    """A segment in time order, cut at its gaps and at any repeated time, thinned to about a state a minute."""
    order = np.argsort(segment.times_s, kind="stable")
    times_s, states = segment.times_s[order], segment.states[order] if (np.diff(order) < 0).any() else segment.states
    steps_s = np.diff(times_s)
    usual_s = float(np.median(steps_s[steps_s > 0])) if steps_s.any() else 0.0
    cuts = np.flatnonzero((steps_s < 1e-4) | (steps_s > _longest_step_s(usual_s))) + 1
    for first, end in zip([0, *cuts.tolist()], [*cuts.tolist(), len(times_s)], strict=True):
        keep = (
            first + np.unique(np.floor((times_s[first:end] - times_s[first]) / _THIN_TO_S + 0.01), return_index=True)[1]
        )
        keep = np.union1d(keep, [end - 1])
        piece = Segment(times_s[keep], states[keep], segment.origin)
        if np.isnan(piece.states).any():
            if len(keep) < 8 or usual_s > 300:
                continue
            from scipy.interpolate import make_interp_spline

            piece.states[:, 3:] = make_interp_spline(piece.times_s, piece.states[:, :3], k=7)(piece.times_s, 1)
        yield piece


def _longest_step_s(usual_s: float) -> float:
    return min(max(2.5 * usual_s, 2.5 * _THIN_TO_S), LONGEST_STEP_S)


def read_flown(paths: Iterable[str | Path], harmonics: Harmonics) -> FlownOrbit:
    """Where files overlap, the one that starts first is used."""
    pieces, approximate, paths = [], False, list(paths)
    if not 0 < len(paths) <= MOST_FILES:
        raise InputError(f"Give 1 to {MOST_FILES:,} orbit files, not {len(paths):,}.")
    for path in paths:
        ephemeris = read_orbit(path)
        found = [piece for segment in ephemeris.segments for piece in _pieces(segment)]
        if not found:
            raise InputError(
                f"{ephemeris.segments[0].origin}: with no velocities, positions are needed every 5 minutes or less, "
                "for 8 minutes or more."
            )
        pieces += found
        approximate |= ephemeris.approximate
    kept: list[Segment] = []
    for piece in sorted(pieces, key=lambda piece: (piece.times_s[0], piece.times_s[-1], piece.states[0].tolist())):
        end_s = kept[-1].times_s[-1] if kept else -np.inf
        # A piece that begins just where the last one ends keeps its first state: the step between them is a burn.
        fresh = slice(int(piece.times_s.searchsorted(end_s + 1e-4)) * (piece.times_s[0] < end_s - 1e-4), None)
        if len(piece.times_s[fresh]):
            kept.append(Segment(np.maximum(piece.times_s[fresh], end_s), piece.states[fresh], piece.origin))
    times_s, states, _ = joined(kept)
    usual_s = [_longest_step_s(float(np.diff(piece.times_s).max(initial=0))) for piece in kept]
    unbroken = np.diff(times_s) <= np.repeat(usual_s, [len(piece.times_s) for piece in kept])[1:]
    return FlownOrbit(times_s, states, unbroken, kept, approximate, harmonics)
