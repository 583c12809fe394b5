"""From a scenario to the things that it describes: the reference, the truth, and what is sent up to the satellite."""

import math
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from orbitkeeper.astro.coast import Coasted, coasted
from orbitkeeper.astro.constants import (
    DAY_S,
    EARTH_RADIUS_M,
    LOVE_NUMBER,
    STANDARD_GRAVITY_M_S2,
    TWO_PI,
)
from orbitkeeper.astro.design import ascending_longitude_rad, design_drifting, design_reference
from orbitkeeper.astro.earth_orientation import earth_orientation, notice_if_uncovered
from orbitkeeper.astro.elements import eccentricity, osculating, osculating_ecef, wrap
from orbitkeeper.astro.gravity import Harmonics, egm2008, make_field, parse_gravity
from orbitkeeper.astro.grid import Match, match, states_beside
from orbitkeeper.astro.reference import Reference, longitude_rad
from orbitkeeper.astro.secular import MeanOrbit, first_order_orbit
from orbitkeeper.astro.sky import Table, gcrf_from_itrf, itrf_from_gcrf, real_sky, steady_sky, turned_east
from orbitkeeper.astro.time import GPS_EPOCH_UNIX_S, format_time, microseconds, parse_time, unix_seconds
from orbitkeeper.controller.capacity.schedule import merged_edges_us
from orbitkeeper.controller.flight import FlightProgram
from orbitkeeper.controller.laws.interface import Law
from orbitkeeper.controller.laws.loading import LoadedLaw, law_file, load_law
from orbitkeeper.controller.models.relative import RelativeMotion
from orbitkeeper.controller.parameters import FlightParameters, Propulsion, StageTimes
from orbitkeeper.formats.tables.icgem import read_icgem
from orbitkeeper.formats.tables.keep_outs import read_keep_outs
from orbitkeeper.simulator.scenarios.files import ScenarioLike, as_scenario
from orbitkeeper.simulator.scenarios.settings import ReferenceSettings, Spacecraft, check_state
from orbitkeeper.simulator.stages import Stage, drifting_stages, in_slot, slot_east_rad
from orbitkeeper.simulator.world.atmosphere import NO_AIR, Atmosphere, density_noise
from orbitkeeper.simulator.world.averaging import DragRates, drag_rates
from orbitkeeper.simulator.world.density_errors import density_drift, ratios_for_run
from orbitkeeper.simulator.world.forces import NO_PUSH, Forces
from orbitkeeper.simulator.world.own_atmosphere import OwnAtmosphere
from orbitkeeper.simulator.world.randomness import Source, stream
from orbitkeeper.simulator.world.scenario_weather import scenario_weather
from orbitkeeper.simulator.world.thruster import TrueThruster
from orbitkeeper.simulator.world.truth import STEP_S, Truth
from orbitkeeper.simulator.world.weather import SpaceWeather, load_weather
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.errors import InputError, notices

if TYPE_CHECKING:
    from orbitkeeper.simulator.flown import FlownOrbit

_NEAR_A_M, _NEAR_INCLINATION_RAD = 10e3, math.radians(0.4)
_REACHABLE_A_M = 32e3  # for acquisition
_OFF_THE_GRID_A_M = 200.0  # a start this far off may end on any track. The flight program acquires from further


def node_time_s(day_s: float, ltan_h: float, longitude_rad: float) -> float:
    """When, on the UTC day of `day_s`, the mean local time at a longitude is `ltan_h`."""
    midnight_s = float(unix_seconds(day_s)) // DAY_S * DAY_S - GPS_EPOCH_UNIX_S
    ut1_s = midnight_s + (ltan_h * 3600 - longitude_rad / TWO_PI * DAY_S) % DAY_S
    return ut1_s - float(earth_orientation(np.array(ut1_s))[0])


def local_time_error_s(times_s: Array, nodes_ecef: Array, ltan_h: float) -> Array:
    greenwich_rad = TWO_PI * (times_s + earth_orientation(times_s)[0]) / DAY_S
    return wrap(greenwich_rad + longitude_rad(nodes_ecef) - TWO_PI * ltan_h / 24) / TWO_PI * DAY_S


def check_near(state_ecef: Array, reference: Reference | MeanOrbit, origin: str, within_m: float = _NEAR_A_M) -> None:
    elements, orbit = osculating_ecef(state_ecef), reference.orbit if isinstance(reference, Reference) else reference
    # J2 swings the osculating a by 9 km each way, twice an orbit.
    a_m = elements.a_m * (
        1 - 1.5 * orbit.oblateness * math.sin(orbit.inclination_rad) ** 2 * np.cos(2 * elements.arg_latitude_rad)
    )
    e, tilt_rad = math.hypot(elements.ex, elements.ey), elements.inclination_rad - orbit.inclination_rad
    if not (abs(a_m - orbit.a_m) < within_m and e < 0.01 and abs(tilt_rad) < _NEAR_INCLINATION_RAD):
        raise InputError(
            f"{origin}: this orbit (a {a_m / 1e3:.0f} km, e {e:.4f}, i "
            f"{math.degrees(elements.inclination_rad):.2f}°) is not the scenario's (a {orbit.a_m / 1e3:.0f} km, "
            f"i {math.degrees(orbit.inclination_rad):.2f}°). Check the scenario's [reference]."
        )


def _tilted(state: Array, angle_rad: float) -> Array:
    """An inertial state, turned about its line of nodes."""
    node_rad, cos, sin = float(osculating(state).node_rad), math.cos(angle_rad), math.sin(angle_rad)
    x, y, z = turned_east(state, -node_rad).reshape(2, 3).T
    return turned_east(np.column_stack([x, cos * y - sin * z, sin * y + cos * z]).ravel(), node_rad)


class Mission:
    """Each part is worked out when it is first needed. Bad input shows there, before anything flies."""

    def __init__(self, scenario: ScenarioLike, law: str | type[Law] | None = None) -> None:
        """`law` takes the place of the scenario's."""
        scenario = as_scenario(scenario)
        if law is not None:
            self.law = load_law(law)
            controller = scenario.controller.model_copy(update={"law": self.law.reference})
            scenario = scenario.model_copy(update={"controller": controller})
        self.scenario, self.start_s, self.end_s = scenario, scenario.start_s, scenario.end_s

    @cached_property
    def law(self) -> LoadedLaw:
        law = load_law(self.scenario.controller.law)
        if self.scenario.controller.keep == "altitude" and not law.kind.keeps_altitude:
            notices.warning(
                f"The law {law.name} was written for a track, so it is shown one that stands for the altitude. To "
                "steer the altitude itself, set keeps_altitude = True in its class."
            )
        if self.scenario.controller.options and not law.digest:
            notices.warning(f"controller.options has no effect on the built-in {law.name} law.")
        return law

    def flight_program(self, saved: bytes | None = None) -> FlightProgram:
        return FlightProgram(self.flight_parameters, self.onboard_references, saved, self.law.kind)

    @cached_property
    def harmonics(self) -> Harmonics:
        environment = self.scenario.environment
        model = (
            read_icgem(Path(environment.gravity_file), environment.has_tides) if environment.gravity_file else egm2008()
        )
        return model.truncated(*parse_gravity(environment.gravity))

    @cached_property
    def weather(self) -> SpaceWeather | None:
        environment = self.scenario.environment
        if environment.atmosphere == "none":
            return None
        try:
            return scenario_weather(self.scenario, self.end_s)
        except InputError as error:
            raise InputError(f"{self.scenario.name}: start, days and environment.space_weather: {error}") from None

    @cached_property
    def sky(self) -> Table:
        notice_if_uncovered(self.start_s, self.end_s)
        return real_sky(self.start_s, self.end_s)

    @property
    def cycle(self) -> ReferenceSettings:
        if self.scenario.reference is None:
            raise InputError(
                f"{self.scenario.name}: [reference] is missing. `orbitkeeper init` writes one from an orbit file."
            )
        return self.scenario.reference

    @property
    def has_slot(self) -> bool:
        return self.cycle.slot_phase_deg is not None or self.cycle.slot_node_deg is not None

    @property
    def ltan_h(self) -> float:
        """Of the satellite's own plane, if it is sun-synchronous."""
        return self.cycle.ltan_h + (self.cycle.slot_node_deg or 0.0) / 15

    @property
    def node_longitude_rad(self) -> float:
        """Of the reference's first ascending node."""
        return self._given_longitude_rad + slot_east_rad(self.cycle)

    @cached_property
    def _given_longitude_rad(self) -> float:
        """The same, before the reference is moved to a slot."""
        cycle = self.cycle
        if cycle.node_longitude_deg is not None:
            return math.radians(cycle.node_longitude_deg)
        if cycle.descending_node_longitude_deg is not None:
            descending_rad = math.radians(cycle.descending_node_longitude_deg)
            return ascending_longitude_rad(
                cycle.revolutions, cycle.cycle_days, self.harmonics, descending_rad, cycle.inclination_rad
            )
        return round(self.initial_orbit.node_longitude_rad, 8)

    @cached_property
    def initial_orbit(self) -> Coasted:
        return coasted(make_field(self.harmonics), itrf_from_gcrf(self.sky, self.start_s, self.initial_gcrf))

    @cached_property
    def stages(self) -> list[Stage]:
        """A given state is matched to the nearest track of a repeating reference, by longitude. That is then the
        satellite's own place too, unless it has a slot."""
        cycle, initial, state_ecef = self.cycle, self.scenario.initial, None
        keeps_track = self.scenario.controller.keep == "track"
        if initial.has_state or (initial.phase_offset_deg and keeps_track):
            state_ecef = itrf_from_gcrf(self.sky, self.start_s, self.initial_gcrf)
            about = first_order_orbit(cycle.revolutions / cycle.cycle_days, cycle.inclination_rad)
            check_near(
                state_ecef, about, f"{self.scenario.name}: [initial]", _REACHABLE_A_M if cycle.repeats else _NEAR_A_M
            )
        if state_ecef is None or not cycle.repeats or (self.has_slot and not keeps_track):
            return self.dated_stages
        (stage,) = self.dated_stages
        return [stage._replace(epoch_s=self.start_s - stage.reference.nearest_time_s(state_ecef))]

    @cached_property
    def dated_stages(self) -> list[Stage]:
        """With the first node on the day of the start."""
        cycle = self.cycle
        if cycle.altitude_km is not None:
            orbit = first_order_orbit(cycle.revolutions / cycle.cycle_days, cycle.inclination_rad)
            notices.warning(
                f"reference.altitude_km = {cycle.altitude_km:g} is flown as the nearest repeat cycle: "
                f"{cycle.revolutions} revolutions in {cycle.cycle_days} day{'s' * (cycle.cycle_days > 1)}, at "
                f"{(orbit.a_m - EARTH_RADIUS_M) / 1e3:.1f} km."
            )
        if not cycle.repeats:
            if cycle.node_longitude_deg is None:
                cycle = cycle.model_copy(update={"node_longitude_deg": math.degrees(self.node_longitude_rad)})
            return drifting_stages(cycle, self.harmonics, self.start_s, self.end_s, self._first_node_s)
        designed = design_reference(
            cycle.revolutions, cycle.cycle_days, self.harmonics, self._given_longitude_rad, cycle.inclination_rad
        )
        stage = Stage(self.start_s, self.start_s, self._first_node_s, designed.reference)
        return [in_slot(stage, cycle, self.harmonics) if self.has_slot else stage]

    @cached_property
    def motion(self) -> RelativeMotion:
        """The linear model of the kept quantity."""
        return RelativeMotion(self.reference.orbit, self.reference.orbit.nodal_period_s, self.scenario.controller.keep)

    @cached_property
    def acquires(self) -> bool:
        """Whether the run starts so far above or below the reference that it may settle on any track of the grid; or,
        where a phase or an altitude is kept, whether that has first to be reached."""
        initial, settings, orbit, motion = (
            self.scenario.initial,
            self.scenario.controller,
            self.reference.orbit,
            self.motion,
        )
        drift_m_s = motion.drift_rate_m_s(initial.a_offset_m, math.radians(initial.inclination_offset_deg))
        if initial.has_state:
            own = self.initial_orbit
            drift_m_s = motion.drift_rate_m_s(own.a_m - orbit.a_m, own.inclination_rad - orbit.inclination_rad)
        drifts = self.cycle.repeats and abs(drift_m_s) > abs(motion.drift_rate_m_s(_OFF_THE_GRID_A_M))
        if settings.keep == "track":
            return drifts
        start_m = (self.initial_match.phase_m if settings.keep == "phase" else self.initial_match.delta_a_m).item()
        return drifts or bool(settings.arrive_day) or abs(start_m - settings.centre_m) > settings.half_band_m

    @cached_property
    def initial_match(self) -> Match:
        """The start against the reference."""
        state_ecef = itrf_from_gcrf(self.sky, self.start_s, self.initial_gcrf)
        return match(self.reference, np.array([self.start_s - self.stages[0].epoch_s]), state_ecef[None])

    @property
    def reference(self) -> Reference:
        """The first, if there are several."""
        return self.stages[0].reference

    @property
    def _first_node_s(self) -> float:
        """With no local time to keep, the run starts at it."""
        cycle = self.cycle
        if not cycle.has_longitude:
            return self.start_s + self.initial_orbit.node_s
        return (
            self.start_s
            if cycle.inclination_deg
            else node_time_s(self.start_s, cycle.ltan_h, self._given_longitude_rad)
        )

    def node_error_s(self, times_s: Array, nodes_ecef: Array) -> Array:
        """How far east the plane is of where it should be, as time: the error of local time, if sun-synchronous."""
        if self.cycle.inclination_deg is None:
            return local_time_error_s(times_s, nodes_ecef, self.ltan_h)
        turns = (times_s - self.stages[0].epoch_s) / self.reference.orbit.nodal_day_s
        return wrap(TWO_PI * turns + longitude_rad(nodes_ecef) - self.node_longitude_rad) / TWO_PI * DAY_S

    @cached_property
    def onboard_references(self) -> list[Reference]:
        """Without the tesseral correction, a zonal orbit through the middle of each full one's nodes."""
        references = [stage.reference for stage in self.stages]
        return [self._zonal(full) for full in references] if self._tesserals_left_out else references

    def _zonal(self, full: Reference) -> Reference:
        nodes, longitudes, days = (
            len(full.node_states),
            longitude_rad(full.node_states),
            round(full.span_s / full.orbit.nodal_day_s),
        )
        scatter = wrap(longitudes - longitudes[0] + TWO_PI * np.arange(nodes) / full.orbit.revolutions_a_day)
        middle = round(float(longitudes[0] + scatter.mean()), 9)
        if self.cycle.repeats:
            return design_reference(nodes, days, self.harmonics.zonal(), middle, self.cycle.inclination_rad).reference
        return design_drifting(full.orbit.nodal_period_s, days, self.harmonics.zonal(), middle)

    @property
    def _tesserals_left_out(self) -> bool:
        return not self.scenario.controller.tesseral_correction and self.harmonics.c.shape[1] > 1

    @cached_property
    def initial_gcrf(self) -> Array:
        initial = self.scenario.initial
        if initial.file:
            return gcrf_from_itrf(self.sky, self.start_s, self._state_in_file(initial.file))
        if initial.position_m and initial.velocity_m_s:
            state = np.array(initial.position_m + initial.velocity_m_s)
            return state if initial.frame == "GCRF" else gcrf_from_itrf(self.sky, self.start_s, state)
        # An offset track is the same orbit plane, flown early or late.
        *_, epoch_s, reference = self.dated_stages[0]
        orbit, phase_rad = reference.orbit, math.radians(initial.phase_offset_deg)
        east_rad = initial.track_offset_m / EARTH_RADIUS_M + phase_rad / orbit.revolutions_a_day
        reference_s = np.array([self.start_s - epoch_s + east_rad / TWO_PI * orbit.nodal_day_s])
        state = turned_east(reference.states(reference_s)[0], east_rad)
        if phase_rad:  # that is too far for the tesseral terms of the first track to hold
            state = states_beside(reference, reference_s, east_rad)[0]
        # The real pole is not the reference's. Keeping the velocity against the stars keeps the semi-major axis.
        about_mean_pole = gcrf_from_itrf(steady_sky(), 0.0, state)
        axes = itrf_from_gcrf(steady_sky(), 0.0, np.append(about_mean_pole[3:], np.zeros(3)))[:3]
        growth = 1 + initial.a_offset_m / orbit.a_m
        position, velocity = (
            gcrf_from_itrf(self.sky, self.start_s, np.append(vector, np.zeros(3)))[:3] for vector in (state[:3], axes)
        )
        state = np.concatenate([position * growth, velocity / math.sqrt(growth)])
        return _tilted(state, math.radians(initial.inclination_offset_deg)) if initial.inclination_offset_deg else state

    @cached_property
    def _initial_file(self) -> "FlownOrbit":
        from orbitkeeper.simulator.flown import read_flown  # most runs need none of the readers

        initial = self.scenario.initial
        return read_flown([initial.file or ""], self.harmonics, initial.frame, initial.satellite)

    def _state_in_file(self, path: str) -> Array:
        orbit, start_s = self._initial_file, np.array([self.start_s])
        if not orbit.covers(start_s, slack_s=120.0)[0]:
            raise InputError(
                f"{path}: it runs from {format_time(orbit.times_s[0])} to {format_time(orbit.times_s[-1])}, and has no "
                f"state at the start, {format_time(self.start_s)}. Change start, or leave it out to take the file's."
            )
        state: Array = orbit.at(start_s)[0]
        try:
            check_state(state, earth_fixed=True)
        except ValueError as error:
            raise InputError(f"{orbit.segments[0].origin}: {error}") from None
        return state

    @cached_property
    def forces(self) -> Forces:
        environment, spacecraft = self.scenario.environment, self.scenario.spacecraft
        drag_m2_kg = spacecraft.drag_m2_kg if self.weather else 0.0
        radiation_m2_kg = spacecraft.radiation_m2_kg if environment.srp else 0.0
        return Forces(
            make_field(self.harmonics).with_singles(),
            self.sky,
            NO_AIR,
            drag_m2_kg,
            radiation_m2_kg,
            environment.third_body,
            NO_PUSH,
            LOVE_NUMBER * environment.has_tides,
        )

    def model_atmosphere(self, weather: SpaceWeather) -> Atmosphere:
        """The scenario's model and its scale, for any dates."""
        environment = self.scenario.environment
        own_model = OwnAtmosphere(environment.atmosphere) if law_file(environment.atmosphere) else None
        return Atmosphere(weather, scale=environment.density_scale, own_model=own_model)

    @cached_property
    def atmosphere(self) -> Atmosphere | None:
        """The truth's, with its errors, for the run's dates."""
        if not self.weather:
            return None
        environment, seed, span_s = self.scenario.environment, self.scenario.world_seed, (self.start_s, self.end_s)
        air = self.model_atmosphere(self.weather)
        if environment.density_noise or environment.density_drift:
            times_s, error = density_noise(environment.density_noise, *span_s, stream(seed, Source.DENSITY))
            if environment.density_drift:
                error = error + density_drift(times_s, self.weather, stream(seed, Source.DENSITY_DRIFT))
            air = replace(air, noise=(times_s, error))
        if not environment.density_file:
            return air
        if environment.density_drift:
            notices.warning(
                "environment.density_drift is on as well as environment.density_file. If the file is of measured air, "
                "the slow error is counted twice: set environment.density_drift = false."
            )
        return replace(air, ratios=ratios_for_run(environment.density_file, *span_s))

    def truth(self) -> Truth:
        step_s = STEP_S if eccentricity(self.initial_gcrf) < 0.1 else STEP_S / 2  # for the speed at perigee
        return Truth(self.forces, self.atmosphere, self.start_s, self.initial_gcrf, step_s)

    def thruster(self) -> TrueThruster:
        """It has the scenario's outside burns waiting, and those that its orbit file announces."""
        thruster = TrueThruster(self.scenario)
        for burn in self._initial_file.burns if self.scenario.initial.file else ():
            if burn.time_s >= self.start_s:
                thruster.add_outside(burn.time_s, burn.along_m_s, burn.cross_m_s, burn.radial_m_s, burn.duration_s)
        return thruster

    def drag_on_day(self, air: Atmosphere, day_s: float, spacecraft: Spacecraft | None = None) -> DragRates:
        """On the reference's first day of orbits, flown in the plane that it has on the UTC day of `day_s`."""
        reference, orbit = self.reference, self.reference.orbit
        epoch_s = day_s + (self.stages[0].epoch_s - day_s) % orbit.nodal_day_s
        if orbit.is_sun_synchronous:
            epoch_s = node_time_s(day_s, self.ltan_h, float(longitude_rad(reference.node_states[0])))
        orbits = round(orbit.revolutions_a_day)
        times_s = np.linspace(0, orbits * orbit.nodal_period_s, 20 * orbits, endpoint=False)
        states = reference.states(times_s)
        density, _ = air.density(day_s + (epoch_s + times_s - day_s) % DAY_S, states[:, :3])
        return drag_rates(states, density, (spacecraft or self.scenario.spacecraft).drag_m2_kg, orbit.a_m)

    def _design_decay_m_s(self, activity: str, day: str) -> float:
        """Under a standard level of solar activity, on a fixed day."""
        day_s = parse_time(day)
        air = Atmosphere(load_weather(activity, day_s, day_s + DAY_S))
        return max(float(self.drag_on_day(air, day_s, self.scenario.believed).decay_m_s), 1e-8)

    def _scheduled_keep_outs_us(self) -> list[int]:
        if not (file := self.scenario.controller.keep_out_file):
            return []
        spans_s = read_keep_outs(Path(file))
        if not len(spans_s):
            notices.warning(f"{file}: there are no rows under its header, so it keeps nothing out.")
        elif not ((spans_s[:, 1] > self.start_s) & (spans_s[:, 0] < self.end_s)).any():
            notices.warning(
                f"{file}: its keep-outs, from {format_time(spans_s.min())} to {format_time(spans_s.max())}, all lie "
                "outside the scenario's dates."
            )
        return merged_edges_us((microseconds(start_s), microseconds(end_s)) for start_s, end_s in spans_s.tolist())

    @cached_property
    def flight_parameters(self) -> FlightParameters:
        scenario, thruster, receiver = self.scenario, self.scenario.thruster, self.scenario.gps.figures
        active_m_s = self._design_decay_m_s(
            "ecss-high", "2000-10-25"
        )  # the air is thickest in October, thinnest in July
        return FlightParameters(
            start_us=microseconds(self.start_s),
            stages=[StageTimes(from_us=microseconds(s.from_s), epoch_us=microseconds(s.epoch_s)) for s in self.stages],
            stop_days=self.cycle.stop_days,
            fix_interval_s=receiver.interval_s,
            third_body=scenario.environment.third_body,
            radiation_m2_kg=scenario.environment.srp * scenario.believed.radiation_m2_kg,
            tesserals_left_out=float(self._tesserals_left_out),
            quiet_decay_m_s=self._design_decay_m_s("ecss-low", "2000-07-20"),
            active_decay_m_s=active_m_s,
            propulsion=Propulsion(
                min_dv_m_s=thruster.min_dv_m_s,
                max_dv_m_s=thruster.max_dv_m_s,
                noise=thruster.noise,
                exhaust_m_s=thruster.isp_s * STANDARD_GRAVITY_M_S2,
                mass_kg=scenario.believed.mass_kg,
                propellant_kg=scenario.spacecraft.tank_kg,
                thrust_n=thruster.thrust_n,
                max_burn_s=thruster.max_burn_s,
                pointing_noise_rad=math.radians(thruster.pointing_noise_deg),
                max_on_s_per_orbit=thruster.max_on_s_per_orbit,
                min_rest_s=thruster.min_rest_s,
                lead_s=thruster.lead_s,
            ),
            navigator=scenario.navigator.completed(*receiver[:3], active_m_s / self.reference.orbit.a_per_dv_s),
            controller=scenario.controller.model_copy(update={"law": self.law.name, "keep_out_file": None}),
            eccentricity=scenario.eccentricity,
            inclination=scenario.inclination,
            protection=scenario.protection,
            tides=scenario.environment.has_tides,
            law_digest=self.law.digest,
            keep_out_us=self._scheduled_keep_outs_us(),
        )


def flight_program(
    scenario: ScenarioLike, law: str | type[Law] | None = None, saved: bytes | None = None
) -> FlightProgram:
    """The scenario's flight program, for a simulator of your own to call `exchange` on.

    `law` takes the place of the scenario's. `saved` is what the program's `save` returned, to go on from there.
    Another mission's state is refused. Under another law, the estimate is kept and the law starts afresh.
    """
    mission = Mission(scenario, law)
    try:
        return mission.flight_program(saved)
    except ValueError as error:
        if saved is None or isinstance(error, InputError):
            raise
        raise InputError(
            "The saved state is damaged, or a later release wrote it. Give all the bytes that `save` returned."
        ) from error
