"""Design a reference orbit that repeats, keeps its local time and has a frozen eccentricity, in a given field."""

import hashlib
import math
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from orbitkeeper.astro.arc import MARGIN, ascending_nodes_s, sample, sample_one
from orbitkeeper.astro.coast import coast
from orbitkeeper.astro.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M, J2, J3, TWO_PI, YEAR_S
from orbitkeeper.astro.elements import osculating_ecef, spin_velocity, state_at_node, wrap
from orbitkeeper.astro.errors import InputError, notices
from orbitkeeper.astro.gravity import Field, Harmonics, make_field
from orbitkeeper.astro.reference import Reference, longitude_rad
from orbitkeeper.astro.secular import MeanOrbit
from orbitkeeper.astro.sky import Table
from orbitkeeper.astro.storage import atomic_writer, cache_folder
from orbitkeeper.astro.vectors import Array

MAX_CYCLE_DAYS = 200
LOWEST_HEIGHT_M = 180e3
PATH_STEP_S = 120.0
_CACHE_VERSION = 1
_NEGLIGIBLE_REST_M_S = 2e-5  # 4 cm of semi-major axis


@dataclass(frozen=True)
class Design:
    """A reference, and how nearly gravity alone brings the orbit back to its first state after one cycle."""

    reference: Reference
    closure_m: float
    closure_m_s: float


def first_guess(revolutions_a_day: float) -> MeanOrbit:
    """Mean elements from first-order J2 and J3. Refuses an orbit that cannot exist."""
    rate = TWO_PI * revolutions_a_day / DAY_S
    a = (EARTH_GM_M3_S2 / rate**2) ** (1 / 3)
    cos_i = 0.0
    for _ in range(8):
        oblateness = J2 * (EARTH_RADIUS_M / max(a, EARTH_RADIUS_M)) ** 2
        keplerian_rate = rate / (1 + 1.5 * oblateness * (4 * min(cos_i**2, 1) - 1))
        a = (EARTH_GM_M3_S2 / keplerian_rate**2) ** (1 / 3)
        cos_i = -TWO_PI / YEAR_S / (1.5 * oblateness * keplerian_rate)
    height_km = (a - EARTH_RADIUS_M) / 1e3
    if height_km < 0:
        problem = f"would put the orbit {-height_km:.0f} km below the ground"
    elif height_km < LOWEST_HEIGHT_M / 1e3:
        problem = f"would put the orbit only {height_km:.0f} km up, where it cannot last"
    elif cos_i < -0.99:
        problem = f"would put the orbit {height_km:.0f} km up, too high to be sun-synchronous"
    else:
        i = math.acos(cos_i)
        return MeanOrbit(a, -J3 / (2 * J2) * EARTH_RADIUS_M / a * math.sin(i), i, TWO_PI / rate)
    raise InputError(f"{revolutions_a_day:.4g} revolutions a day {problem}. A sun-synchronous orbit makes 7 to 16.")


def check_cycle(revolutions: int, days: int) -> None:
    if revolutions < 1 or not 1 <= days // math.gcd(revolutions, days) <= MAX_CYCLE_DAYS:
        raise InputError(f"A cycle needs at least one revolution, and 1 to {MAX_CYCLE_DAYS} days.")
    first_guess(revolutions / days)


def design_reference(revolutions: int, days: int, harmonics: Harmonics, node_longitude_rad: float = 0.0) -> Design:
    """The reference whose first ascending node is at the given longitude. It is worked out once, then cached."""
    check_cycle(revolutions, days)
    if (common := math.gcd(revolutions, days)) > 1:
        notices.warning(f"{revolutions}/{days} repeats sooner: it is {revolutions // common}/{days // common}.")
        revolutions, days = revolutions // common, days // common
    request = (_CACHE_VERSION, revolutions, days, float(node_longitude_rad), harmonics.gm_m3_s2, harmonics.radius_m)
    key = hashlib.sha256(repr(request).encode() + harmonics.c.tobytes() + harmonics.s.tobytes())
    path = cache_folder() / "references" / f"{revolutions}-{days}-{key.hexdigest()[:16]}.npz"
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return _load(path)
    notices.info(f"Designing the {revolutions}/{days} reference orbit. This happens once.")
    design = _Cycle(revolutions, days, make_field(harmonics), node_longitude_rad).design()
    with suppress(OSError):
        _save(path, design)
    return design


def _load(path: Path) -> Design:
    with path.open("rb") as stream, np.load(stream) as file:
        reference = Reference(_path(file["states"]), MeanOrbit(*file["orbit"].tolist()))
        return Design(reference, *file["closure"].tolist())


def _save(path: Path, design: Design) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_writer(path) as file:
        np.savez(
            file,
            format_version=_CACHE_VERSION,
            states=design.reference.path.rows,
            orbit=astuple(design.reference.orbit),
            closure=[design.closure_m, design.closure_m_s],
        )


def _path(states: Array) -> Table:
    return Table(-MARGIN * PATH_STEP_S, PATH_STEP_S, states)


def newton(miss_m: Callable[[Array], Array], guess: Array) -> Array:
    """Drive the misses to zero. Unknowns and misses are all in metres, so one step size and one tolerance serve."""
    best, best_miss = guess, miss_m(guess)
    for _ in range(20):
        if np.abs(best_miss).max() < 1e-3:
            break
        slopes = np.column_stack([(miss_m(best + 0.5 * e) - best_miss) / 0.5 for e in np.eye(len(best))])
        step = np.linalg.lstsq(slopes, -best_miss, rcond=1e-9)[0]
        step *= min(1.0, 2e4 / np.abs(step).max())
        for fraction in (1.0, 0.5, 0.1):
            miss = miss_m(best + fraction * step)
            if np.linalg.norm(miss) < np.linalg.norm(best_miss):
                best, best_miss = best + fraction * step, miss
                break
        else:
            break  # rounding noise has been reached
    return best


@dataclass(frozen=True)
class _Cycle:
    """One shooting problem. The unknowns are a, and a times ex, ey and i, osculating at the first node."""

    revolutions: int
    days: int
    field: Field
    node_longitude_rad: float

    def design(self) -> Design:
        guess = first_guess(self.revolutions / self.days)
        a, sin2, oblateness = guess.a_m, math.sin(guess.inclination_rad) ** 2, guess.oblateness
        short_period = 1.5 * oblateness * np.array([sin2, 1 - 2 / 3 * sin2, 0, math.sin(2 * guess.inclination_rad) / 4])
        unknowns = newton(self._miss_m, a * (np.array([1, 0, guess.e, guess.inclination_rad]) + short_period))
        arc = self._fly(unknowns)
        closure_m, closure_m_s = np.linalg.norm(self._rest(arc).reshape(2, 3), axis=1).tolist()
        if not closure_m < 100:
            raise InputError(
                f"No frozen {self.revolutions}/{self.days} orbit was found in this field: the best misses by "
                f"{closure_m:.0f} m. Try a neighbouring cycle."
            )
        if closure_m_s > _NEGLIGIBLE_REST_M_S:
            # A short cycle resonates with the field, which changes a and i. A faint steady push takes that back.
            arc = self._fly(newton(self._miss_m, np.append(unknowns, [0.0, 0.0])))
        return Design(self._reference(arc), closure_m, closure_m_s)

    @property
    def _span_s(self) -> float:
        return self.days * DAY_S

    def _fly(self, unknowns: Array) -> Table:
        a_m = first_guess(self.revolutions / self.days).a_m
        ex, ey, inclination_rad = unknowns[1:4] / a_m
        start = state_at_node(unknowns[0], ex, ey, inclination_rad, self.node_longitude_rad)
        push_m_s2 = np.append(unknowns[4:], [0.0, 0.0])[:2] * math.sqrt(EARTH_GM_M3_S2 / a_m**3) / self._span_s
        return coast(self.field, start - spin_velocity(start), self._span_s * 1.01 + 3000, *push_m_s2.tolist())

    def _miss_m(self, unknowns: Array) -> Array:
        """The last node against the first: time, longitude, radius, climb; with a push, also a and i."""
        arc = self._fly(unknowns)
        time_s = ascending_nodes_s(arc, 60.0, self._span_s * 1.01 + 2000)[: self.revolutions][-1]
        ends = sample(arc, np.array([0.0, time_s]))
        elements, radius = osculating_ecef(ends), np.linalg.norm(ends[:, :3], axis=1)
        a_m = elements.a_m[0]
        late_m = (time_s - self._span_s) * math.sqrt(EARTH_GM_M3_S2 / a_m)
        east_m = a_m * wrap(np.diff(longitude_rad(ends)))[0]
        changes = np.diff([radius, a_m * elements.ey, elements.a_m, a_m * elements.inclination_rad])[:, 0]
        return np.array([late_m, east_m, *changes])[: len(unknowns)]

    def _rest(self, arc: Table) -> Array:
        return sample_one(arc, self._span_s) - sample_one(arc, 0.0)

    def _reference(self, arc: Table) -> Reference:
        times_s = np.arange(0.0, self._span_s, PATH_STEP_S)
        states = sample(arc, times_s) - np.outer(times_s / self._span_s, self._rest(arc))
        orbit = mean_orbit(states, self._span_s / self.revolutions)
        return Reference(_path(np.pad(states, ((MARGIN, MARGIN + 1), (0, 0)), mode="wrap")), orbit)


def mean_orbit(states_ecef: Array, nodal_period_s: float) -> MeanOrbit:
    elements = osculating_ecef(states_ecef)
    e = math.hypot(elements.ex.mean(), elements.ey.mean())
    return MeanOrbit(float(elements.a_m.mean()), e, float(elements.inclination_rad.mean()), nodal_period_s)
