"""Short steps of an orbit in Earth-fixed axes, under J2 and J3."""

import math

from orbitkeeper.astro.constants import (
    EARTH_FLATTENING,
    EARTH_GM_M3_S2,
    EARTH_RADIUS_M,
    EARTH_RATE_RAD_S,
    FIELD_RADIUS_M,
    J2,
    J3,
)
from orbitkeeper.astro.vectors import Vector, add, cross, dot, norm, scale, unit
from orbitkeeper.support.jit import inline


@inline
def inertial_velocity(position_ecef_m: Vector, velocity_ecef_m_s: Vector) -> Vector:
    """The velocity against the stars, in Earth-fixed axes."""
    return add(velocity_ecef_m_s, (-position_ecef_m[1], position_ecef_m[0], 0.0), EARTH_RATE_RAD_S)


@inline
def burn_vector(position_m: Vector, inertial_velocity_m_s: Vector, along_m_s: float, cross_m_s: float) -> Vector:
    """A change of velocity along the motion and along the orbit's normal."""
    normal = unit(cross(position_m, inertial_velocity_m_s))
    return add(scale(unit(inertial_velocity_m_s), along_m_s), normal, cross_m_s)


@inline
def rough_height_m(position_m: Vector) -> float:
    """Height over the ellipsoid to first order in the flattening: within 30 m."""
    r = norm(position_m)
    return r - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * (position_m[2] / r) ** 2)


@inline
def zonal_gravity(position_m: Vector) -> Vector:
    inverse_r2 = 1.0 / dot(position_m, position_m)
    z = position_m[2]
    sin2, ratio2 = z * z * inverse_r2, FIELD_RADIUS_M**2 * inverse_r2
    j2, j3 = 1.5 * J2 * ratio2, 2.5 * J3 * ratio2 * FIELD_RADIUS_M
    g = -EARTH_GM_M3_S2 * inverse_r2 * math.sqrt(inverse_r2)
    radial = g * (1 + j2 * (1 - 5 * sin2) + j3 * z * inverse_r2 * (3 - 7 * sin2))
    return radial * position_m[0], radial * position_m[1], radial * z + g * (2 * j2 * z + j3 * (3 * sin2 - 0.6))


@inline
def _acceleration(r: Vector, v: Vector, extra: Vector) -> Vector:
    w = EARTH_RATE_RAD_S
    apparent = (w * (w * r[0] + 2 * v[1]) + extra[0], w * (w * r[1] - 2 * v[0]) + extra[1], extra[2])
    return add(apparent, zonal_gravity(r), 1.0)


@inline
def earth_fixed_step(r: Vector, v: Vector, step_s: float, extra_m_s2: Vector) -> tuple[Vector, Vector]:
    """One Runge-Kutta step of fourth order, with `extra_m_s2` held constant over it."""
    half = step_s / 2
    a1 = _acceleration(r, v, extra_m_s2)
    v2 = add(v, a1, half)
    a2 = _acceleration(add(r, v, half), v2, extra_m_s2)
    v3 = add(v, a2, half)
    a3 = _acceleration(add(r, v2, half), v3, extra_m_s2)
    a4 = _acceleration(add(r, v3, step_s), add(v, a3, step_s), extra_m_s2)
    middle = add(a2, a3, 1.0)
    return (
        add(add(r, v, step_s), add(a1, middle, 1.0), step_s * step_s / 6),
        add(v, add(add(a1, a4, 1.0), middle, 2.0), step_s / 6),
    )
