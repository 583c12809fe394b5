"""Brings a fresh controller up to date on the ground, by showing it an orbit that has been determined there.

It is fresh each day so that its estimate depends on the data alone, whatever order they came in.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.reference import Reference
from orbitkeeper.controller.capacity.ledger import DAY_US
from orbitkeeper.controller.controller import Controller, ControllerState
from orbitkeeper.controller.estimation.estimator import EstimatorState
from orbitkeeper.controller.estimation.orbit_filter import initial_state
from orbitkeeper.controller.estimation.samples import FILTERED_SLOTS
from orbitkeeper.controller.laws.interface import Law
from orbitkeeper.controller.manoeuvres.acquisition import AcquisitionState
from orbitkeeper.controller.manoeuvres.manoeuvre import Manoeuvre, Purpose
from orbitkeeper.controller.messages import BurnCommand, Event, Reason
from orbitkeeper.controller.models.calibration import Calibration, Misalignment
from orbitkeeper.controller.models.thruster_health import ThrusterHealth
from orbitkeeper.controller.parameters import FlightParameters
from orbitkeeper.controller.rehearsal import Modes, Snapshot
from orbitkeeper.support.arrays import Array

SAMPLES_AN_ORBIT = FILTERED_SLOTS
MEASURED_SIGMA = 0.01  # of a burn's size, once it is known from the orbit
_SAME_MANOEUVRE_STEPS = 1.5  # burns that follow each other within this many orbits are one manoeuvre


class DeterminedOrbit(Protocol):
    def covers(self, times_s: Array) -> NDArray[np.bool_]: ...

    def at(self, times_s: Array) -> Array:
        """Earth-fixed states."""


class Replay(Controller):
    """Call `follow`; then `remember`, `calibrate` and `fix` if there is more to tell it; and take a `snapshot`."""

    def __init__(self, parameters: FlightParameters, references: Sequence[Reference], law: type[Law]) -> None:
        state = ControllerState(EstimatorState(initial_state(parameters)))
        state.estimator.calibration.variance = MEASURED_SIGMA**2
        self.events: list[Event] = []
        super().__init__(parameters, references, FILTERED_SLOTS, state, self.events, law)
        self._references, self._law = references, law
        self._places: list[tuple[float, float]] = []  # for each orbit that fitted: its time, and ΔL0 across the grid

    def calibrate(self, strength: Calibration, alignment: Misalignment) -> None:
        self.estimator.take_calibration(strength, alignment)

    def follow(self, orbit: DeterminedOrbit, steps: int, made: Sequence[BurnCommand]) -> list[bool]:
        """Estimate each step, with the burns that were made in it. Returns whether each fitted the estimate."""
        step_s, waiting, fitted = self.estimator.motion.step_s, list(made), []
        before_end_s = step_s * ((np.arange(FILTERED_SLOTS) + 0.5) / FILTERED_SLOTS - 1)
        times_s = self.next_step_us / 1e6 + step_s * np.arange(steps)[:, None] + before_end_s
        is_covered = orbit.covers(times_s.ravel()).reshape(times_s.shape)
        states = np.zeros((*times_s.shape, 6))
        states[is_covered] = orbit.at(times_s[is_covered])
        for covered, in_step in zip(is_covered, states, strict=True):
            while waiting and waiting[0].start_us < self.next_step_us:
                self._take_made(waiting.pop(0), made)
            samples = np.column_stack([before_end_s[covered], in_step[covered]])
            fired = self._queue.take_fired(self.estimator.time_us, self.next_step_us)
            self._state.estimator.anchors = 0  # the ground has judged these positions already
            estimate = self.estimator.step(samples, fired)
            self._record(estimate, estimate.time_us if len(samples) else None)
            fitted.append(bool(len(samples) and self.fits))
            if fitted[-1]:
                self._places.append((estimate.time_us / 1e6, estimate.across_the_grid_m))
                if estimate.motion.keep == "track":
                    self._follow_nearest_track(estimate)
        self._planner.repositioning.skip_to(self.estimator.time_us)
        return fitted

    @property
    def fits(self) -> bool:
        """Whether the last orbit that had data fitted the controller's model."""
        return bool(self._state.protection.consistent)

    def _take_made(self, burn: BurnCommand, made: Sequence[BurnCommand]) -> None:
        """A burn that was found as an impulse still took its time from the thruster's duty."""
        state = self._state
        state.queue.fired.append(burn)
        duration_s = burn.duration_s or burn.size_m_s * self._planner.capacity.engine.seconds_per_m_s
        state.planner.ledger.book(burn._replace(duration_s=duration_s), 1.0)
        if burn.reason != Reason.GROUND:
            self._planner.released(burn)
            state.planner.keeping.usual_dv_m_s = self._manoeuvre_m_s(made, burn)

    def _manoeuvre_m_s(self, made: Sequence[BurnCommand], last: BurnCommand) -> float:
        """The net Δv of the manoeuvre that this burn ends."""
        total_m_s, later_us = 0.0, last.time_us
        for burn in reversed([one for one in made if 0 <= last.time_us - one.time_us < DAY_US]):
            if later_us - burn.time_us > _SAME_MANOEUVRE_STEPS * self.estimator.step_us:
                break
            total_m_s, later_us = total_m_s + burn.dv_along_m_s, burn.time_us
        return total_m_s

    def fix(self, burns: Sequence[BurnCommand], spent_m_s: float, now_us: int, is_cut_short: bool) -> None:
        """Queue the burns after the data that will not change. `spent_m_s` is the Δv that the tank gave before them.

        `is_cut_short` says that the last one's manoeuvre was to go on.
        """
        state = self._state
        state.planner.ledger.spent_m_s = spent_m_s
        for burn in burns:
            manoeuvre = Manoeuvre(Purpose.KEEPING, (burn,), state.estimator.calibration.scale)
            self._queue.add(manoeuvre, now_us, announce=True)
            if burn.reason == Reason.REPOSITIONING:
                self._planner.repositioning.skip_to(burn.end_us)
        self._planner.take_new_settings(state.queue.queued)
        state.planner.cut_short = is_cut_short

    def remember(self, modes: Modes) -> None:
        """Take up the modes of the last plan."""
        planner, (times_s, places_m) = self._state.planner, np.transpose(self._places)
        planner.acquisition = AcquisitionState(modes.acquired, modes.cruise_m_s, due_us=modes.due_us)
        planner.returning.active = modes.returning
        if modes.to_go_m is not None and times_s[0] - DAY_S < modes.time_s:
            target_m = np.interp(modes.time_s, times_s, places_m) + modes.to_go_m
            planner.acquisition.target = round(target_m / self._references[0].track_spacing_m)

    def snapshot(self, now_us: int, thruster: ThrusterHealth | None = None) -> Snapshot:
        """The orbit counts as known, however short the data, since the ground has determined it."""
        state = replace(self._state, protection=replace(self._state.protection, ever_trusted=True))
        state.thruster = thruster or ThrusterHealth()
        return Snapshot(self._parameters, self._references, FILTERED_SLOTS, state, self._law, now_us, now_us)
