"""What a scenario holds. Reading one from a file is in `files`."""

import json
import math
import re
from collections.abc import Callable
from datetime import datetime, time
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, JsonValue, field_validator, model_validator

from orbitkeeper.astro.constants import DAY_S, EARTH_GM_M3_S2, EARTH_RADIUS_M
from orbitkeeper.astro.design import check_cycle
from orbitkeeper.astro.elements import osculating, osculating_ecef
from orbitkeeper.astro.gravity import parse_gravity
from orbitkeeper.astro.time import format_times, gps_from_datetime
from orbitkeeper.controller.parameters import (
    FIX_INTERVAL_S,
    ISP_S,
    LEAD_S,
    MASS_KG,
    MAX_BURN_S,
    MAX_DV_M_S,
    MAX_ON_S_PER_ORBIT,
    MIN_DV_M_S,
    MIN_REST_S,
    POINTING_NOISE_DEG,
    THRUST_N,
    THRUST_NOISE,
)
from orbitkeeper.controller.settings import (
    ControllerSettings,
    EccentricitySettings,
    InclinationSettings,
    Moment,
    Pair,
    ProtectionSettings,
    in_utc,
)
from orbitkeeper.controller.updates import UPDATE_BYTES, changes_json, with_changes
from orbitkeeper.formats.text.dates import TimeColumn
from orbitkeeper.navigator.settings import NavigatorSettings
from orbitkeeper.simulator.scenarios.conjunction_settings import ConjunctionSettings
from orbitkeeper.simulator.scenarios.dated_orders import Hold, ScheduledGroundBurn
from orbitkeeper.simulator.scenarios.fault_settings import Computer, Degradation, FalsePosition, Leak, SafeMode
from orbitkeeper.simulator.scenarios.life_settings import LifeSettings
from orbitkeeper.simulator.scenarios.places import check_places, with_nearest_cycle
from orbitkeeper.simulator.scenarios.versions import FORMAT_VERSION, migrated
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.settings import LATER, Period, Section, readable_version

MAX_DAYS = 30 * 366
Triple = Annotated[list[float], Field(min_length=3, max_length=3)]


def local_time_h(text: str) -> float:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", text.strip())
    if not match:
        raise ValueError(f'"{text}" is not a local time. Write it like "22:30".')
    return int(match[1]) + int(match[2]) / 60 + float(match[3] or 0) / 3600


class Spacecraft(Section):
    """The satellite, which is modelled as a sphere."""

    mass_kg: float = Field(ge=MASS_KG.least, le=MASS_KG.most, description="Mass at the start, including propellant")
    drag_area_m2: float = Field(ge=0, le=1e4, description="Cross-sectional area for atmospheric drag")
    drag_coefficient: float = Field(2.2, ge=0, le=10, description="Drag coefficient, Cd")
    srp_area_m2: float = Field(ge=0, le=1e4, description="Cross-sectional area for solar radiation pressure")
    srp_coefficient: float = Field(
        1.3, ge=0, le=5, description="Radiation pressure coefficient, Cr: 1 absorbs all light, and 2 reflects it all"
    )
    propellant_kg: float | None = Field(
        None, ge=0, description="Propellant in the tank at the start. Default: 15 % of the mass"
    )
    object_id: str | None = Field(
        None,
        max_length=40,
        description='Designator, such as "2016-011A", or catalogue number. It is the OBJECT_ID of OEM and OPM files',
    )
    burn_drag_area_m2: Annotated[float | None, LATER] = Field(
        None, ge=0, le=1e4, description="Drag area during a burn and its thruster.lead_s. Default: drag_area_m2"
    )
    safe_modes: Annotated[list[SafeMode], LATER] = Field(
        [],
        max_length=10**4,
        description="Periods in which the vehicle reports safe mode and makes no burn. Each may have drag_area_m2, "
        "and gps = false if there are no fixes meanwhile",
    )

    @field_validator("object_id", mode="before")
    @classmethod
    def _number_as_text(cls, value: Any) -> Any:
        """A catalogue number is typed without quotes."""
        return str(value) if type(value) is int else value

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        other_areas_m2 = self.burn_drag_area_m2, *(mode.drag_area_m2 for mode in self.safe_modes)
        if max(self.drag_area_m2, self.srp_area_m2, *filter(None, other_areas_m2)) > 5 * self.mass_kg:
            raise ValueError(
                "an area of over 5 m² per kg is a sail, which is not modelled. Give the areas in m² and the mass in kg."
            )
        if self.tank_kg >= self.mass_kg:
            raise ValueError("propellant_kg is part of mass_kg, so it must be less.")
        return self

    @property
    def tank_kg(self) -> float:
        return 0.15 * self.mass_kg if self.propellant_kg is None else self.propellant_kg

    @property
    def drag_m2_kg(self) -> float:
        return self.drag_coefficient * self.drag_area_m2 / self.mass_kg

    @property
    def radiation_m2_kg(self) -> float:
        return self.srp_coefficient * self.srp_area_m2 / self.mass_kg


class Onboard(Section):
    """What the flight program is told about the satellite. Its model of the receiver is under [navigator]."""

    mass_kg: Annotated[float | None, LATER] = Field(
        None,
        ge=MASS_KG.least,
        le=MASS_KG.most,
        description="Mass that the flight program uses to size burns. Default: the true mass",
    )
    drag_area_m2: Annotated[float | None, LATER] = Field(
        None, ge=0, le=1e4, description="Drag area that the flight program assumes. Default: the true area"
    )
    srp_area_m2: Annotated[float | None, LATER] = Field(
        None,
        ge=0,
        le=1e4,
        description="Radiation pressure area that the flight program assumes. Default: eccentricity.srp_area_m2, or "
        "else the true area",
    )


class ReferenceSettings(Section):
    """The reference orbit to be kept, which is frozen and has a repeating ground track."""

    revolutions: int = Field(ge=1, le=10**6, description="Number of revolutions in one repeat cycle")
    cycle_days: int = Field(
        ge=1,
        le=10**5,
        description="Length of the repeat cycle, in nodal days (turns of the Earth relative to the orbit's node)",
    )
    altitude_km: Annotated[float | None, LATER] = Field(
        None,
        ge=180,
        le=5500,
        description="Alternative to revolutions and cycle_days: selects the repeat cycle of up to 35 days that is "
        "nearest this altitude",
    )
    ltan: str | None = Field(None, description='Mean local time of the ascending node, such as "22:30"')
    ltdn: str | None = Field(None, description="Mean local time of the descending node, as an alternative to ltan")
    inclination_deg: Annotated[float | None, LATER] = Field(
        None,
        ge=20,
        le=160,
        description="Mean inclination of an orbit that is not sun-synchronous, as an alternative to ltan",
    )
    node_longitude_deg: float | None = Field(
        None,
        ge=-360,
        le=360,
        description="Longitude of the first ascending node. Default: that of the initial orbit if one is given, or "
        "else 0",
    )
    descending_node_longitude_deg: Annotated[float | None, LATER] = Field(
        None,
        ge=-360,
        le=360,
        description="Longitude of the first descending node, as an alternative to node_longitude_deg",
    )
    slot_phase_deg: Annotated[float | None, LATER] = Field(
        None,
        ge=-360,
        le=360,
        description="In a fleet, how far the satellite's slot is ahead of the reference position along the orbit",
    )
    slot_node_deg: Annotated[float | None, LATER] = Field(
        None,
        ge=-360,
        le=360,
        description="In a fleet, how far the satellite's orbit plane is east of the reference plane",
    )
    drift_west_m: float = Field(
        0.0, ge=-1e5, le=1e5, description="Westward drift of the reference ground track in each cycle"
    )
    science_days: float | None = Field(
        None,
        ge=5,
        le=1e4,
        description="Length of the science phase between repositionings. Default: there are no repositionings",
    )
    repositioning_days: float = Field(9.0, ge=3, le=100, description="Duration of each repositioning")
    shift_west_m: float = Field(
        0.0, ge=-3e5, le=3e5, description="Westward shift of the ground track at each repositioning"
    )
    stop_days: Pair = Field(
        [5.0, 7.0], description="Times of a repositioning's two stop burns, in days after its start burn"
    )

    @model_validator(mode="before")
    @classmethod
    def _from_altitude(cls, given: Any) -> Any:
        return with_nearest_cycle(given)

    @field_validator("ltan", "ltdn", mode="before")
    @classmethod
    def _local_time(cls, value: Any) -> str | None:
        if value is None:
            return None
        text = value.isoformat() if isinstance(value, time) else str(value)
        local_time_h(text)
        return text

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if sum(value is not None for value in (self.ltan, self.ltdn, self.inclination_deg)) != 1:
            raise ValueError('give either ltan or ltdn, such as ltan = "22:30", or else inclination_deg.')
        if self.node_longitude_deg is not None and self.descending_node_longitude_deg is not None:
            raise ValueError("give node_longitude_deg or descending_node_longitude_deg, not both.")
        if self.inclination_deg and not self.repeats:
            raise ValueError("drift_west_m and science_days are for sun-synchronous orbits. Leave them out.")
        check_cycle(self.revolutions, self.cycle_days, self.inclination_rad)
        if self.shift_west_m and not self.science_days:
            raise ValueError("shift_west_m needs science_days, the time between repositionings.")
        if not 1 <= self.stop_days[0] <= self.stop_days[1] - 1 <= self.repositioning_days - 2:
            raise ValueError(
                "a repositioning's start, its two stop_days and its end (repositioning_days) must be at least a day "
                "apart."
            )
        return self

    @property
    def repeats(self) -> bool:
        return not (self.drift_west_m or self.science_days)

    @property
    def has_longitude(self) -> bool:
        return self.node_longitude_deg is not None or self.descending_node_longitude_deg is not None

    @property
    def inclination_rad(self) -> float | None:
        return None if self.inclination_deg is None else math.radians(self.inclination_deg)

    @property
    def ltan_h(self) -> float:
        """Of a sun-synchronous orbit."""
        return local_time_h(self.ltan) if self.ltan else (local_time_h(self.ltdn or "") + 12) % 24


class Initial(Section):
    """The initial state. The run starts on the reference orbit, unless offsets, a state or a file are given."""

    track_offset_m: float = Field(
        0.0,
        ge=-1e5,
        le=1e5,
        description="Initial ground-track error ΔL0, east positive",
    )
    a_offset_m: float = Field(
        0.0, ge=-3e4, le=3e4, description="Initial mean semi-major axis minus that of the reference orbit"
    )
    phase_offset_deg: Annotated[float, LATER] = Field(
        0.0, ge=-360, le=360, description="Initial angle along the orbit from the reference position, ahead positive"
    )
    inclination_offset_deg: Annotated[float, LATER] = Field(
        0.0, ge=-0.3, le=0.3, description="Initial inclination minus that of the reference orbit"
    )
    frame: Literal["GCRF", "ITRF"] | None = Field(
        None, description="Reference frame of position_m and velocity_m_s, or of the file if it is a table"
    )
    position_m: Triple | None = Field(None, description="Osculating position at the start")
    velocity_m_s: Triple | None = Field(
        None, description="Osculating velocity at the start. In ITRF it is relative to the rotating Earth"
    )
    file: str | None = Field(
        None,
        description="Orbit file that gives the initial state. If start is not set, the run begins where the file does",
    )
    satellite: Annotated[str | int | None, LATER] = Field(
        None, description="Name or catalogue number of the satellite, if the file holds several"
    )

    @field_validator("frame", mode="before")
    @classmethod
    def _capitals(cls, value: Any) -> Any:
        return value.upper() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_orbit(self) -> Self:
        given = [value is not None for value in (None if self.file else self.frame, self.position_m, self.velocity_m_s)]
        if self.satellite is not None and not self.file:
            raise ValueError("satellite selects one satellite from an orbit file. Give file too.")
        if any(given) and not all(given):
            raise ValueError('a state needs all of frame ("GCRF" or "ITRF"), position_m and velocity_m_s.')
        offsets = self.track_offset_m, self.a_offset_m, self.phase_offset_deg, self.inclination_offset_deg
        if any(given) + any(offsets) + bool(self.file) > 1:
            raise ValueError("give only one of these: a state, a file, or offsets from the reference.")
        if self.position_m and self.velocity_m_s:
            check_state(np.array(self.position_m + self.velocity_m_s), self.frame == "ITRF")
        return self

    @property
    def has_state(self) -> bool:
        return bool(self.position_m or self.file)


def check_state(state: np.ndarray, earth_fixed: bool) -> None:
    radius_m, speed_m_s = math.hypot(*state[:3]), math.hypot(*state[3:])
    if not EARTH_RADIUS_M < radius_m < 5e7:
        hint = " It looks like km: multiply by 1000." if 6e3 < radius_m < 5e4 else ""
        raise ValueError(f"position_m is {radius_m:.6g} m from the Earth's centre; it must be 6.4e6 to 5e7 m.{hint}")
    if speed_m_s < 20 and radius_m < 3e7:
        raise ValueError(f"velocity_m_s is only {speed_m_s:.3g} m/s. It looks like km/s: multiply by 1000.")
    if speed_m_s > 1.35 * math.sqrt(EARTH_GM_M3_S2 / radius_m):
        raise ValueError(f"velocity_m_s is {speed_m_s:.6g} m/s, which is too fast for an orbit near the Earth.")
    with np.errstate(all="ignore"):
        elements = osculating_ecef(state) if earth_fixed else osculating(state)
    perigee_km = (elements.a_m * (1 - math.hypot(elements.ex, elements.ey)) - EARTH_RADIUS_M) / 1e3
    if not perigee_km > 120:
        raise ValueError(
            f"this state's perigee is at {perigee_km:.0f} km; it must be above 120 km. Check frame and units."
        )


class Environment(Section):
    """The force model and the space weather of the simulated true orbit."""

    gravity: str = Field(
        "40x40",
        description='Gravity field, as degree x order up to "70x70", or "j2j3". If it is not set, `operate` uses '
        '"70x70" of EGM2008',
    )
    gravity_file: str | None = Field(None, description="Gravity model, as an ICGEM file. Default: EGM2008")
    third_body: bool = Field(True, description="Whether to model the gravity of the Sun and the Moon")
    tides: bool = Field(True, description="Whether to model solid Earth tides, which need third_body")
    srp: bool = Field(True, description="Whether to model solar radiation pressure")
    atmosphere: str = Field(
        "nrlmsise00",
        max_length=4096,
        description='Density model for drag: "nrlmsise00", "none", or your own as "file.py:function", whose code is '
        "run",
    )
    space_weather: str = Field(
        "observed",
        description='Source of solar and geomagnetic activity: "observed", "future" (a random solar-activity '
        'scenario), "compressed-cycle", "ecss-low", "ecss-high", an exospheric temperature such as '
        '"1000K", or a file',
    )
    weather_known_until: Annotated[Moment | None, LATER] = Field(
        None,
        description='Last day of observed weather when space_weather is "future". Later days are drawn at random from '
        "the seed. Default: the last observed day",
    )
    weather_percentile: Annotated[int, LATER] = Field(
        50, ge=1, le=99, description="Percentile to read from an MSAFE forecast file, such as 5, 50 or 95"
    )
    density_noise: float = Field(
        0.15,
        ge=0,
        le=1,
        description="Log-normal error of the density model, as a fraction (1σ), with a correlation time of one day. If "
        "it is not set, `propagate` and `deorbit` use 0",
    )
    density_drift: bool = Field(
        True,
        description="Whether to add the density model's slow error. If it is not set, it is off with a "
        "density_file, and in `propagate` and `deorbit`",
    )
    seed: Annotated[int | None, LATER] = Field(
        None,
        ge=0,
        lt=2**63,
        description="Random seed of the space weather and the density errors. Default: the scenario's seed",
    )
    density_scale: Annotated[float, LATER] = Field(
        1.0, ge=0.01, le=100, description="Constant factor that multiplies the model's density"
    )
    density_file: Annotated[str | None, LATER] = Field(
        None,
        description="Table of further factors on the density, with the columns utc and ratio. It is interpolated",
    )

    @field_validator("atmosphere")
    @classmethod
    def _known_model(cls, name: str) -> str:
        if name not in ("nrlmsise00", "none") and not all(name.rpartition(":")):
            raise ValueError(f'{name!r} is not a model. Give "nrlmsise00", "none", or "file.py:function".')
        return name

    @field_validator("gravity")
    @classmethod
    def _known_field(cls, name: str) -> str:
        parse_gravity(name)
        return name

    @model_validator(mode="after")
    def _slow_error_counted_once(self) -> Self:
        """A table of measured ratios already holds the model's slow error."""
        if self.density_file and "density_drift" not in self.model_fields_set:
            vars(self)["density_drift"] = False
        return self

    @property
    def has_tides(self) -> bool:
        return self.tides and self.third_body


class ReceiverFigures(NamedTuple):
    position_noise_m: float
    velocity_noise_m_s: float
    bias_m: float
    interval_s: float


PRESETS = {
    "modern": ReceiverFigures(2.0, 0.02, 2.0, 9.0),
    "sa": ReceiverFigures(100.0, 1.0, 100.0, 9.0),
    "diode": ReceiverFigures(30.0, 0.01, 0.0, 10.0),
}


class TimeJump(Period):
    seconds: float = Field(ge=-1e9, le=1e9, description="Offset added to the receiver's time stamps")


class Gps(Section):
    """The GPS receiver and its faults."""

    preset: Literal["modern", "sa", "diode"] = Field(
        "modern",
        description="Receiver type, which sets the defaults of the next four keys",
    )
    position_noise_m: float | None = Field(None, ge=0, le=1e4, description="White noise of the position, per axis (1σ)")
    velocity_noise_m_s: float | None = Field(
        None, ge=0, le=100, description="White noise of the velocity, per axis (1σ)"
    )
    bias_m: float | None = Field(
        None, ge=0, le=1e4, description="Position bias per axis, which jumps to a new value every 1 to 15 minutes"
    )
    interval_s: float | None = Field(
        None, ge=FIX_INTERVAL_S.least, le=FIX_INTERVAL_S.most, description="Time between fixes"
    )
    on_minutes: Annotated[float | None, LATER] = Field(
        None,
        ge=0.1,
        le=1440,
        description="Time for which the receiver is powered in each orbit. Default: it is always on",
    )
    velocity: bool = Field(True, description="Whether fixes include a velocity")
    outages: list[Period] = Field([], max_length=10**4, description="Periods with no fixes")
    outlier_fraction: float = Field(0.0, ge=0, le=1, description="Fraction of the fixes that are outliers")
    outlier_m: float = Field(30e3, ge=0, le=1e8, description="Position error of an outlier, per axis")
    frozen: list[Period] = Field(
        [],
        max_length=10**4,
        description="Periods in which the receiver repeats its last fix",
    )
    time_jumps: list[TimeJump] = Field(
        [],
        max_length=10**4,
        description="Periods with wrong time stamps, each with the seconds that are added to them",
    )
    false_positions: Annotated[list[FalsePosition], LATER] = Field(
        [],
        max_length=10**4,
        description="Periods in which the fixes follow a smooth but false orbit, each with east_m, ahead_m or up_m",
    )

    @property
    def figures(self) -> ReceiverFigures:
        given = {key: value for key in ReceiverFigures._fields if (value := getattr(self, key)) is not None}
        return PRESETS[self.preset]._replace(**given)


class Thruster(Section):
    """The thruster, its limits and its errors."""

    min_dv_m_s: float = Field(
        1e-4, ge=MIN_DV_M_S.least, le=MIN_DV_M_S.most, description="Δv of the smallest possible burn"
    )
    max_dv_m_s: float = Field(
        0.5, gt=MAX_DV_M_S.least, le=MAX_DV_M_S.most, description="Δv of the largest allowed burn"
    )
    scale: float = Field(
        1.0,
        ge=0,
        le=10,
        description="Ratio of the delivered Δv to the commanded Δv. The flight program is not told this",
    )
    noise: float = Field(
        0.03,
        ge=THRUST_NOISE.least,
        le=THRUST_NOISE.most,
        description="Random error in the size of each burn, as a fraction (1σ)",
    )
    isp_s: float = Field(220.0, ge=ISP_S.least, le=ISP_S.most, description="Specific impulse")
    thrust_n: Annotated[float | None, LATER] = Field(
        None,
        ge=THRUST_N.least,
        le=THRUST_N.most,
        description="Thrust. If it is set, each burn has a finite duration, centred on its planned time. Default: "
        "burns are impulsive",
    )
    max_burn_s: Annotated[float | None, LATER] = Field(
        None,
        ge=MAX_BURN_S.least,
        le=MAX_BURN_S.most,
        description="Duration of the longest single burn. It needs thrust_n",
    )
    max_on_s_per_orbit: Annotated[float | None, LATER] = Field(
        None,
        ge=MAX_ON_S_PER_ORBIT.least,
        le=MAX_ON_S_PER_ORBIT.most,
        description="Duty limit: the most thrusting time in any one nodal period. It needs thrust_n",
    )
    min_rest_s: Annotated[float, LATER] = Field(
        0.0,
        ge=MIN_REST_S.least,
        le=MIN_REST_S.most,
        description="Minimum time from the end of one burn to the start of the next",
    )
    misalignment_deg: Annotated[float, LATER] = Field(
        0.0,
        ge=-10,
        le=10,
        description="Fixed thrust misalignment about the radial axis, positive from +cross-track toward +along-track. "
        "The flight program is not told this",
    )
    pointing_noise_deg: Annotated[float, LATER] = Field(
        0.0,
        ge=POINTING_NOISE_DEG.least,
        le=POINTING_NOISE_DEG.most,
        description="Random pointing error of each burn, per axis (1σ)",
    )
    missed: list[Period] = Field(
        [],
        max_length=10**4,
        description="Periods in which burns are acknowledged but give no thrust",
    )
    lead_s: Annotated[float, LATER] = Field(
        60.0,
        ge=LEAD_S.least,
        le=LEAD_S.most,
        description="Time to slew and warm up. A burn is commanded this long before it begins",
    )
    degraded: Annotated[list[Degradation], LATER] = Field(
        [],
        max_length=10**4,
        description="Periods in which the thrust is multiplied by scale, and nobody says so. With no hours, it is "
        "for good",
    )
    refusals: Annotated[list[Period], LATER] = Field(
        [],
        max_length=10**4,
        description="Periods in which the vehicle refuses each burn and says so",
    )
    stuck_open: Annotated[list[Period], LATER] = Field(
        [],
        max_length=10**4,
        description="Periods of full thrust along track, except while the thruster is isolated. It needs thrust_n",
    )
    leaks: Annotated[list[Leak], LATER] = Field(
        [],
        max_length=10**4,
        description="Periods in which kg_per_day of propellant is lost, with no thrust. With no hours, it is for good",
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_dv_m_s > self.max_dv_m_s:
            raise ValueError(f"min_dv_m_s ({self.min_dv_m_s:g}) is above max_dv_m_s ({self.max_dv_m_s:g}).")
        for key in ("max_burn_s", "max_on_s_per_orbit"):
            if getattr(self, key) and not self.thrust_n:
                raise ValueError(f"{key} needs thrust_n, since an impulse takes no time.")
        if self.stuck_open and not self.thrust_n:
            raise ValueError("stuck_open needs thrust_n, the thrust that the open valve gives.")
        return self


class OutsideBurn(Section):
    day: float = Field(gt=0, le=1e5, description="Time of the burn, in days from the start")
    dv_along_m_s: float = Field(0.0, ge=-100, le=100, description="Along-track Δv")
    dv_cross_m_s: float = Field(0.0, ge=-100, le=100, description="Cross-track Δv, along the orbit normal")


class ScheduledUpdate(Section):
    day: float = Field(gt=0, le=1e5, description="Time of the update, in days from the start")
    set: dict[str, JsonValue] = Field(
        min_length=1, description="Settings of the flight program to change, with their new values"
    )

    @field_validator("set", mode="before")
    @classmethod
    def _times_as_text(cls, changes: Any) -> Any:
        try:
            return json.loads(changes_json(changes))
        except TypeError:  # the check of its type then says what is wrong
            return changes

    @field_validator("set")
    @classmethod
    def _fits_a_message(cls, changes: dict[str, JsonValue]) -> dict[str, JsonValue]:
        if len(json.dumps(changes)) > UPDATE_BYTES:
            raise ValueError(f"an update may be at most {UPDATE_BYTES} characters long. Split it.")
        return changes


class Operations(Section):
    """Commands and burns from the ground during the run."""

    holds: list[Hold] = Field(
        [],
        max_length=10**4,
        description="Periods in which the ground suspends all burns. Each may have the dates from and to instead",
    )
    outside_burns: list[OutsideBurn] = Field(
        [],
        max_length=10**4,
        description="Burns that the controller is not told about, each with day, and dv_along_m_s or dv_cross_m_s",
    )
    updates: Annotated[list[ScheduledUpdate], LATER] = Field(
        [],
        max_length=1000,
        description="Changes of settings in flight, such as [{ day = 30, set = { controller.band_m = [-50, 50] } }]",
    )
    ground_burns: Annotated[list[ScheduledGroundBurn], LATER] = Field(
        [],
        max_length=10**4,
        description="Burns that the ground orders, each with day or utc, and dv_along_m_s or dv_cross_m_s. The "
        "controller then waits for any hold_h. With reported_after_h, the ground makes the burn itself",
    )
    response_h: Annotated[float | None, LATER] = Field(
        None,
        ge=0.01,
        le=1e5,
        description="Time after its cause has gone at which the ground clears a latched alarm. Default: it never does",
    )


class Scenario(Section):
    """A scenario holds every setting that determines a run."""

    format_version: int = Field(
        FORMAT_VERSION,
        ge=1,
        description="Version of this file's format. In format 1, the defaults are no tides, no errors of density, the "
        "adaptive law and 10 settling days",
    )
    name: str = Field(
        "scenario", min_length=1, max_length=200, description="Name shown in reports. Default: the file's name"
    )
    description: str = Field("", max_length=2000, description="Description shown in reports")
    start: datetime = Field(description="Start of the run, in UTC")
    days: float = Field(365.0, ge=1e-3, le=MAX_DAYS, description="Length of the run")
    seed: int = Field(1, ge=0, lt=2**63, description="Seed of all the random numbers")
    settle_days: float = Field(
        0.0,
        ge=0,
        description="Time after the start, or after an acquisition, that is not judged",
    )
    spacecraft: Spacecraft
    onboard: Annotated[Onboard, LATER] = Field(default_factory=Onboard.model_construct)
    reference: ReferenceSettings | None = None
    initial: Initial = Field(default_factory=Initial.model_construct)
    environment: Environment = Field(default_factory=Environment.model_construct)
    gps: Gps = Field(default_factory=Gps.model_construct)
    navigator: NavigatorSettings = Field(default_factory=NavigatorSettings.model_construct)
    controller: ControllerSettings = Field(default_factory=ControllerSettings.model_construct)
    eccentricity: EccentricitySettings = Field(default_factory=EccentricitySettings.model_construct)
    inclination: InclinationSettings = Field(default_factory=InclinationSettings.model_construct)
    thruster: Thruster = Field(default_factory=Thruster.model_construct)
    protection: ProtectionSettings = Field(default_factory=ProtectionSettings.model_construct)
    computer: Annotated[Computer, LATER] = Field(default_factory=Computer.model_construct)
    operations: Operations = Field(default_factory=Operations.model_construct)
    conjunctions: Annotated[ConjunctionSettings, LATER] = Field(default_factory=ConjunctionSettings.model_construct)
    life: Annotated[LifeSettings, LATER] = Field(default_factory=LifeSettings.model_construct)

    @model_validator(mode="before")
    @classmethod
    def _in_todays_format(cls, given: Any) -> Any:
        return migrated(given)

    @field_validator("format_version")
    @classmethod
    def _readable(cls, version: int) -> int:
        return readable_version(version, FORMAT_VERSION)

    @field_validator("start", mode="before")
    @classmethod
    def _in_utc(cls, value: Any) -> datetime:
        if isinstance(value, str):
            try:
                gps_s = TimeColumn(Path(), "UTC").read([value], [0])[0]
            except ValueError as error:
                raise ValueError(str(error).partition("line 0: ")[2]) from None
            value = datetime.fromisoformat(format_times(gps_s, decimals=6)[0].replace("T23:59:60", "T23:59:59"))
        return in_utc(value)

    @model_validator(mode="after")
    def _anchored(self) -> Self:
        """With no orbit for the grid to go through, it goes through Greenwich."""
        if self.reference and not (self.initial.has_state or self.reference.has_longitude):
            vars(self)["reference"] = self.reference.model_copy(update={"node_longitude_deg": 0.0})
        return self

    @model_validator(mode="after")
    def _has_an_orbit(self) -> Self:
        if self.reference is None and not self.initial.has_state:
            raise ValueError('there is no orbit. Add [reference], a state under [initial], or base = "cbers".')
        if self.protection.propellant_floor_kg > self.spacecraft.tank_kg:
            raise ValueError(f"protection.propellant_floor_kg is more than the tank's {self.spacecraft.tank_kg:g} kg.")
        if self.believed.mass_kg <= self.spacecraft.tank_kg:
            raise ValueError(f"onboard.mass_kg must be more than the tank's {self.spacecraft.tank_kg:g} kg.")
        check_places(self)
        self.in_force()
        thruster = self.thruster
        least_s = thruster.min_dv_m_s * self.believed.mass_kg / (thruster.thrust_n or math.inf)
        for key in ("max_burn_s", "max_on_s_per_orbit"):
            if least_s > (getattr(thruster, key) or math.inf):
                raise ValueError(f"thruster.min_dv_m_s takes longer than {key} at this thrust_n. Lower it.")
        return self

    def in_force(self) -> list[tuple[float, Self]]:
        """The settings from the start, and then as each update leaves them, with its day."""
        stages = [(0.0, self)]
        for update in sorted(self.operations.updates, key=lambda update: update.day):
            try:
                stages.append((update.day, with_changes(stages[-1][1], update.set)))
            except ValueError as error:
                raise ValueError(f"operations.updates, day {update.day:g}: {error}") from None
        return stages

    def on_days(self, days: Array, setting: Callable[[Self], Any]) -> Array:
        """A setting's value in force on each day, a row each; NaN where it is unset."""
        stages = self.in_force()
        values = np.array([setting(scenario) or np.nan for _, scenario in stages], float)
        rows: Array = values[np.searchsorted([day for day, _ in stages[1:]], days, "right")]
        return rows

    @property
    def believed(self) -> Spacecraft:
        """The spacecraft as the flight program is told of it."""
        beliefs = [("srp_area_m2", self.eccentricity.srp_area_m2), *self.onboard]
        return self.spacecraft.model_copy(update={key: value for key, value in beliefs if value is not None})

    @property
    def ground_burns_ahead(self) -> list[ScheduledGroundBurn]:
        """Without those that are dated before the start."""
        return [burn for burn in self.operations.ground_burns if burn.after_s(self.start_s) >= 0]

    @property
    def world_seed(self) -> int:
        """Of what all the satellites of a fleet share: the weather and the density's errors."""
        return self.seed if self.environment.seed is None else self.environment.seed

    @property
    def start_s(self) -> float:
        return gps_from_datetime(self.start)

    @property
    def end_s(self) -> float:
        return self.start_s + self.days * DAY_S
