"""Finds burns in a flown orbit: steps over which the velocity changed by more than gravity explains."""

import numpy as np

from orbitkeeper.analysis.element_burns import FoundBurn, read_history
from orbitkeeper.astro.carry import carry
from orbitkeeper.astro.elements import spin_velocity
from orbitkeeper.simulator.flown import FlownOrbit

__all__ = ["FoundBurn", "find_burns"]

_LEAST_M_S = 7e-4
_SIGMAS = 8.0
_UNMODELLED_M_S2 = 5e-6  # the Sun, the Moon, the pole's wander and drag, with room to spare


def _with_neighbours(groups: list[list[int]], steps: np.ndarray, derived: np.ndarray) -> None:
    """Velocities from positions share a burn between a step's two ends, and one share may be under the threshold."""
    taken = {i for group in groups for i in group}
    for group in groups:
        for edge, beside in ((group[0], group[0] - 1), (group[-1], group[-1] + 1)):
            adjoins = 0 <= beside < len(steps) and abs(steps[beside] - steps[edge]) == 1
            if adjoins and derived[edge] and beside not in taken:
                group.append(beside)
                taken.add(beside)


def find_burns(orbit: FlownOrbit) -> tuple[list[FoundBurn], float]:
    """Returns also the smallest burn that could be told from the noise. A burn inside a gap is not seen.

    Element sets are too rough for this, and are searched for steps in their elements instead.
    """
    if orbit.element_sets:
        history = read_history(orbit.element_sets)
        return history.burns, history.smallest_burn_m_s
    steps = np.flatnonzero(orbit.unbroken)
    if orbit.approximate or not len(steps):
        return [], np.nan
    spans_s, after = np.diff(orbit.times_s)[steps], orbit.states[steps + 1]
    change = after - carry(orbit.field, orbit.states[steps], spans_s)
    velocity = (after + spin_velocity(after))[:, 3:]
    axes = np.stack([velocity, np.cross(after[:, :3], velocity)], axis=1)
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    moved_m, dv_m_s = np.vecdot(axes, change[:, None, :3]), np.vecdot(axes, change[:, None, 3:])
    size_m_s, least_m_s, reach_m = np.empty((3, len(steps)))
    sources, derived = orbit.sources[steps + 1], orbit.derived[steps] | orbit.derived[steps + 1]
    # The noise of a velocity from positions grows as the shorter of the two steps that meet there shrinks.
    noise_span_s = np.maximum(np.minimum(spans_s, np.append(spans_s[1:], np.inf)), 1e-3)
    for own in np.split(np.argsort(sources, kind="stable"), np.flatnonzero(np.diff(np.sort(sources))) + 1):
        # Each file has its own drag, which is steady, and its own noise.
        dv_m_s[own, 0] -= np.median(dv_m_s[own, 0] / np.maximum(spans_s[own], 1.0)) * spans_s[own]
        size_m_s[own] = np.linalg.norm(dv_m_s[own], axis=1)
        least_m_s[own] = max(_LEAST_M_S, _SIGMAS * np.median(size_m_s[own]))
        least_m_s[own] *= np.maximum(derived[own] * np.median(spans_s[own]) / noise_span_s[own], 1)
        reach_m[own] = 0.05 + 5 * np.median(np.linalg.norm(moved_m[own], axis=1))
    least_m_s = np.maximum(least_m_s, _UNMODELLED_M_S2 * spans_s)
    # Where two sources meet, the position jumps too, by more than any burn of that size could move it.
    reach_m += 1.2 * np.linalg.norm(change[:, 3:], axis=1) * spans_s
    fired = np.flatnonzero((size_m_s > least_m_s) & (np.linalg.norm(change[:, :3], axis=1) < reach_m))

    groups: list[list[int]] = []
    for i in fired.tolist():  # a long burn fills several steps in a row
        goes_on = (
            groups
            and steps[i] == steps[groups[-1][-1]] + 1
            and dv_m_s[i] @ dv_m_s[i - 1] > 0.5 * size_m_s[i] * size_m_s[i - 1]
        )
        groups += [] if goes_on else [[]]
        groups[-1].append(i)
    _with_neighbours(groups, steps, derived)
    burns = []
    for group in groups:
        before_end_s = np.clip(
            np.vecdot(moved_m[group], dv_m_s[group]) / (size_m_s[group] ** 2 + 1e-20), 0, spans_s[group]
        )
        time_s = np.average(orbit.times_s[steps[group] + 1] - before_end_s, weights=size_m_s[group])
        burns.append(FoundBurn(float(time_s), *dv_m_s[group].sum(axis=0).tolist()))
    return burns, float(np.median(least_m_s))
