"""A Kalman filter for the relative elements and the causes of their drift. It is kept through burns.

Each burn adds a state for a few steps: the fraction of it that was really delivered.
"""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.jit import kernel, matrix_kernel
from orbitkeeper.astro.plain import SavedArray
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.observation import Observation
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.relative import (
    DECAY,
    ELEMENTS,
    EX,
    EX_RATE,
    EY,
    EY_RATE,
    GUST,
    LIFT,
    MEMORY_S,
    NODE,
    NODE_RATE,
    PHASE,
    POLE_X,
    POLE_Y,
    STATES,
    TILT,
    TILT_RATE,
    A,
    RelativeMotion,
)

_UNKNOWN_M = np.array([3e3, 1e5, 1e4, 1e4, 1e4, 1e5])
_WATCH_STEPS = 4  # a burn's size shows within these
_SURPRISE = 20.0  # squared sigmas along one explanation, beyond which it is believed
_GATE = 60.0  # chi-square of six degrees of freedom, with room for the bias's heavy tails

# Drag, as fractions of its present level.
GUST_SIGMA = 0.22
_DECAY_WALK = 0.05  # per root day
_DECAY_WHITE = 0.02  # of one step's loss
_LARGEST_JUMP = 4.0  # from one step to the next, in a great storm

_RATES = [TILT_RATE, NODE_RATE, EX_RATE, EY_RATE]


class Outcome(Enum):
    CONSISTENT = auto()
    DRAG_JUMP = auto()
    INCONSISTENT = auto()


@dataclass
class WatchedBurn:
    prior: float
    prior_variance: float
    age: int = 0


class Delivery(NamedTuple):
    """What one burn alone says of the fraction delivered."""

    fraction: float
    variance: float


@dataclass
class OrbitFilterState:
    x: SavedArray
    p: SavedArray
    watched: list[WatchedBurn] = field(default_factory=list)


def initial_state(parameters: FlightParameters) -> OrbitFilterState:
    x, sigma = np.zeros(STATES), np.zeros(STATES)
    x[DECAY] = math.sqrt(parameters.quiet_decay_m_s * parameters.active_decay_m_s)
    sigma[:ELEMENTS] = _UNKNOWN_M
    sigma[[GUST, DECAY]] = GUST_SIGMA * x[DECAY], parameters.active_decay_m_s / 2
    sigma[_RATES] = np.array([0.5, 1.5, 20, 20]) / DAY_S
    sigma[[LIFT, POLE_X, POLE_Y]] = 0.4, 7.0, 7.0
    return OrbitFilterState(x, np.diag(sigma**2))


@matrix_kernel
def _predicted(
    x: Array, p: Array, transition: Array, noises: Array, drag_m_s: float, phase_m2: float
) -> tuple[Array, Array]:
    """The noise comes first, since a change of drag acts throughout the step that is then observed."""
    p = p.copy()
    p[PHASE, PHASE] += phase_m2
    for i in range(STATES):
        p[i, i] += noises[0, i] + noises[1, i] * drag_m_s**2
    return transition @ x, transition @ p @ transition.T


@kernel
def _add_known(x: Array, effect: Array, known_m_s: Array) -> None:
    for i in range(STATES):
        for j in range(ELEMENTS):
            x[i] += effect[i, j] * known_m_s[j]


@matrix_kernel
def _updated(x: Array, p: Array, innovation: Array, noise: Array, h: Array) -> tuple[Array, Array, Array, float, Array]:
    """In Joseph's form. Returns also the innovation's weight matrix, its misfit, and what is left of it."""
    weight = np.linalg.inv(h @ p @ h.T + noise)
    gain = p @ h.T @ weight
    change, kept = gain @ innovation, np.eye(len(x)) - gain @ h
    p = kept @ p @ kept.T + gain @ noise @ gain.T
    for i in range(len(x)):
        for j in range(i):
            p[i, j] = p[j, i]
    return x + change, p, weight, float(innovation @ (weight @ innovation)), innovation - h @ change


class OrbitFilter:
    def __init__(self, parameters: FlightParameters, motion: RelativeMotion, state: OrbitFilterState) -> None:
        self.state, self._motion, self._quiet_m_s = state, motion, parameters.quiet_decay_m_s
        step_s, days = motion.step_s, motion.step_s / DAY_S

        # Process noise per step: one part is fixed, and one grows with the square of the drag.
        fixed, by_drag = self._noises = np.zeros((2, STATES))
        fixed[[A, PHASE, EX, EY, TILT, NODE]] = np.array([0.02, 0.1, 0.1, 0.1, 0.05, 0.05]) ** 2
        fixed[_RATES] = (np.array([0.1, 0.1, 1.0, 1.0]) / DAY_S) ** 2 * days
        fixed[[LIFT, POLE_X, POLE_Y]] = np.array([0.25, 0.3, 0.3]) ** 2 * days
        by_drag[GUST] = GUST_SIGMA**2 * 2 * step_s / MEMORY_S[GUST]
        by_drag[DECAY] = _DECAY_WALK**2 * days
        by_drag[[A, EX, EY, TILT, NODE]] = (np.array([_DECAY_WHITE, 0.1, 0.1, 0.005, 0.005]) * step_s) ** 2
        by_drag[[EX_RATE, EY_RATE]] = 0.05**2 * days

        # What a known rate, held over the step, adds to the state; and the estimated rate that it belongs with.
        self._forcing, self._known_to_rate = np.zeros((2, STATES, ELEMENTS))
        self._forcing[:ELEMENTS] = step_s * (np.eye(ELEMENTS) + motion.rates[:ELEMENTS, :ELEMENTS] * step_s / 2)
        self._known_to_rate[_RATES, [TILT, NODE, EX, EY]] = 1.0
        self._transitions: dict[int, Array] = {}

    @property
    def drag_level_m_s(self) -> float:
        gust, decay = self.state.x[GUST : DECAY + 1].tolist()
        level: float = max(decay + max(gust, gust / 2), self._quiet_m_s)
        return level

    def predict(self, known_m_s: Array, burns: Array, prior: float, prior_variance: float) -> None:
        """Over one step. The prior is for the fraction of each burn that was delivered."""
        state, motion, old = self.state, self._motion, len(self.state.x)
        far_m = abs(state.x.item(A)) + (np.abs(burns[:, 1 + A]).sum() if len(burns) else 0.0)
        phase_m2 = (20 * far_m**2 / motion.orbit.a_m) ** 2  # the second-order drift that is left out
        x, p, transition = state.x, state.p, self._transition(old + len(burns))
        if len(burns):
            x, p, transition = np.append(x, [prior] * len(burns)), np.zeros_like(transition), transition.copy()
            p[:old, :old], p[old:, old:] = state.p, prior_variance * np.eye(len(burns))
            jumps = burns[:, 1:].T
            transition[:ELEMENTS, old:] = jumps - burns[:, 0] * (motion.rates[:ELEMENTS, :ELEMENTS] @ jumps)
            state.watched += [WatchedBurn(prior, prior_variance) for _ in burns]
        state.x, state.p = _predicted(x, p, transition, self._noises, self.drag_level_m_s, phase_m2)
        _add_known(state.x, self._forcing, known_m_s)

    def _transition(self, size: int) -> Array:
        if size not in self._transitions:
            self._transitions[size] = np.eye(size)
            self._transitions[size][:STATES, :STATES] = self._motion.transition
        return self._transitions[size]

    def with_known(self, known_m_s: Array) -> Array:
        """The state, with the known rates added to the estimated rest."""
        x = self.state.x.copy()
        _add_known(x, self._known_to_rate, known_m_s)
        return x

    def update(self, observation: Observation) -> tuple[Outcome, Array]:
        """Returns also how far this orbit's own fit lies from the new elements."""
        state, outcome = self.state, Outcome.CONSISTENT
        x, p, weight, misfit, rest = _updated(state.x, state.p, *observation[:3])
        if misfit > _SURPRISE:
            outcome = self._explain(observation, weight)
            x, p, weight, misfit, rest = _updated(state.x, state.p, *observation[:3])
        if not (observation.fits and misfit < _GATE):
            self.forget()
            return Outcome.INCONSISTENT, rest
        state.x, state.p = x, p
        return outcome, rest

    def _explain(self, observation: Observation, weight: Array) -> Outcome:
        """Widen the covariance for the likeliest cause of a surprise: a jump in drag, or a burn gone wrong."""
        state, h = self.state, observation.sensitivity
        gust = np.zeros(len(state.x))
        gust[:STATES] = self._motion.transition[:, GUST] * _LARGEST_JUMP * self.drag_level_m_s
        # Each cause is a direction in the state, as long as the most that it could be. A burn needs a little more
        # evidence, since a dead thruster is rarer than a storm.
        causes = [gust] + [burn.prior * state.p[:, i] / state.p[i, i] for i, burn in enumerate(state.watched, STATES)]
        best = (0.0, 0.0, 0)
        for index, cause in enumerate(causes):
            seen = h @ cause
            strength = float(seen @ weight @ seen)
            size = float(seen @ weight @ observation.innovation_m) / (strength + 1e-30)
            evidence = size**2 * strength
            if evidence > _SURPRISE and abs(size) < 2:
                variance = size**2 - 1 / strength
                best = max(best, (evidence - 1 - 4 * bool(index), variance, index))
        explained, variance, index = best
        state.p = state.p + variance * np.outer(causes[index], causes[index])
        if index:
            state.watched[index - 1].prior_variance += variance * state.watched[index - 1].prior ** 2
        return Outcome.DRAG_JUMP if explained and not index else Outcome.CONSISTENT

    def change_reference(self, phase_m: float) -> None:
        """Two references differ also by their tesseral terms at the first node."""
        self.state.x[PHASE] += phase_m
        self.state.p[:ELEMENTS, :ELEMENTS] += np.diag(np.array([2.0, 3000.0, 20.0, 20.0, 30.0, 500.0]) ** 2)

    def forget(self) -> None:
        """Let the next observation set the elements afresh. What is known of drag is kept."""
        state = self.state
        state.x, state.p, state.watched = state.x[:STATES], state.p[:STATES, :STATES].copy(), []
        state.p[:ELEMENTS] = state.p[:, :ELEMENTS] = 0.0
        state.p[:ELEMENTS, :ELEMENTS] = np.diag(_UNKNOWN_M**2)
        state.p[GUST, GUST] += self.drag_level_m_s**2 / 4

    def retire_burns(self) -> list[Delivery]:
        """Drop the burns that have been watched long enough, and take their priors back out of what was learnt."""
        state, deliveries = self.state, []
        for burn in state.watched:
            burn.age += 1
        for i, burn in enumerate(state.watched, STATES):
            if burn.age >= _WATCH_STEPS:
                information = max(1 / state.p[i, i] - 1 / burn.prior_variance, 1e-9)
                fraction = burn.prior + (state.x[i] - burn.prior) / state.p[i, i] / information
                deliveries.append(Delivery(float(fraction), float(1 / information)))
        if deliveries:
            keep = np.delete(np.arange(len(state.x)), np.s_[STATES : STATES + len(deliveries)])
            state.x, state.p, state.watched = state.x[keep], state.p[keep][:, keep], state.watched[len(deliveries) :]
        return deliveries
