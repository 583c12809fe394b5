"""Preprocessing: one orbit's positions become one observation of the relative elements, by a validated curve fit."""

import math
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.jit import kernel
from orbitkeeper.astro.motion import inertial_velocity
from orbitkeeper.astro.reference import Reference, reference_state
from orbitkeeper.astro.sky import Table
from orbitkeeper.astro.vectors import Array, cross, dot, load, norm, scale, store, turn, unit
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.relative import (
    ELEMENTS,
    EX,
    EY,
    LIFT,
    NODE,
    PHASE,
    POLE_X,
    POLE_Y,
    STATES,
    TILT,
    A,
    RelativeMotion,
)

# A residual is a sum of shapes: each element's, times 1, t and t²/2; then the lift's and the pole's.
_DIRECT = 3 * ELEMENTS
_SHAPES = _DIRECT + 3
_RELINEARISE_M = 300.0  # J2's short-period terms differ by a thousandth of the distance to the point compared with
_RIDGE = 1e-7 * np.eye(ELEMENTS)  # keeps a fit to one or two positions finite; its variance then says so
_OUTLIER_SIGMAS = 6.0
# How far the tesseral terms move each element from orbit to orbit, doubled because one orbit is much like the next.
_TESSERAL_M = np.array([20.0, 800.0, 150.0, 150.0, 200.0, 200.0])
_TESSERAL_RESIDUAL_M = 80.0
_TESSERAL_REACH_M = 250e3  # this far from the reference, its tesseral terms no longer match


class Geometry(NamedTuple):
    a_m: float
    cos_i: float
    sin_i: float
    lift_per_tilt: float  # J2 lowers the mean radius by an amount that depends on the inclination


class KnownBurn(NamedTuple):
    """A burn within the step, in seconds from its end, and the jump of the elements if it went as commanded."""

    time_s: float
    jump_m: Array


class Observation(NamedTuple):
    """Fitted less predicted elements at the step's end, their covariance, and how they depend on the state."""

    innovation_m: Array
    covariance_m2: Array
    sensitivity: Array
    fits: bool  # whether the positions lie on the fitted orbit
    outliers: int


@kernel
def _compare(
    samples: Array, path: Table, end_s: float, east_rad: float, shape: Geometry, residuals: Array, shapes: Array
) -> None:
    """Radial, along-track and cross-track residuals against the reference, moved in time and turned east."""
    cos_east, sin_east = math.cos(east_rad), math.sin(east_rad)
    for k in range(len(samples)):
        t = samples[k, 0]
        there, velocity = reference_state(path, end_s + t)
        radius = norm(there)
        up, normal = scale(there, 1 / radius), unit(cross(there, inertial_velocity(there, velocity)))
        ahead = cross(normal, up)
        r = turn(load(samples[k], 1), cos_east, -sin_east)
        along_m = shape.a_m * math.atan2(dot(r, ahead), dot(r, up))
        store(residuals, 3 * k, (norm(r) - radius, along_m, shape.a_m * dot(r, normal) / norm(r)))

        cos_u, sin_u = ahead[2] / shape.sin_i, up[2] / shape.sin_i
        radial, along, across = shapes[3 * k], shapes[3 * k + 1], shapes[3 * k + 2]
        for at, power in ((0, 1.0), (ELEMENTS, t), (2 * ELEMENTS, t * t / 2)):
            radial[at + A], radial[at + TILT] = power, power * shape.lift_per_tilt
            radial[at + EX], radial[at + EY] = -power * cos_u, -power * sin_u
            along[at + PHASE], along[at + NODE] = power, power * shape.cos_i
            along[at + EX], along[at + EY] = 2 * power * sin_u, -2 * power * cos_u
            across[at + TILT], across[at + NODE] = power * sin_u, -power * shape.sin_i * cos_u
        radial[_DIRECT] = 1.0
        along[_DIRECT + 1], along[_DIRECT + 2] = normal[0], normal[1]
        across[_DIRECT + 1], across[_DIRECT + 2] = -ahead[0], -ahead[1]


class Observer:
    def __init__(self, parameters: FlightParameters, reference: Reference, motion: RelativeMotion, slots: int) -> None:
        self._path, self._motion, self._left_out = reference.path, motion, parameters.tesserals_left_out
        orbit, rates = motion.orbit, motion.rates
        lift_per_tilt = 4.5 * orbit.oblateness * motion.cos_i * motion.sin_i
        self._geometry = Geometry(orbit.a_m, motion.cos_i, motion.sin_i, lift_per_tilt)
        one = np.eye(STATES)
        self._shapes_of_state = np.vstack(
            [one[:ELEMENTS], rates[:ELEMENTS], (rates @ rates)[:ELEMENTS], one[[LIFT, POLE_X, POLE_Y]]]
        )

        # The variance of independent samples that would give the fit the error that the real, correlated ones give.
        navigator, interval_s = parameters.navigator, parameters.fix_interval_s
        white_m2, bias_m2 = (navigator.position_noise_m or 0.0) ** 2, (navigator.bias_m or 0.0) ** 2
        spacing_s = max(motion.step_s / slots, interval_s)
        averaged = interval_s / spacing_s if navigator.kind == "kalman" else 1.0
        self._variance_m2 = white_m2 * averaged + bias_m2 * max(1.0, 2 * navigator.bias_memory_s / spacing_s) + 0.5
        self._scatter_m = math.sqrt(white_m2 + bias_m2) + 3.0

    def observe(self, samples: Array, end_s: float, state: Array, burns: list[KnownBurn]) -> Observation:
        """`state` is the prediction for the step's end, at reference time `end_s`; its last values belong to `burns`."""
        motion, orbit = self._motion, self._motion.orbit
        mismatch = max(self._left_out, min(1.0, abs(motion.track @ state[:STATES]) / _TESSERAL_REACH_M))
        nonlinear_m = 0.005 * abs(state[A]) + 0.002 * math.hypot(state[EX], state[EY])
        scatter_m = self._scatter_m + mismatch * _TESSERAL_RESIDUAL_M + nonlinear_m
        half_drift_m = motion.rates[PHASE, A] * state[A] * motion.step_s / 2
        phase_m, node_m = state[PHASE] - half_drift_m, state[NODE]
        count = len(samples)

        for _ in range(8):
            residuals, design = self._residuals(samples, end_s, phase_m, node_m, len(state), burns)
            residuals -= design @ state - design[:, PHASE] * phase_m - design[:, NODE] * node_m
            basis = design[:, :ELEMENTS]
            normal = basis.T @ design
            inverse = np.linalg.inv(normal[:, :ELEMENTS] + _RIDGE)
            innovation = inverse @ (basis.T @ residuals)
            rest = residuals - basis @ innovation
            squares = rest @ rest
            phase_miss_m = state[PHASE] - half_drift_m + innovation[PHASE] - phase_m
            node_miss_m = state[NODE] + innovation[NODE] - node_m
            worst_m = np.abs(rest).max()
            if worst_m > _OUTLIER_SIGMAS * scatter_m:
                misses = np.abs(rest).reshape(-1, 3).max(axis=1)
                keep = misses <= max(_OUTLIER_SIGMAS * scatter_m, 5 * np.median(misses))
                if not keep.all():
                    samples = samples[keep]
                    continue
            if abs(phase_miss_m) + abs(node_miss_m) < _RELINEARISE_M + 3 * scatter_m:
                break
            phase_m, node_m = phase_m + phase_miss_m, node_m + node_miss_m

        covariance = self._variance_m2 * inverse
        covariance.flat[:: ELEMENTS + 1] += (mismatch * _TESSERAL_M) ** 2 + nonlinear_m**2
        # Drag and burns that differ from the prediction bend the path in ways that the six elements cannot follow.
        bend_m = 0.02 * abs(innovation[PHASE]) + sum(abs(burn.jump_m).max() for burn in burns)
        fits = squares < len(rest) * (3 * scatter_m + bend_m) ** 2 and len(samples) > 0.7 * count
        return Observation(innovation, covariance, inverse @ normal, bool(fits), count - len(samples))

    def _residuals(
        self, samples: Array, end_s: float, phase_m: float, node_m: float, states: int, burns: list[KnownBurn]
    ) -> tuple[Array, Array]:
        """Against a reference moved by `phase_m` and `node_m`; and their slopes by each state."""
        orbit = self._motion.orbit
        lead_s = phase_m / (orbit.a_m * orbit.rate_rad_s)
        east_rad = (node_m + phase_m / orbit.revolutions_a_day) / orbit.a_m
        residuals, shapes = np.empty(3 * len(samples)), np.zeros((3 * len(samples), _SHAPES))
        _compare(samples, self._path, end_s + lead_s, east_rad, self._geometry, residuals, shapes)
        design = np.zeros((len(residuals), states))
        design[:, :STATES] = shapes @ self._shapes_of_state
        for column, burn in enumerate(burns, states - len(burns)):
            # The state at the step's end includes the burn, so it is the positions before it that differ.
            before = 3 * int(np.searchsorted(samples[:, 0], burn.time_s))
            drift = self._motion.rates[:ELEMENTS, :ELEMENTS] @ burn.jump_m
            design[:before, column] = design[:before, :ELEMENTS] @ (burn.time_s * drift - burn.jump_m)
        return residuals, design
