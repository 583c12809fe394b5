"""Everything that acts on the true satellite, and the compiled loop that integrates it."""

import math
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import AU_M, FIELD_RADIUS_M, MOON_GM_M3_S2, SOLAR_PRESSURE_N_M2, SUN_GM_M3_S2
from orbitkeeper.astro.gravity import Field, harmonic_acceleration
from orbitkeeper.astro.integrator import (
    ACCELERATION,
    COLUMNS,
    HALF,
    POSITION,
    START_ROUNDS,
    STENCIL,
    VELOCITY,
    accept,
    central_acceleration,
    predict,
    refine_start,
)
from orbitkeeper.astro.motion import rough_height_m
from orbitkeeper.astro.shadow import mean_sunlight
from orbitkeeper.astro.sky import MOON, SUN, Table, attitude, lookup, to_earth_axes, to_sky_axes
from orbitkeeper.astro.vectors import Vector, add, cross, dot, load, norm, scale, store, unit
from orbitkeeper.support.jit import inline, kernel

REENTRY_HEIGHT_M = 120e3
DRAG_DV, ROW_LENGTH = COLUMNS, COLUMNS + 1  # a column after the integrator's: the speed that drag has taken so far
DONE, NEEDS_AIR, REENTERED, NOT_FINITE = range(4)
NO_PUSH = Table(0.0, 1.0, np.zeros((0, 2)))
_AIR_TOLERANCE = 0.1  # scale heights between the path flown and the one that the density was worked out for


class Burning(NamedTuple):
    """A steady thrust, as its acceleration at `since_s`: along the velocity, along the orbit's normal, and upward."""

    along_m_s2: float = 0.0
    cross_m_s2: float = 0.0
    radial_m_s2: float = 0.0
    since_s: float = 0.0
    mass_flow_per_s: float = 0.0  # as a fraction of the mass then


class Forces(NamedTuple):
    field: Field
    sky: Table
    air: Table
    drag_m2_kg: float  # coefficient times area over mass; 0 for none
    radiation_m2_kg: float
    third_body: bool
    push: Table  # a low thrust: radial and transverse acceleration for each step
    love_number: float = 0.0  # of the solid tides; 0 for none
    burning: Burning = Burning()


@inline
def _tide(gm_m3_s2: float, body_m: Vector, r: Vector) -> Vector:
    return add(central_acceleration(gm_m3_s2, add(r, body_m, -1.0)), central_acceleration(gm_m3_s2, body_m), 1.0)


@inline
def _solid_tide(gm_m3_s2: float, body_m: Vector, r: Vector) -> Vector:
    """The pull of the bulge that a body raises, over k2: the gradient of GM R⁵ P2(cos ψ) / (d³ r³)."""
    inverse_d, inverse_r = 1.0 / norm(body_m), 1.0 / norm(r)
    cos = dot(body_m, r) * inverse_d * inverse_r
    size = 1.5 * gm_m3_s2 * FIELD_RADIUS_M**5 * inverse_d**3 * inverse_r**4
    return add(scale(r, size * (1 - 5 * cos * cos) * inverse_r), body_m, size * 2 * cos * inverse_d)


@inline
def thrust_vector(r: Vector, v: Vector, along: float, across: float, upward: float) -> Vector:
    """Upward is at right angles to the other two."""
    ahead, normal = unit(v), unit(cross(r, v))
    return add(add(scale(ahead, along), normal, across), cross(ahead, normal), upward)


@inline
def _sun_and_moon(forces: Forces, time_s: float, r: Vector, v: Vector, step_s: float) -> Vector:
    total, sun = (0.0, 0.0, 0.0), lookup(forces.sky, time_s, SUN)
    if forces.third_body:
        moon = lookup(forces.sky, time_s, MOON)
        total = add(_tide(SUN_GM_M3_S2, sun, r), _tide(MOON_GM_M3_S2, moon, r), 1.0)
        if forces.love_number:
            bulges = add(_solid_tide(SUN_GM_M3_S2, sun, r), _solid_tide(MOON_GM_M3_S2, moon, r), 1.0)
            total = add(total, bulges, forces.love_number)
    if forces.radiation_m2_kg > 0:
        strength = forces.radiation_m2_kg * SOLAR_PRESSURE_N_M2 * AU_M**2 * mean_sunlight(r, v, sun, step_s)
        total = add(total, central_acceleration(-strength, add(r, sun, -1.0)), 1.0)
    return total


@inline
def _low_thrust(push: Table, time_s: float, r: Vector, v: Vector) -> Vector:
    row = push.rows[min(max(int((time_s - push.start_s) / push.step_s + 0.5), 0), len(push.rows) - 1)]
    return add(scale(unit(r), row[0]), unit(cross(cross(r, v), r)), row[1])


@inline
def _fill(forces: Forces, table: Table, first: int, end: int) -> tuple[int, int]:
    """Rows of the starting stencil only get their accelerations."""
    rows, step_s, air, gm = table.rows, table.step_s, forces.air, forces.field.gm_m3_s2
    burning = forces.burning
    for i in range(first, end):
        time_s, starting = table.start_s + i * step_s, i < STENCIL
        r, v = (load(rows[i], POSITION), load(rows[i], VELOCITY)) if starting else predict(rows, i, step_s)
        earth = attitude(forces.sky, time_s)
        r_ecef = to_earth_axes(earth, r)
        height_m = rough_height_m(r_ecef)
        if not height_m > REENTRY_HEIGHT_M and i >= HALF:
            return i, NOT_FINITE if math.isnan(height_m) else REENTERED

        total = _sun_and_moon(forces, time_s, r, v, step_s)
        if len(forces.push.rows):
            total = add(total, _low_thrust(forces.push, time_s, r, v), 1.0)
        if burning.mass_flow_per_s:
            thrust = thrust_vector(r, v, burning.along_m_s2, burning.cross_m_s2, burning.radial_m_s2)
            total = add(total, thrust, 1 / (1 - burning.mass_flow_per_s * (time_s - burning.since_s)))
        slowing_m_s2 = 0.0
        if forces.drag_m2_kg > 0:
            log_density, for_height_m, fall_off = lookup(air, time_s, 0)
            lower = (for_height_m - height_m) * fall_off
            expired = time_s > air.start_s + (len(air.rows) - 2) * air.step_s
            if not starting and (expired or abs(lower) > _AIR_TOLERANCE):
                return i, NEEDS_AIR
            wind = add(v, cross(to_sky_axes(earth, earth.spin_rad_s), r), -1.0)
            drag = scale(wind, -0.5 * forces.drag_m2_kg * math.exp(log_density + lower) * norm(wind))
            slowing_m_s2 = -dot(drag, v) / norm(v)
            total = add(total, drag, 1.0)
        rows[i, DRAG_DV] = rows[i - 1, DRAG_DV] + slowing_m_s2 * step_s if i else 0.0

        total = add(total, to_sky_axes(earth, harmonic_acceleration(forces.field, r_ecef)), 1.0)
        if starting:
            store(rows[i], ACCELERATION, add(total, central_acceleration(gm, r), 1.0))
        else:
            accept(rows, i, step_s, gm, total)
    return end, DONE


@kernel
def integrate(forces: Forces, table: Table, first: int, end: int) -> tuple[int, int]:
    """Fill rows `first` to `end`. Returns the first row not filled, and why. It can be asked for again after NEEDS_AIR.

    With `first` at 0 and `end` at STENCIL, it iterates the starting stencil from a first guess.
    """
    filled, outcome = first, DONE
    for _ in range(1 if first else START_ROUNDS):
        filled, outcome = _fill(forces, table, first, end)
        if not first:
            refine_start(table.rows, table.step_s)
    return filled, outcome
