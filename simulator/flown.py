"""One orbit from many files: in time order, without overlaps, and with a velocity for every state."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from orbitkeeper.astro.carry import beyond_j3, carried_to, carry, nearest
from orbitkeeper.astro.gravity import Field, Harmonics
from orbitkeeper.astro.time import format_time
from orbitkeeper.astro.vectors import Array
from orbitkeeper.formats.ephemeris import MeanElements, Segment, StatedBurn, joined
from orbitkeeper.formats.identity import Identity, Satellite
from orbitkeeper.formats.orbit_file import read_orbit
from orbitkeeper.formats.physics import aimed, oblate_earth
from orbitkeeper.support.errors import InputError

MOST_FILES = 20_000
LONGEST_STEP_S = 2000.0  # less than half an orbit, so that no node can hide between two states
_THIN_TO_S = 60.0
_FEWEST_POSITIONS, _LONGEST_POSITION_STEP_S = 8, 300.5  # to derive velocities from
_ANOTHER_OBJECT_M = 100e3  # further apart than a stale prediction is from the same satellite's precise orbit


@dataclass(frozen=True)
class FlownOrbit:
    """Earth-fixed states. Two share a time where a file marks a burn. `unbroken` is false across each gap.

    `burns` are those that the files announce, and that the states do not hold. `positions_only` has the origins of
    the segments whose velocities were derived.
    """

    times_s: Array
    states: Array
    unbroken: NDArray[np.bool_]
    segments: list[Segment]
    approximate: bool
    harmonics: Harmonics
    burns: tuple[StatedBurn, ...] = ()
    element_sets: tuple[MeanElements, ...] = ()
    positions_only: frozenset[str] = frozenset()

    @cached_property
    def field(self) -> Field:
        return beyond_j3(self.harmonics)

    @cached_property
    def sources(self) -> NDArray[np.int_]:
        """For each state, a number for the file that it came from."""
        files = np.unique([segment.file for segment in self.segments], return_inverse=True)[1]
        return np.repeat(files, [len(segment.times_s) for segment in self.segments])

    @cached_property
    def derived(self) -> NDArray[np.bool_]:
        """For each state, whether its velocity comes from the positions."""
        derived = [segment.origin in self.positions_only for segment in self.segments]
        return np.repeat(derived, [len(segment.times_s) for segment in self.segments])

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


def _with_velocities(piece: Segment, field: Field) -> Segment:
    """Each velocity is the one that gravity carries to the next position. A spline's are cm/s off near its ends."""
    from scipy.interpolate import make_interp_spline

    times_s, positions_m = piece.times_s, piece.states[:, :3]
    guesses = np.hstack([positions_m, make_interp_spline(times_s, positions_m, k=7)(times_s, 1)])
    toward = np.append(np.arange(1, len(times_s)), len(times_s) - 2)  # the last aims back
    return piece._replace(states=aimed(field, guesses, times_s[toward] - times_s, positions_m[toward]))


def _pieces(segment: Segment, field: Field) -> Iterator[Segment]:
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
            if times_s[keep[-1]] - times_s[keep[-2:][0]] < _THIN_TO_S / 2 and len(keep) > _FEWEST_POSITIONS:
                keep = np.delete(keep, -2)  # a short last step would magnify the noise
            if len(keep) < _FEWEST_POSITIONS or usual_s > _LONGEST_POSITION_STEP_S:
                continue
            piece = _with_velocities(Segment(times_s[keep], states[keep], segment.origin), field)
        yield piece


def _longest_step_s(usual_s: float) -> float:
    return min(max(2.5 * usual_s, 2.5 * _THIN_TO_S), LONGEST_STEP_S)


def _check_named_alike(identity: Identity | None, path: str | Path, earlier: dict[Identity, str | Path]) -> None:
    if identity is None or identity in earlier:
        return
    for other, other_path in earlier.items():
        if identity.differs_from(other):
            raise InputError(f"{path} is of {identity}, but {other_path} is of {other}. Give files of one satellite.")
    earlier[identity] = path


def _check_same_place(earlier: Segment, later: Segment) -> None:
    """Where two files overlap or nearly meet, they must agree on where the satellite is, whatever they call it."""
    time_s = later.times_s[:1]
    index = nearest(earlier.times_s, time_s)
    if earlier.file == later.file or abs(span_s := time_s - earlier.times_s[index]) > LONGEST_STEP_S:
        return
    there_m = carry(oblate_earth(), earlier.states[index], span_s)[0, :3]
    if (apart_m := np.linalg.norm(there_m - later.states[0, :3])) > _ANOTHER_OBJECT_M:
        raise InputError(
            f"{later.origin} and {earlier.origin} are {apart_m / 1e3:,.0f} km apart at {format_time(time_s[0])}. "
            "Give files of one satellite, and check their frames and time scales."
        )


def read_flown(
    paths: Iterable[str | Path], harmonics: Harmonics, frame: str | None = None, satellite: Satellite = None
) -> FlownOrbit:
    """Where files overlap, the one that starts first is used. `frame` and `satellite` are as for `read_orbit`."""
    pieces, approximate, paths, field = [], False, list(paths), beyond_j3(harmonics)
    if not 0 < len(paths) <= MOST_FILES:
        raise InputError(f"Give 1 to {MOST_FILES:,} orbit files, not {len(paths):,}.")
    identities: dict[Identity, str | Path] = {}
    burns, element_sets, positions_only = set[StatedBurn](), set[MeanElements](), set[str]()
    for path in paths:
        ephemeris = read_orbit(path, frame, satellite)
        _check_named_alike(ephemeris.identity, path, identities)
        burns.update(ephemeris.burns)
        element_sets.update(ephemeris.element_sets)
        positions_only.update(segment.origin for segment in ephemeris.segments if np.isnan(segment.states).any())
        found = [piece for segment in ephemeris.segments for piece in _pieces(segment, field)]
        if not found:
            raise InputError(
                f"{ephemeris.segments[0].origin}: with no velocities, positions are needed every 5 minutes or less, "
                "for 8 minutes or more."
            )
        pieces += found
        approximate |= ephemeris.approximate
    kept: list[Segment] = []
    reaching = pieces[0]  # the last piece kept, before its overlap was cut off
    for piece in sorted(pieces, key=lambda piece: (piece.times_s[0], piece.times_s[-1], piece.states[0].tolist())):
        if kept:
            _check_same_place(reaching, piece)
        end_s = kept[-1].times_s[-1] if kept else -np.inf
        # A piece that begins just where the last one ends keeps its first state: the step between them is a burn.
        fresh = slice(int(piece.times_s.searchsorted(end_s + 1e-4)) * (piece.times_s[0] < end_s - 1e-4), None)
        if len(piece.times_s[fresh]):
            kept.append(Segment(np.maximum(piece.times_s[fresh], end_s), piece.states[fresh], piece.origin))
            reaching = piece
    times_s, states, _ = joined(kept)
    usual_s = [_longest_step_s(float(np.diff(piece.times_s).max(initial=0))) for piece in kept]
    unbroken = np.diff(times_s) <= np.repeat(usual_s, [len(piece.times_s) for piece in kept])[1:]
    extras = tuple(sorted(burns)), tuple(sorted(element_sets)), frozenset(positions_only)
    return FlownOrbit(times_s, states, unbroken, kept, approximate, harmonics, *extras)
