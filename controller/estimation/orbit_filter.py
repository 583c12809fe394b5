"""The orbit filter: a Kalman filter for the relative mean elements and the causes of their drift.

It runs on through burns. Each burn adds a state for a few steps, which is the fraction of its Δv that was delivered.

It keeps two states of drag beside the drag process, because it needs them linear to fit each orbit. It is compiled,
unlike the classic laws' filters, because it runs under every law and numpy is slow on small matrices.
"""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.controller.estimation.burns import BURN_TIME, JUMP, NOTHING_FIRED, StepBurns
from orbitkeeper.controller.estimation.orbit_fit import Observation
from orbitkeeper.controller.models.calibration import Delivery
from orbitkeeper.controller.models.relative import (
    DECAY,
    ELEMENTS,
    EX,
    EX_RATE,
    EY,
    EY_RATE,
    INCLINATION,
    INCLINATION_RATE,
    MEMORY_S,
    NODE,
    NODE_RATE,
    PHASE,
    POLE_X,
    POLE_Y,
    RADIAL_BIAS,
    SHORT_TERM_DECAY,
    STATES,
    A,
    RelativeMotion,
)
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.jit import inline, kernel, matrix_kernel
from orbitkeeper.support.matrices import applied, inverse, product, product_transposed
from orbitkeeper.support.plain import SavedArray


class StateTuning(NamedTuple):
    """The initial uncertainty and the process noise of one state, as standard deviations in that state's unit."""

    initial: float = 0.0
    per_step: float = 0.0  # white process noise
    per_root_day: float = 0.0  # a random walk
    per_decay_lost: float = 0.0  # white, as a fraction of the metres that drag takes from a in one step
    per_decay_root_day: float = 0.0  # a random walk, as a fraction of the decay rate
    new_reference: float = 0.0  # two references differ by their tesseral terms at the first node


SHORT_TERM_SIGMA = 0.22  # of the decay: density scatters this much about its trend, with a day's memory

TUNING = {
    # Metres. The initial values mean "unknown". The white noise stands for the lunisolar short-period terms. Drag
    # varies round the orbit, which disturbs e far more than a, and the atmosphere's rotation turns the plane a little.
    A: StateTuning(2e4, per_step=0.02, per_decay_lost=0.02, new_reference=2.0),
    PHASE: StateTuning(1e5, per_step=0.1, new_reference=3000.0),
    EX: StateTuning(3e4, per_step=0.1, per_decay_lost=0.1, new_reference=20.0),
    EY: StateTuning(3e4, per_step=0.1, per_decay_lost=0.1, new_reference=20.0),
    INCLINATION: StateTuning(3e4, per_step=0.05, per_decay_lost=0.005, new_reference=30.0),
    NODE: StateTuning(1e5, per_step=0.05, per_decay_lost=0.005, new_reference=500.0),
    # Metres a second. The decay starts from the orbit's design range, and can follow the Sun's 27-day rotation.
    SHORT_TERM_DECAY: StateTuning(),  # its noise keeps it at SHORT_TERM_SIGMA
    DECAY: StateTuning(per_decay_root_day=0.05),
    # The rates that the almanac leaves out. They are small for the plane. For e they are all of drag's effect, and the
    # error in the area that radiation acts on.
    INCLINATION_RATE: StateTuning(0.5 / DAY_S, per_root_day=0.1 / DAY_S),
    NODE_RATE: StateTuning(1.5 / DAY_S, per_root_day=0.1 / DAY_S),
    EX_RATE: StateTuning(20 / DAY_S, per_root_day=1 / DAY_S, per_decay_root_day=0.05),
    EY_RATE: StateTuning(20 / DAY_S, per_root_day=1 / DAY_S, per_decay_root_day=0.05),
    # Metres. The pole circles its mean place at about 7 m, once in 14 months.
    RADIAL_BIAS: StateTuning(0.4, per_root_day=0.25),
    POLE_X: StateTuning(7.0, per_root_day=0.3),
    POLE_Y: StateTuning(7.0, per_root_day=0.3),
}
_TUNED = StateTuning(*np.array([TUNING[state] for state in range(STATES)]).T)  # each field as an array over the states

BURN_STATE_STEPS = 4  # a burn's state is kept for this many steps, within which its size becomes observable
_DOUBTED_STEPS, _DECIDED_SIGMA = 2, 0.1  # a doubted burn is judged sooner, once its fraction is known this well
_SHOWN_SIGMAS = 3.0  # a burn's Δv is taken to differ from the expected one if it is measured this far from it
_ANOMALY_CHI2 = 20.0  # the chi-square along one candidate cause above which that cause is accepted
_GATE = 60.0  # chi-square of six degrees of freedom, with room for the bias's heavy tails
_LARGEST_JUMP = 4.0  # the largest change of the decay in one step of a severe storm, as a multiple of the decay
_GAP_SHARES = (0.25, 0.5, 0.75, 1.0)  # how far back in a gap of fixes such a change is tried
_GROSS_MISALIGNMENT_RAD = 0.1
_AREA_MARGIN = 0.4  # the floor of the drag level, over the quiet decay; the assumed area may be twice too large
_SECOND_ORDER_DRIFT = 20.0  # the phase's error over a step is about this times Δa² / a

_RATES = [INCLINATION_RATE, NODE_RATE, EX_RATE, EY_RATE]
_FIXED, _BY_DECAY = range(2)  # the process noise's rows: the second is multiplied by the square of the decay


class StepOutcome(Enum):
    CONSISTENT = auto()
    DRAG_JUMP = auto()
    INCONSISTENT = auto()


@dataclass
class WatchedBurn:
    prior: float
    prior_variance: float
    age: int = 0
    is_angle: bool = False  # whether the state is the burn's pointing error, and not its delivered fraction
    calibrates: bool = True
    number: int = 0  # of its command
    commanded_m_s: float = 0.0
    doubted: bool = False  # whether there is reason to think that it did not go as commanded


@dataclass
class OrbitFilterState:
    x: SavedArray
    p: SavedArray
    watched: list[WatchedBurn] = field(default_factory=list)

    def drop_burns(self) -> None:
        self.x, self.p, self.watched = self.x[:STATES], self.p[:STATES, :STATES].copy(), []


def initial_state(parameters: FlightParameters) -> OrbitFilterState:
    x, sigma = np.zeros(STATES), np.array(_TUNED.initial)
    x[DECAY] = math.sqrt(parameters.quiet_decay_m_s * parameters.active_decay_m_s)
    sigma[[SHORT_TERM_DECAY, DECAY]] = SHORT_TERM_SIGMA * x[DECAY], parameters.active_decay_m_s / 2
    return OrbitFilterState(x, np.diag(sigma**2))


@inline
def _add_known(x: Array, effect: Array, known_m_s: Array) -> None:
    for i in range(STATES):
        for j in range(ELEMENTS):
            x[i] += effect[i, j] * known_m_s[j]


@matrix_kernel
def _predicted(
    x: Array, p: Array, transition: Array, noises: Array, drag_m_s: float, phase_m2: float, known: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The time update. Process noise is added before the transition, since a change of drag acts over the whole step.

    `known` holds the matrix that maps the almanac's rates to the state, and those rates.
    """
    noisy = np.empty(p.shape)
    for i in range(len(p)):
        for j in range(len(p)):
            noisy[i, j] = p[i, j]
    noisy[PHASE, PHASE] += phase_m2
    for i in range(STATES):
        noisy[i, i] += noises[_FIXED, i] + noises[_BY_DECAY, i] * drag_m_s * drag_m_s
    x = applied(transition, x)
    _add_known(x, known[0], known[1])
    return x, product_transposed(product(transition, noisy), transition)


@kernel
def _with_known(x: Array, effect: Array, known_m_s: Array) -> None:
    _add_known(x, effect, known_m_s)


@matrix_kernel
def _updated(
    x: Array, p: Array, innovation: Array, noise: Array, h: Array, predicted_m2: Array
) -> tuple[Array, Array, Array, float, Array]:
    """The measurement update, in Joseph form.

    Returns the state, the covariance, the inverse of the innovation covariance, the chi-square and the post-fit
    residual. The innovation's variances are written to `predicted_m2`.
    """
    p_ht = product_transposed(p, h)
    predicted = product(h, p_ht)
    for i in range(ELEMENTS):
        for j in range(ELEMENTS):
            predicted[i, j] += noise[i, j]
        predicted_m2[i] = predicted[i, i]
    weight = inverse(predicted)
    gain = product(p_ht, weight)
    change, lost = applied(gain, innovation), product(gain, h)
    residual, weighted, misfit = applied(h, change), applied(weight, innovation), 0.0
    for i in range(ELEMENTS):
        residual[i] = innovation[i] - residual[i]
        misfit += innovation[i] * weighted[i]
    for i in range(len(x)):
        lost[i, i] -= 1.0  # now K H - I, whose sign cancels
        change[i] += x[i]
    p, from_noise = product_transposed(product(lost, p), lost), product_transposed(product(gain, noise), gain)
    for i in range(len(x)):
        for j in range(i + 1):
            p[i, j] = p[j, i] = p[j, i] + from_noise[j, i]
    return change, p, weight, misfit, residual


def _largest_error(burn: WatchedBurn) -> float:
    """The largest error that a burn's state can have: the whole of a sound thruster's Δv, or a gross misalignment."""
    return _GROSS_MISALIGNMENT_RAD if burn.is_angle else max(burn.prior, 1.0)


class OrbitFilter:
    def __init__(self, parameters: FlightParameters, motion: RelativeMotion, state: OrbitFilterState) -> None:
        self.state, self._motion, self._quiet_m_s = state, motion, _AREA_MARGIN * parameters.quiet_decay_m_s
        step_s, days = motion.step_s, motion.step_s / DAY_S

        fixed, by_decay = self._noises = np.zeros((2, STATES))
        fixed[:] = np.square(_TUNED.per_step) + np.square(_TUNED.per_root_day) * days
        by_decay[:] = np.square(_TUNED.per_decay_lost * step_s) + np.square(_TUNED.per_decay_root_day) * days
        by_decay[SHORT_TERM_DECAY] = SHORT_TERM_SIGMA**2 * 2 * step_s / MEMORY_S[SHORT_TERM_DECAY]

        # The first matrix gives the change of the state from a known rate that is constant over the step. The second
        # maps each known rate to the state that estimates its error.
        self._forcing, self._known_to_rate = np.zeros((2, STATES, ELEMENTS))
        self._forcing[:ELEMENTS] = step_s * (np.eye(ELEMENTS) + motion.rates[:ELEMENTS, :ELEMENTS] * step_s / 2)
        self._known_to_rate[_RATES, [INCLINATION, NODE, EX, EY]] = 1.0
        self._transitions: dict[int, Array] = {}
        self.predicted_m2: Array = np.ones(ELEMENTS)
        """The variance that the filter expected of each part of the last innovation."""

    @property
    def drag_level_m_s(self) -> float:
        """The decay that scales the process noise. It follows a short-term rise in full, but only half of a fall."""
        short_term, decay = self.state.x.item(SHORT_TERM_DECAY), self.state.x.item(DECAY)
        level: float = max(decay + (short_term if short_term > 0 else short_term / 2), self._quiet_m_s)
        return level

    def predict(self, known_m_s: Array, fired: StepBurns = NOTHING_FIRED) -> None:
        """Propagate the state and the covariance over one step, adding the states of any new burns."""
        state, motion, old, impulses = self.state, self._motion, len(self.state.x), fired.impulses
        far_m = abs(state.x.item(A)) + (np.abs(fired.whole[:, JUMP + A]).sum() if fired.unknowns else 0.0)
        phase_m2 = (_SECOND_ORDER_DRIFT * far_m**2 / motion.orbit.a_m) ** 2
        x, p, transition = state.x, state.p, self._transition(old + len(fired.unknowns))
        if fired.unknowns:
            x, p, transition = np.empty(len(transition)), np.zeros(transition.shape), transition.copy()
            x[:old], p[:old, :old] = state.x, state.p
            for i, one in enumerate(fired.unknowns, old):
                x[i], p[i, i] = one.prior, one.variance
            jumps = impulses[:, JUMP:].T
            at_end = jumps - impulses[:, BURN_TIME] * motion.rates[:ELEMENTS, :ELEMENTS].dot(jumps)
            transition[:ELEMENTS, old:] = at_end.dot(np.eye(len(fired.unknowns))[fired.owners])
            state.watched += [WatchedBurn(one.prior, one.variance, 0, *one[2:]) for one in fired.unknowns]
        state.x, state.p = _predicted(
            x, p, transition, self._noises, self.drag_level_m_s, phase_m2, (self._forcing, known_m_s)
        )
        if fired.unknowns:
            state.p[:ELEMENTS, :ELEMENTS] += np.diag(fired.scatter_m**2)

    def _transition(self, size: int) -> Array:
        if size not in self._transitions:
            self._transitions[size] = np.eye(size)
            self._transitions[size][:STATES, :STATES] = self._motion.transition
        return self._transitions[size]

    def with_known(self, known_m_s: Array) -> Array:
        """The state, with the almanac's rates added to the estimated unmodelled rates."""
        x = self.state.x.copy()
        _with_known(x, self._known_to_rate, known_m_s)
        return x

    def update(self, observation: Observation, unseen_steps: int = 1) -> tuple[StepOutcome, Array]:
        """Update the filter with one orbit's fit. Returns the outcome, and the fitted less the updated elements.

        `unseen_steps` have passed since the last fit. An inconsistent fit leaves the prediction as it was.
        """
        state, outcome, predicted_p = self.state, StepOutcome.CONSISTENT, self.state.p
        measurement = observation.innovation_m, observation.covariance_m2, observation.sensitivity
        x, p, weight, misfit, residual = _updated(state.x, state.p, *measurement, self.predicted_m2)
        if misfit > _ANOMALY_CHI2:
            outcome = self._inflate_for_anomaly(observation, weight, unseen_steps)
            x, p, weight, misfit, residual = _updated(state.x, state.p, *measurement, np.empty(ELEMENTS))
        if not (observation.fits and misfit < _GATE):
            state.p = predicted_p
            return StepOutcome.INCONSISTENT, residual
        state.x, state.p = x, p
        return outcome, residual

    def _inflate_for_anomaly(self, observation: Observation, weight: Array, unseen_steps: int) -> StepOutcome:
        """Inflate the covariance along the likeliest cause of a large innovation: a jump in drag, or a faulty burn."""
        state, h = self.state, observation.sensitivity
        # Each cause is a direction in the state space, scaled to its largest plausible size, and the burns that it
        # blames. A burn needs a little more evidence, since a failed thruster is rarer than a storm.
        errors = self.burn_errors()
        causes: list[tuple[Array, list[WatchedBurn]]] = [(self._drag_jump(1), [])]
        causes += [(error, [burn]) for error, burn in zip(errors, state.watched, strict=True)]
        newest = [i for i, burn in enumerate(state.watched) if not (burn.age or burn.is_angle)]
        if len(newest) > 1:  # a dead thruster fails them all
            causes.append((errors[newest].sum(axis=0), [state.watched[i] for i in newest]))
        # A storm may also have begun at any time within a gap. A fall of drag that long ago needs no special cause.
        for steps in sorted({math.ceil(share * unseen_steps) for share in _GAP_SHARES} - {1}):
            storm = self._drag_jump(steps)
            if h @ storm @ weight @ observation.innovation_m > 0:
                causes.append((storm, []))
        best = (0.0, 0.0, 0)
        for index, (cause, blamed) in enumerate(causes):
            seen = h @ cause
            strength = float(seen @ weight @ seen)
            size = float(seen @ weight @ observation.innovation_m) / (strength + 1e-30)
            evidence = size**2 * strength
            if evidence > _ANOMALY_CHI2 and abs(size) < 2:
                variance = size**2 - 1 / strength
                best = max(best, (evidence - 1 - 4 * bool(blamed), variance, index))
        explained, variance, index = best
        cause, blamed = causes[index]
        state.p = state.p + variance * np.outer(cause, cause)
        for burn in blamed:
            burn.prior_variance += variance * _largest_error(burn) ** 2
            burn.doubted = True
        return StepOutcome.DRAG_JUMP if explained and not blamed else StepOutcome.CONSISTENT

    def _drag_jump(self, steps: int) -> Array:
        """The change of the state if drag made its largest jump so many steps ago."""
        change = np.zeros(len(self.state.x))
        since = np.linalg.matrix_power(self._motion.transition, steps)
        change[:STATES] = since[:, SHORT_TERM_DECAY] * _LARGEST_JUMP * self.drag_level_m_s
        return change

    def burn_errors(self) -> Array:
        """A row for each watched burn: the change of the state if that burn had its largest error."""
        state = self.state
        rows = [_largest_error(burn) * state.p[:, i] / state.p[i, i] for i, burn in enumerate(state.watched, STATES)]
        return np.reshape(rows, (-1, len(state.x)))

    def change_reference(self, phase_m: float) -> None:
        state = self.state
        state.x, state.p = state.x.copy(), state.p.copy()  # the last step's estimate shares them
        state.x[PHASE] += phase_m
        state.p[:STATES, :STATES] += np.diag(np.square(_TUNED.new_reference))

    @property
    def is_lost(self) -> bool:
        """Whether no observation has set the elements, since the start or since they were forgotten."""
        return bool(self.state.p.item(PHASE, PHASE) > TUNING[PHASE].initial ** 2 / 2)

    def shift_phase(self, phase_m: float) -> None:
        """Add to the phase, and leave the covariance unchanged."""
        self.state.x = self.state.x.copy()  # the last step's estimate shares it
        self.state.x[PHASE] += phase_m

    def forget(self) -> None:
        """Reset the elements' covariance, so that the next observation initialises them. The drag estimate is kept."""
        state = self.state
        state.drop_burns()
        state.p[:ELEMENTS] = state.p[:, :ELEMENTS] = 0.0
        state.p[:ELEMENTS, :ELEMENTS] = np.diag(np.square(_TUNED.initial))[:ELEMENTS, :ELEMENTS]
        state.p[SHORT_TERM_DECAY, SHORT_TERM_DECAY] += self.drag_level_m_s**2 / 4

    def retire_burns(self) -> list[Delivery]:
        """Drop the burn states that are old enough. Returns their estimates, with their priors' information removed."""
        state, deliveries, kept = self.state, [], []
        for i, burn in enumerate(state.watched, STATES):
            burn.age += 1
            is_decided = burn.doubted and burn.age >= _DOUBTED_STEPS and state.p.item(i, i) < _DECIDED_SIGMA**2
            if burn.age < BURN_STATE_STEPS and not is_decided:
                kept.append(i)
            elif burn.calibrates:
                change = state.x.item(i) - burn.prior
                information = max(1 / state.p.item(i, i) - 1 / burn.prior_variance, 1e-9)
                fraction = burn.prior + change / state.p.item(i, i) / information
                is_shown = (fraction - burn.prior) ** 2 * information > _SHOWN_SIGMAS**2
                about = burn.is_angle, burn.number, burn.commanded_m_s, change * burn.commanded_m_s if is_shown else 0.0
                deliveries.append(Delivery(fraction, 1 / information, *about))
        if len(kept) < len(state.watched):
            rows = np.array([*range(STATES), *kept])
            state.x, state.p = state.x[rows], state.p.take(rows, 0).take(rows, 1)
            state.watched = [state.watched[i - STATES] for i in kept]
        return deliveries

    def take_usual_drag(self, decay_m_s: float, variance_m2_s2: float) -> None:
        """Put back the lasting decay that an unusual attitude has hidden, with no short-term part."""
        state, drag = self.state, [SHORT_TERM_DECAY, DECAY]
        state.x, state.p = state.x.copy(), state.p.copy()  # the last step's estimate shares them
        # For how much of the last step the attitude was unusual is not known.
        lost_m = (state.x[drag].sum() - decay_m_s) * self._motion.step_s
        state.x[drag] = 0.0, decay_m_s
        state.p[drag] = state.p[:, drag] = 0.0
        state.p[drag, drag] = (SHORT_TERM_SIGMA * decay_m_s) ** 2, variance_m2_s2
        state.p[A, A] += lost_m**2
