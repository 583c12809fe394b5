"""An orbit under gravity alone, about an evenly turning Earth: what a reference is made of."""

import math

import numpy as np

from orbitkeeper.astro.gravity import Field, harmonic_acceleration
from orbitkeeper.astro.integrator import (
    ACCELERATION,
    HALF,
    POSITION,
    START_ROUNDS,
    STENCIL,
    VELOCITY,
    accept,
    central_acceleration,
    guess_start,
    predict,
    refine_start,
)
from orbitkeeper.astro.motion import burn_vector
from orbitkeeper.astro.sky import (
    Table,
    attitude,
    gcrf_from_itrf,
    itrf_from_gcrf,
    steady_sky,
    to_earth_axes,
    to_sky_axes,
)
from orbitkeeper.astro.vectors import Array, add, load, norm, store
from orbitkeeper.support.jit import kernel

_STEP_S = 60.0


@kernel
def _evaluate(field: Field, sky: Table, push_m_s2: tuple[float, float], rows: Array, first: int, end: int) -> None:
    for i in range(first, end):
        r, v = predict(rows, i, _STEP_S) if i >= STENCIL else (load(rows[i], POSITION), load(rows[i], VELOCITY))
        earth = attitude(sky, (i - HALF) * _STEP_S)
        push = burn_vector(r, v, push_m_s2[0], push_m_s2[1] * v[2] / norm(v))
        perturbation = add(push, to_sky_axes(earth, harmonic_acceleration(field, to_earth_axes(earth, r))), 1.0)
        if i >= STENCIL:
            accept(rows, i, _STEP_S, field.gm_m3_s2, perturbation)
        else:
            store(rows[i], ACCELERATION, add(central_acceleration(field.gm_m3_s2, r), perturbation, 1.0))


def coast(field: Field, state_ecef: Array, span_s: float, along_m_s2: float = 0.0, tilt_m_s2: float = 0.0) -> Table:
    """Earth-fixed states from time zero, with an optional steady push along track and one that tilts the plane."""
    sky, push = steady_sky(), (along_m_s2, tilt_m_s2)
    length = math.ceil(span_s / _STEP_S) + 2 * STENCIL
    rows = guess_start(gcrf_from_itrf(sky, 0.0, state_ecef), field.gm_m3_s2, _STEP_S, length)
    for _ in range(START_ROUNDS):
        _evaluate(field, sky, push, rows, 0, STENCIL)
        refine_start(rows, _STEP_S)
    _evaluate(field, sky, push, rows, STENCIL, length)
    times_s = (np.arange(length) - HALF) * _STEP_S
    return Table(-HALF * _STEP_S, _STEP_S, itrf_from_gcrf(sky, times_s, rows))
