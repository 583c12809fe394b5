"""A Kalman filter for the relative elements and the causes of their drift. It is kept through burns.

Each burn adds a state for a few steps: the fraction of it that was really delivered.
"""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from filterpy.kalman import predict, update

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.plain import SavedArray
from orbitkeeper.astro.vectors import Array
from orbitkeeper.controller.observation import KnownBurn, Observation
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
_SURPRISE = 12.0  # squared sigmas along one explanation, beyond which it is believed
_GATE = 60.0  # chi-square of six degrees of freedom, with room for the bias's heavy tails

# Drag, as fractions of its present level.
GUST_SIGMA = 0.22
_DECAY_WALK = 0.05  # per root day
_DECAY_WHITE = 0.02  # of one step's loss
_LARGEST_JUMP = 4.0  # from one step to the next, in a great storm

_RATES = [TILT_RATE, NODE_RATE, EX_RATE, EY_RATE]
_DRIVEN = [TILT, NODE, EX, EY]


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


class OrbitFilter:
    def __init__(self, parameters: FlightParameters, motion: RelativeMotion, state: OrbitFilterState) -> None:
        self.state, self._motion, self._quiet_m_s = state, motion, parameters.quiet_decay_m_s
        step_s, days = motion.step_s, motion.step_s / DAY_S

        # Process noise per step: one part is fixed, and one grows with the square of the drag.
        self._noise, self._drag_noise = np.zeros((2, STATES))
        self._noise[[A, PHASE, EX, EY, TILT, NODE]] = np.array([0.02, 0.1, 0.1, 0.1, 0.05, 0.05]) ** 2
        self._noise[_RATES] = (np.array([0.1, 0.1, 1.0, 1.0]) / DAY_S) ** 2 * days
        self._noise[[LIFT, POLE_X, POLE_Y]] = np.array([0.25, 0.3, 0.3]) ** 2 * days
        self._drag_noise[GUST] = GUST_SIGMA**2 * 2 * step_s / MEMORY_S[GUST]
        self._drag_noise[DECAY] = _DECAY_WALK**2 * days
        self._drag_noise[[A, EX, EY, TILT, NODE]] = (np.array([_DECAY_WHITE, 0.1, 0.1, 0.005, 0.005]) * step_s) ** 2
        self._drag_noise[[EX_RATE, EY_RATE]] = 0.05**2 * days

        # What a known rate, held over the step, adds to the state.
        self._forcing = np.zeros((STATES, ELEMENTS))
        self._forcing[:ELEMENTS] = step_s * (np.eye(ELEMENTS) + motion.rates[:ELEMENTS, :ELEMENTS] * step_s / 2)

    @property
    def drag_level_m_s(self) -> float:
        x = self.state.x
        return float(max(x[DECAY] + max(x[GUST], x[GUST] / 2), self._quiet_m_s))

    def predict(self, known_m_s: Array, burns: list[KnownBurn], watched: list[WatchedBurn]) -> None:
        """Over one step. `watched` has the prior of each of `burns`."""
        state, motion = self.state, self._motion
        noise = self._noise + self._drag_noise * self.drag_level_m_s**2
        noise[PHASE] += (20 * state.x[A] ** 2 / motion.orbit.a_m) ** 2  # the second-order drift that is left out
        x, p, transition = state.x, state.p, motion.transition
        if state.watched or burns:
            size = len(x) + len(burns)
            x, p, transition = np.append(x, [burn.prior for burn in watched]), np.zeros((size, size)), np.eye(size)
            p[: len(state.x), : len(state.x)], transition[:STATES, :STATES] = state.p, motion.transition
            for i, (burn, watch) in enumerate(zip(burns, watched, strict=True), len(state.x)):
                p[i, i] = watch.prior_variance
                transition[:ELEMENTS, i] = burn.jump_m - burn.time_s * motion.rates[:ELEMENTS, :ELEMENTS] @ burn.jump_m
            state.watched += watched
        # The noise comes first, since a change of drag acts throughout the step that is then observed.
        p.flat[: STATES * (len(x) + 1) : len(x) + 1] += noise
        state.x, state.p = predict(x, p, transition)
        state.x[:STATES] += self._forcing @ known_m_s

    def with_known(self, known_m_s: Array) -> Array:
        """The state, with the known rates added to the estimated rest."""
        x = self.state.x.copy()
        x[TILT_RATE] += known_m_s[TILT]
        x[NODE_RATE] += known_m_s[NODE]
        x[EX_RATE] += known_m_s[EX]
        x[EY_RATE] += known_m_s[EY]
        return x

    def update(self, observation: Observation) -> tuple[Outcome, Array]:
        """Returns also the elements as fitted to this orbit alone, cleared of drag, burns and the pole."""
        state, outcome = self.state, Outcome.CONSISTENT
        innovation, noise, h = observation.innovation_m, observation.covariance_m2, observation.sensitivity
        weight = np.linalg.inv(h @ state.p @ h.T + noise)
        misfit = innovation @ weight @ innovation
        if misfit > _SURPRISE:
            misfit, outcome = self._explain(observation, weight, misfit)
        if not (observation.fits and misfit < _GATE):
            self.forget()
            return Outcome.INCONSISTENT, state.x[:ELEMENTS]
        change, p = update(np.zeros(len(state.x)), state.p, innovation, noise, h)
        state.x, state.p = state.x + change, (p + p.T) / 2
        return outcome, state.x[:ELEMENTS] + innovation - h @ change

    def _explain(self, observation: Observation, weight: Array, misfit: float) -> tuple[float, Outcome]:
        """Widen the covariance for the likeliest cause of a surprise: a jump in drag, or a burn gone wrong."""
        state, h = self.state, observation.sensitivity
        gust = np.zeros(len(state.x))
        gust[:STATES] = self._motion.transition[:, GUST] * _LARGEST_JUMP * self.drag_level_m_s
        # Each cause is a direction in the state, as long as the most that it could be. A burn's is half as long as
        # its variance says, since a dead thruster is rarer than a storm.
        causes = [gust] + [state.p[:, i] / state.p[i, i] for i in range(STATES, len(state.x))]
        best = (0.0, 0.0, 0)
        for index, cause in enumerate(causes):
            seen = h @ cause
            strength = seen @ weight @ seen
            size = seen @ weight @ observation.innovation_m / (strength + 1e-30)
            evidence = size**2 * strength
            if evidence > _SURPRISE and abs(size) < 2:
                variance = size**2 - 1 / strength
                best = max(best, (evidence - 1 - 4 * bool(index), variance, index))
        explained, variance, index = best
        state.p = state.p + variance * np.outer(causes[index], causes[index])
        if index:
            state.watched[index - 1].prior_variance += variance
        return misfit - explained, Outcome.DRAG_JUMP if explained > 3 * _SURPRISE and not index else Outcome.CONSISTENT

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
