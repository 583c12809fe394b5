"""Flies a descent through the truth propagator, planning again from the flown orbit as it goes."""

import math
from dataclasses import dataclass

import numpy as np

from orbitkeeper.analysis.deorbit.lifetime import Decay
from orbitkeeper.analysis.deorbit.orbit import Orbit, mean_orbit, true_angle_rad
from orbitkeeper.analysis.deorbit.transfer import Transfer, least_energy, least_propellant
from orbitkeeper.astro.constants import DAY_S, EARTH_RADIUS_M, TWO_PI
from orbitkeeper.astro.vectors import Array
from orbitkeeper.formats.ephemeris import Ephemeris
from orbitkeeper.simulator.ephemeris import Progress, Recorder
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.result import Columns

_CLOSE_KM = 0.1
_WITHIN_STEP = (np.arange(8) + 0.5) / 8 - 0.5  # a step gets its mean thrust, wherever a switch falls in it
_PLANS = 40
_LEAN = 1.3  # the bulge is stronger above the target than at it; and too much lean is damped away, too little is not


@dataclass(frozen=True)
class Engine:
    thrust_n: float
    exhaust_m_s: float


@dataclass(frozen=True)
class Descent:
    """What is to be flown. With no `apogee_km`, the release orbit is circular. `pace` is the time allowed over the
    least that the energy objective needs. `axis_rad` is where the perigee is first aimed."""

    perigee_km: float
    apogee_km: float | None
    axis_rad: float
    coasting: bool
    pace: float
    engine: Engine

    def above_km(self, orbit: Orbit) -> float:
        height_km = orbit.perigee_km if self.apogee_km else (orbit.a_m - EARTH_RADIUS_M) / 1e3
        return height_km - self.perigee_km

    def target(self, orbit: Orbit, axis_rad: float, drag_dv_m_s: float) -> Orbit:
        """Thrust holds the apogee, but never buys back what drag has taken from it."""
        if self.apogee_km is None:
            return orbit.with_heights(self.perigee_km, self.perigee_km)
        lost_km = 5 * orbit.a_m / orbit.speed_m_s * drag_dv_m_s / 1e3
        apogee_km = max(min(self.apogee_km, max(orbit.apogee_km, self.apogee_km - lost_km)), self.perigee_km)
        # Once the orbit is clearly eccentric, turning its axis would cost propellant and gain nothing.
        formed = orbit.apogee_km - orbit.perigee_km > 0.25 * (apogee_km - self.perigee_km)
        return orbit.with_heights(self.perigee_km, apogee_km, float(np.angle(orbit.e)) if formed else axis_rad)

    def plan(
        self, orbit: Orbit, target: Orbit, mass_kg: float, like: Transfer | None = None, due_s: float = math.inf
    ) -> tuple[Transfer, float]:
        """Returns also the time that it takes. It hurries, as far as the thrust allows, to end by `due_s`."""
        transfer = least_energy(orbit, target)
        due_m_s = due_s * self.engine.thrust_n / mass_kg
        most_m_s = min(self.pace * transfer.peak_m_s, max(due_m_s, transfer.peak_m_s))
        if self.coasting:
            transfer = least_propellant(orbit, target, most_m_s, like)
        return transfer, most_m_s * mass_kg / self.engine.thrust_n


@dataclass(frozen=True)
class Flown:
    status: str
    orbit: Orbit
    end_s: float
    propellant_kg: float
    dv_m_s: float
    dv_drag_m_s: float
    thrust: Columns
    heights: Columns
    ephemeris: Ephemeris


def _thrust_n(descent: Descent, transfer: Transfer, per_m_s: float, angles_rad: Array) -> Array:
    """A row of radial and transverse thrust for each row of angles."""
    force_n = per_m_s * transfer.control_m_s(angles_rad.ravel())
    size_n, limit_n = np.hypot(*force_n) + 1e-30, descent.engine.thrust_n
    if descent.coasting:
        # Where any share of coasting is as good, as in a circular descent, it is flown as two arcs an orbit.
        wanted_n = limit_n * (size_n / limit_n > 0.01 + 0.98 * np.abs(angles_rad.ravel() / np.pi % 1 * 2 - 1))
    else:
        wanted_n = np.minimum(size_n, limit_n)
    rows: Array = (force_n * wanted_n / size_n).reshape(2, *angles_rad.shape).mean(axis=2).T
    return rows * (1 - 1e-12)


def _allowing_for_drag(orbit: Orbit, target: Orbit, decay: Decay | None, time_s: float, sink_m_s: float) -> Orbit:
    """What thrust must aim at, for a circular orbit to come out round. `sink_m_s` is how fast thrust alone lowers it.

    Drag does the last of the descent, and the bulge makes the orbit eccentric meanwhile: e tends to twice the scale
    height times drift over decay. Thrust leans the other way beforehand, and leaves as much more of the height to drag.
    """
    e, by_drag_m = 0j, 0.0
    if decay:
        decay_m_s, drift, scale_m = decay.rates(target, time_s, DAY_S)
        thinner = math.exp((target.a_m - orbit.a_m) / scale_m)
        by_drag_m = scale_m * math.log((sink_m_s + decay_m_s) / (sink_m_s + decay_m_s * thinner))
        e = -drift / decay_m_s * _LEAN * 2 * scale_m * math.expm1(by_drag_m / (2 * scale_m))
    lean_m = abs(e) * target.a_m
    left_s = (orbit.a_m - target.a_m - by_drag_m) * (1 + lean_m / (orbit.a_m - target.a_m)) / sink_m_s
    # J2 turns e about its frozen value until then.
    turn = complex(np.exp(-1j * orbit.perigee_rate_rad_s * left_s))
    a_m = min(target.a_m + 0.9 * by_drag_m + lean_m, orbit.a_m - 0.05 * (orbit.a_m - target.a_m - by_drag_m))
    return target._replace(a_m=a_m, e=target.frozen_e + (e - target.frozen_e) * turn)


def fly(
    mission: Mission, descent: Descent, decay: Decay | None, planned_s: float, progress: Progress | None = None
) -> Flown:
    """Until the target height is reached. `progress` is told the fraction of the descent that is done."""
    truth, recorder = mission.truth(), Recorder(mission, 60.0, "GCRF")
    step_s, field, engine = truth.step_s, mission.forces.field, descent.engine
    first_kg = mass_kg = mission.scenario.spacecraft.mass_kg
    thrust_n = np.zeros((math.ceil((mission.end_s - mission.start_s) / step_s) + 100, 2))
    push_m_s2 = np.zeros_like(thrust_n)
    truth.steer(mission.start_s, push_m_s2)
    transfer, status, axis_rad, steps, dv_m_s = None, "done", descent.axis_rad, 0, 0.0
    heights: list[tuple[float, float, float, float]] = []
    first_km = last_km = leg_s = 0.0
    while True:
        orbit, mean_rad = mean_orbit(field, truth.time_s, truth.state_itrf)
        heights.append((steps * step_s / DAY_S, orbit.perigee_km, orbit.apogee_km, first_kg - mass_kg))
        above_km = descent.above_km(orbit)
        first_km = first_km or above_km
        if truth.reentered or truth.time_s > mission.end_s - 2 * step_s:
            status = "re-entered" if truth.reentered else "out of time"
        elif progress and progress(1 - max(above_km, 0.0) / first_km):
            status = "interrupted"
        if status != "done" or above_km < _CLOSE_KM:
            break
        # Legs shorten toward the end, and whenever drag is bringing the orbit down faster than the plan.
        falling_s = leg_s * above_km / (last_km - above_km) if last_km > above_km else math.inf
        sinking_s = math.inf
        if decay:
            decay_m_s = decay.rates(orbit, truth.time_s, orbit.period_s).decay_m_s
            sinking_s = (orbit.a_m - EARTH_RADIUS_M - 1e3 * descent.perigee_km) / decay_m_s
        target, due_s = descent.target(orbit, axis_rad, truth.drag_dv_m_s), planned_s - steps * step_s
        if descent.apogee_km is None:
            target = _allowing_for_drag(orbit, target, decay, truth.time_s, 1e3 * first_km / planned_s)
        transfer, left_s = descent.plan(orbit, target, mass_kg, transfer, due_s)
        longest_s = min(max(left_s / _PLANS, 12 * orbit.period_s), 2 * DAY_S, 3 * leg_s or orbit.period_s)
        leg_steps = max(
            int(min(longest_s, left_s / 3, falling_s / 4, sinking_s / 6, mission.end_s - truth.time_s) / step_s), 2
        )

        ahead = np.arange(round((truth.frontier_s - mission.start_s) / step_s), steps + leg_steps + 10)
        ahead_s = (ahead[:, None] - steps + _WITHIN_STEP) * step_s
        sinking = transfer.path[1, 0] - transfer.path[0, 0], left_s / (len(transfer.path) - 1)
        turned_rad = (
            orbit.rate_rad_s * (1 - 0.75 * sinking[0] / sinking[1] * ahead_s) - orbit.perigee_rate_rad_s
        ) * ahead_s
        thrust_n[ahead] = _thrust_n(
            descent, transfer, mass_kg / left_s, true_angle_rad(mean_rad + turned_rad, orbit.e) % TWO_PI
        )
        push_m_s2[ahead] = thrust_n[ahead] / mass_kg
        recorder.add(truth.advance(mission.start_s + (steps + leg_steps) * step_s))

        flown = slice(steps, steps := min(steps + leg_steps, math.ceil((truth.time_s - mission.start_s) / step_s)))
        used_kg = float(np.hypot(*thrust_n[flown].T).sum()) * step_s / engine.exhaust_m_s
        dv_m_s += float(np.hypot(*push_m_s2[flown].T).sum()) * step_s
        truth.lighten(1 - used_kg / mass_kg)
        mass_kg, last_km, leg_s = mass_kg - used_kg, above_km, leg_steps * step_s
        axis_rad += orbit.perigee_rate_rad_s * leg_s
    radial_n, transverse_n = thrust_n[:steps].T
    thrust = {"day": np.arange(steps) * step_s / DAY_S, "radial_n": radial_n, "transverse_n": transverse_n}
    table = dict(zip(("day", "perigee_km", "apogee_km", "propellant_kg"), np.array(heights).T, strict=True))
    return Flown(
        status, orbit, truth.time_s, first_kg - mass_kg, dv_m_s, truth.drag_dv_m_s, thrust, table, recorder.ephemeris()
    )
