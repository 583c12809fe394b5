"""Preprocessing: one orbit's positions become one observation of the relative elements, by a validated curve fit."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbitkeeper.astro.motion import inertial_velocity
from orbitkeeper.astro.reference import reference_state
from orbitkeeper.astro.sky import Table
from orbitkeeper.astro.vectors import Array, Vector, cross, dot, load, norm, scale, store, turn, unit
from orbitkeeper.controller.dynamics.relative import (
    ELEMENTS,
    EX,
    EY,
    INCLINATION,
    NODE,
    PHASE,
    POLE_X,
    POLE_Y,
    RADIAL_BIAS,
    STATES,
    A,
    RelativeMotion,
)
from orbitkeeper.controller.estimation.burns import BURN_TIME as BURN_TIME
from orbitkeeper.controller.estimation.burns import JUMP as JUMP
from orbitkeeper.controller.estimation.burns import NO_BURNS as NO_BURNS
from orbitkeeper.controller.estimation.samples import POSITION, TIME
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.support.jit import inline, kernel, matrix_kernel

# A residual is a sum of shapes: each element's, times 1, t and t²/2; then the radial bias's and the pole's.
_DIRECT = 3 * ELEMENTS
_SHAPES = _DIRECT + 3
_RELINEARISE_M = 300.0  # J2's short-period terms differ by a thousandth of the distance to the point compared with
_RIDGE = 1e-7  # keeps a fit to one or two positions finite; its variance then says so
_OUTLIER_SIGMAS = 6.0
_MOST_ROUNDS = 12
# How far the tesseral terms move each element, in the state's order, from orbit to orbit;
# doubled because one orbit is much like the next.
_TESSERAL_M = np.array([80.0, 800.0, 150.0, 150.0, 200.0, 200.0])
_TESSERAL_RESIDUAL_M = 80.0
_TESSERAL_REACH_M = 250e3  # this far from the reference, its tesseral terms no longer match
# What the linear model leaves out of a position, per metre of Δa, of a·Δe and of a burn's jump: mostly J2's terms.
_NONLINEAR_A, _NONLINEAR_E, _NONLINEAR_BURN = 0.005, 0.002, 0.003
_NONLINEAR_PLANE = 0.0005  # and per metre of a·Δi
_DRIFTING_A_M = 100.0  # beyond this Δa, the drift within one step matters to the points compared
_DETERMINED = 10.0  # an element's variance over one position's, below which the fit alone says what it is
_UNMODELLED_M2 = 0.5  # the Sun's and the Moon's short-period terms, as a variance of each sample
_UNMODELLED_SCATTER_M = 3.0  # and the most that they move one
_LEAST_BEND = 0.03  # of a burn whose state is near zero, as an angle's is
_MOST_OUTLIERS = 0.3  # of the samples; with more, it is the fit that is wrong


_SIGMA_PER_MEDIAN = 1.4826
_NO_NOISE = np.zeros(ELEMENTS)


class FitModel(NamedTuple):
    path: Table
    a_m: float
    speed_m_s: float
    revolutions_a_day: float
    cos_i: float
    sin_i: float
    radius_per_inclination: float  # J2 lowers the mean radius by an amount that depends on the inclination
    step_s: float
    rates: Array
    shapes_of_state: Array
    tesserals_left_out: float
    variance_m2: float  # of independent samples that would give the fit the error that the real, correlated ones give
    scatter_m: float  # of one position about the orbit


class Observation(NamedTuple):
    """Fitted less predicted elements at the step's end, their covariance, and how they depend on the state."""

    innovation_m: Array
    covariance_m2: Array
    sensitivity: Array
    fits: bool  # whether the positions lie on the fitted orbit
    outliers: int
    scatter_m: float = 0.0  # of the positions about the fit, from their median, less what the model explains
    noise_m2: Array = _NO_NOISE  # the part of the covariance's diagonal that is the receiver's


def fit_model(parameters: FlightParameters, path: Table, motion: RelativeMotion, slots: int) -> FitModel:
    orbit, rates, one = motion.orbit, motion.rates, np.eye(STATES)
    navigator, interval_s = parameters.navigator, parameters.fix_interval_s
    white_m2, bias_m2 = (navigator.position_noise_m or 0.0) ** 2, (navigator.bias_m or 0.0) ** 2
    spacing_s = max(motion.step_s / slots, interval_s)
    averaged = interval_s / spacing_s if navigator.kind == "kalman" else 1.0
    return FitModel(
        path,
        orbit.a_m,
        orbit.a_m * orbit.rate_rad_s,
        orbit.revolutions_a_day,
        motion.cos_i,
        motion.sin_i,
        4.5 * orbit.oblateness * motion.cos_i * motion.sin_i,
        motion.step_s,
        rates,
        np.vstack([one[:ELEMENTS], rates[:ELEMENTS], (rates @ rates)[:ELEMENTS], one[[RADIAL_BIAS, POLE_X, POLE_Y]]]),
        parameters.tesserals_left_out,
        white_m2 * averaged + bias_m2 * max(1.0, 2 * navigator.bias_memory_s / spacing_s),
        math.sqrt(white_m2 + bias_m2),
    )


@inline
def _compare(model: FitModel, sample: Array, end_s: float, cos_east: float, sin_east: float, rows: Array) -> Vector:
    """One position's radial, along-track and cross-track residuals. Their shapes are written to three `rows`."""
    t = sample[TIME]
    there, velocity = reference_state(model.path, end_s + t)
    radius = norm(there)
    up, normal = scale(there, 1 / radius), unit(cross(there, inertial_velocity(there, velocity)))
    ahead = cross(normal, up)
    cos_u, sin_u = ahead[2] / model.sin_i, up[2] / model.sin_i
    radial, along, across = rows[0], rows[1], rows[2]
    for at, power in ((0, 1.0), (ELEMENTS, t), (2 * ELEMENTS, t * t / 2)):
        radial[at + A], radial[at + INCLINATION] = power, power * model.radius_per_inclination
        radial[at + EX], radial[at + EY] = -power * cos_u, -power * sin_u
        along[at + PHASE], along[at + NODE] = power, power * model.cos_i
        along[at + EX], along[at + EY] = 2 * power * sin_u, -2 * power * cos_u
        across[at + INCLINATION], across[at + NODE] = power * sin_u, -power * model.sin_i * cos_u
    radial[_DIRECT] = 1.0
    along[_DIRECT + 1], along[_DIRECT + 2] = normal[0], normal[1]
    across[_DIRECT + 1], across[_DIRECT + 2] = -ahead[0], -ahead[1]
    r = turn(load(sample, POSITION), cos_east, -sin_east)
    return norm(r) - radius, model.a_m * math.atan2(dot(r, ahead), dot(r, up)), model.a_m * dot(r, normal) / norm(r)


@kernel
def _compare_all(
    model: FitModel, samples: Array, end_s: float, moved: tuple[float, float, float], shapes: Array, residuals: Array
) -> None:
    """Against the reference moved by a phase, a node, and a drift of the phase from the step's middle.

    The drift only brings the points compared close together; it is left in the residuals. A sample whose time is NaN
    is left out.
    """
    (phase_m, node_m, drift_m_s), cos_east, sin_east = moved, math.nan, math.nan
    for k in range(len(samples)):
        if not math.isnan(samples[k, TIME]):
            drifted_m = drift_m_s * (samples[k, TIME] + model.step_s / 2)
            if drift_m_s or math.isnan(cos_east):
                east_rad = (node_m + (phase_m + drifted_m) / model.revolutions_a_day) / model.a_m
                cos_east, sin_east = math.cos(east_rad), math.sin(east_rad)
            time_s = end_s + (phase_m + drifted_m) / model.speed_m_s
            store(residuals, 3 * k, _compare(model, samples[k], time_s, cos_east, sin_east, shapes[3 * k : 3 * k + 3]))
            residuals[3 * k + 1] += drifted_m


@inline
def _nonlinear_m(model: FitModel, elements: Array) -> float:
    """What the linear model leaves out of a position, this far from the reference."""
    e_m, a_m, inclination_m = math.hypot(elements[EX], elements[EY]), abs(elements[A]), abs(elements[INCLINATION])
    second_order_m = 2 * (e_m + a_m) * (e_m + a_m + inclination_m) / model.a_m
    return float(_NONLINEAR_A * a_m + _NONLINEAR_E * e_m + _NONLINEAR_PLANE * inclination_m + second_order_m)


@kernel
def _add_burns(model: FitModel, samples: Array, burns: Array, owners: NDArray[np.int64], design: Array) -> None:
    """The state at the step's end includes a burn, so it is the positions before it that differ."""
    for b in range(len(burns)):
        column = design.shape[1] - 1 - owners[-1] + owners[b]
        for i in range(ELEMENTS):
            undone_m = -burns[b, JUMP + i]
            for j in range(ELEMENTS):
                undone_m += burns[b, BURN_TIME] * model.rates[i, j] * burns[b, JUMP + j]
            for row in range(len(design)):
                if samples[row // 3, TIME] < burns[b, BURN_TIME]:
                    design[row, column] += design[row, i] * undone_m


@kernel
def _drop_outliers(samples: Array, post_fit: Array, limit_m: float) -> int:
    """Only the worst go at a time, because they drag the fit away from good positions too."""
    worst_m = 0.0
    for value in post_fit:
        worst_m = max(worst_m, abs(value))
    dropped = 0
    for k in range(len(samples) if worst_m > limit_m else 0):
        if max(abs(post_fit[3 * k]), abs(post_fit[3 * k + 1]), abs(post_fit[3 * k + 2])) > max(limit_m, worst_m / 8):
            samples[k, TIME] = math.nan
            dropped += 1
    return dropped


@kernel
def _median_size(values: Array) -> float:
    """To 5 %, by bisection of its logarithm between a millimetre and 10,000 km. That is quicker than sorting."""
    low, high = 1e-3, 1e7
    for _ in range(9):
        middle, below = math.sqrt(low * high), 0
        for value in values:
            below += abs(value) < middle
        low, high = (low, middle) if 2 * below > len(values) else (middle, high)
    return math.sqrt(low * high)


@matrix_kernel
def observe(
    model: FitModel,
    positions: Array,
    end_s: float,
    state: Array,
    burns: Array,
    owners: NDArray[np.int64],
    noise_scale: float,
    pointing_m: Array,
) -> Observation:
    """`state` is the prediction for the step's end, at reference time `end_s`; its last values scale the `burns`.

    `noise_scale` is the receiver's real variance over the model's. `pointing_m` is the burns' scatter of the elements.
    """
    offset_m = abs(state[NODE] + state[PHASE] / model.revolutions_a_day)
    mismatch = max(model.tesserals_left_out, min(1.0, offset_m / _TESSERAL_REACH_M))
    # A burn that differs from the prediction bends the path in a way that the six elements cannot follow.
    bend_m = 0.0
    for b in range(len(burns)):
        size = max(abs(state[len(state) - 1 - owners[-1] + owners[b]]), _LEAST_BEND)
        bend_m += size * (2 * abs(burns[b, JUMP + A]) + abs(burns[b, JUMP + INCLINATION]) + abs(burns[b, JUMP + NODE]))
    receiver_m = model.scatter_m * math.sqrt(noise_scale) + _UNMODELLED_SCATTER_M
    shapes_of_state = np.zeros((_SHAPES, len(state)))
    for i in range(_SHAPES):
        for j in range(STATES):
            shapes_of_state[i, j] = model.shapes_of_state[i, j]
    middle_m = state[PHASE] - model.rates[PHASE, A] * state[A] * model.step_s / 2
    phase_m, node_m, samples, outliers, rounds = middle_m, state[NODE], positions.copy(), 0, 0
    drift_m_s = model.rates[PHASE, A] * state[A] * (abs(state[A]) > _DRIFTING_A_M)

    while True:
        shapes, residuals = np.zeros((3 * len(samples), _SHAPES)), np.zeros(3 * len(samples))
        _compare_all(model, samples, end_s, (phase_m, node_m, drift_m_s), shapes, residuals)
        design = shapes @ shapes_of_state
        _add_burns(model, samples, burns, owners, design)
        expected = state.copy()
        expected[PHASE], expected[NODE] = state[PHASE] - phase_m, state[NODE] - node_m
        residuals = residuals - design @ expected
        basis = design[:, :ELEMENTS].copy()
        normal = basis.T @ basis
        for i in range(ELEMENTS):
            normal[i, i] += _RIDGE
        inverse = np.linalg.inv(normal)
        innovation = inverse @ (residuals @ basis)
        post_fit = residuals - basis @ innovation

        rounds += 1
        fitted = state[:ELEMENTS].copy()
        for i in range(ELEMENTS):  # a few positions give no orbit of their own
            fitted[i] += innovation[i] * (inverse[i, i] < _DETERMINED)
        nonlinear_m = _nonlinear_m(model, fitted) + _NONLINEAR_BURN * bend_m
        scatter_m = receiver_m + mismatch * _TESSERAL_RESIDUAL_M + nonlinear_m
        drift_miss_m_s = model.rates[PHASE, A] * fitted[A] * (abs(fitted[A]) > _DRIFTING_A_M) - drift_m_s
        phase_miss_m = state[PHASE] + innovation[PHASE] - model.rates[PHASE, A] * fitted[A] * model.step_s / 2 - phase_m
        node_miss_m = state[NODE] + innovation[NODE] - node_m
        far = (
            abs(phase_miss_m) + abs(node_miss_m) + abs(drift_miss_m_s) * model.step_s / 2
            > _RELINEARISE_M + 3 * scatter_m
        )
        seen_m = _SIGMA_PER_MEDIAN * _median_size(post_fit)
        limit_m = _OUTLIER_SIGMAS * max(scatter_m, seen_m) + bend_m + 0.05 * abs(phase_miss_m)
        dropped = _drop_outliers(samples, post_fit, limit_m)
        outliers += dropped
        if rounds == _MOST_ROUNDS or not (far or dropped):
            break
        if not dropped:
            phase_m, node_m, drift_m_s = phase_m + phase_miss_m, node_m + node_miss_m, drift_m_s + drift_miss_m_s

    covariance, noise_m2 = (model.variance_m2 * noise_scale + _UNMODELLED_M2) * inverse, np.empty(ELEMENTS)
    for i in range(ELEMENTS):
        covariance[i, i] += (mismatch * _TESSERAL_M[i]) ** 2 + nonlinear_m**2 + pointing_m[i] ** 2
        noise_m2[i] = model.variance_m2 * noise_scale * inverse[i, i]
    fits = post_fit @ post_fit < len(post_fit) * (3 * scatter_m + bend_m) ** 2 and outliers < _MOST_OUTLIERS * len(
        samples
    )
    seen_m = max(seen_m - (scatter_m - receiver_m), 0.0)
    return Observation(innovation, covariance, inverse @ (basis.T @ design), bool(fits), outliers, seen_m, noise_m2)
