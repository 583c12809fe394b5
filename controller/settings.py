"""The sections of a scenario that configure the controller."""

import json
from datetime import UTC, date, datetime, time
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, JsonValue, create_model, field_validator, model_validator

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.support.settings import LATER, Section

Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Keep = Literal["track", "phase", "altitude"]


def in_utc(value: Any) -> datetime:
    """A date, a time or ISO 8601 text, as a time in UTC. One that names no zone is UTC."""
    try:
        value = datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"{value!r} is not a time. Write it like 2027-10-20T10:00:00Z.") from None
    if not isinstance(value, date) or not 1900 < value.year < 2100:
        raise ValueError(f"{value} is not a date from 1901 to 2099. Write it like 2002-01-01T00:00:00Z.")
    moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


Moment = Annotated[datetime, BeforeValidator(in_utc)]
# `from` is a word of Python's, so these two keys cannot be declared in a class's body.
_DATES: dict[str, Any] = dict.fromkeys(("from", "to"), (Moment | None, None))
_Dated = create_model("_Dated", __base__=Section, **_DATES)


class DatedPeriod(_Dated):
    """A period given by `day` and `hours`, or by `from` and `to`."""

    day: float | None = Field(None, ge=0, le=1e5, description="When it begins, in days from the start")
    hours: float | None = Field(None, gt=0, le=1e7, description="How long it lasts")

    @property
    def dates(self) -> tuple[datetime, datetime] | None:
        opens, closes = vars(self)["from"], vars(self)["to"]
        return (opens, closes) if opens and closes else None

    @property
    def length_h(self) -> float:
        return (dates[1] - dates[0]).total_seconds() / 3600 if (dates := self.dates) else self.hours or 0.0

    @model_validator(mode="after")
    def _has_two_ends(self) -> Self:
        given = {key for key, value in self if value is not None} & {"day", "hours", "from", "to"}
        if given not in ({"day", "hours"}, {"from", "to"}):
            raise ValueError("give day and hours, or else from and to.")
        if self.length_h <= 0:
            raise ValueError("to must be later than from.")
        return self


class KeepOut(DatedPeriod):
    """A period in which no burn is allowed."""

    every_days: float | None = Field(
        None, ge=0.01, le=1e5, description="The period with which it repeats. Default: never"
    )

    @model_validator(mode="after")
    def _leaves_time(self) -> Self:
        if self.every_days and self.length_h >= 24 * self.every_days:
            raise ValueError("the window is as long as its period, so no burn could be made. Shorten hours.")
        return self


class ControllerSettings(Section):
    """The quantity to keep, its band, the control law, and the constraints on burns."""

    law: str = Field(
        "predictive",
        min_length=1,
        max_length=4096,
        description='The control law: a built-in one, an installed one, or "file.py:Class", whose file is run',
    )
    keep: Annotated[Keep, LATER] = Field("track", description="The quantity to keep")
    band_m: Pair = Field(
        [-150.0, 150.0], description="The limits of the kept quantity: west and east, behind and ahead, or low and high"
    )
    arrive_day: Annotated[float | None, LATER] = Field(
        None,
        gt=0,
        le=1e4,
        description="The day by which to reach the phase, for the least Δv. Default: set by the distance",
    )
    min_burn_interval_h: float = Field(
        0.0, ge=0, le=24 * 90, description="The least time between manoeuvres. There is never more than one in an orbit"
    )
    retrograde: bool = Field(
        False, description="Whether retrograde burns, which lower the orbit, may correct the track"
    )
    tesseral_correction: bool = Field(
        True, description="If false, the controller's reference orbit has only zonal gravity terms"
    )
    slot_days: float | None = Field(
        None, ge=0.1, le=90, description="Allow manoeuvres only in slots that are this far apart. Default: at any time"
    )
    first_slot_day: float | None = Field(
        None,
        ge=0,
        le=1e5,
        description="When the first slot opens. Default: on day 2, or after slot_days if that is sooner",
    )
    slot_hours: float = Field(3.5, ge=0.05, le=24 * 90, description="How long a slot stays open")
    keep_out: list[KeepOut] = Field(
        [],
        max_length=1000,
        description="Periods in which no burn is allowed. Each may have the dates from and to instead, and "
        "every_days if it repeats",
    )
    keep_out_file: Annotated[str | None, LATER] = Field(
        None, description="A file of more keep-outs: a table with the columns from and to, in UTC"
    )
    notice_h: Annotated[float, LATER] = Field(
        0.0, ge=0, le=24 * 7, description="A burn is fixed, and announced, this long before it begins"
    )
    arcs_deg: list[Pair] = Field(
        [], max_length=100, description="Allow burns only between these arguments of latitude: [[236.8, 53.7]]"
    )
    arc_turn_days: float = Field(
        1.0, ge=0.1, le=1e5, description="If there are several arcs, they apply in turn, each for this long"
    )
    sunlit_only: Annotated[bool, LATER] = Field(False, description="Whether every burn must lie wholly in sunlight")
    risk: Annotated[float, LATER] = Field(
        0.018,
        ge=0.001,
        le=0.5,
        description="Economy law: the accepted probability, per ten days, of crossing a limit",
    )
    rate_source: Literal["semi-major-axis", "successive"] | None = Field(
        None,
        description="Classic and paper laws: how the drift rate is measured, by default successive with a navigator",
    )
    trigger_m: float | None = Field(
        None, description="Classic and paper laws: burn when ΔL0 is east of this. Default: from the band"
    )
    aim_m: float | None = Field(
        None, description="Classic and paper laws: the ΔL0 at which the track should turn round. Default: from the band"
    )
    offset_sigmas: float = Field(
        1.0,
        ge=-10,
        le=10,
        description="Classic and paper laws: the margin before trigger_m, in standard deviations of ΔL0",
    )
    rate_limit_m_day: float = Field(
        0.0, description="Classic and paper laws: burn only when drifting east faster than this"
    )
    rate_sigmas: float = Field(
        0.25,
        ge=-10,
        le=10,
        description="Classic and paper laws: the margin on rate_limit_m_day, in standard deviations of the rate",
    )
    constant_da_m: float | None = Field(
        None,
        gt=0,
        le=1e4,
        description="Constant law: each burn's rise in semi-major axis. Default: from the band and the orbit",
    )
    adaptive_table: list[Pair] | None = Field(
        None,
        min_length=1,
        max_length=100,
        description="Adaptive law: rows of [least ΔL0'' in m/day², rise in semi-major axis in m]. Default: derived",
    )
    adaptive_gain: float = Field(1.0, gt=0, le=100, description="Adaptive law: a factor on every rise in the table")
    options: Annotated[dict[str, JsonValue], LATER] = Field({}, description="Your own law's settings: { gain = 0.8 }")

    @field_validator("options")
    @classmethod
    def _plain(cls, options: dict[str, JsonValue]) -> dict[str, JsonValue]:
        try:
            json.dumps(options, allow_nan=False)
        except ValueError:
            raise ValueError("an option is nan or inf. Give a finite number.") from None
        return options

    @field_validator("band_m")
    @classmethod
    def _west_then_east(cls, band: list[float]) -> list[float]:
        if not -1e6 <= band[0] <= band[1] - 1 < 1e6:
            raise ValueError(
                "give the west limit, then the east, in metres and at least 1 m apart: [-150, 150]. For a phase or an "
                "altitude, the lower limit comes first."
            )
        return band

    @field_validator("arcs_deg")
    @classmethod
    def _wide_enough(cls, arcs: list[list[float]]) -> list[list[float]]:
        if any(max(map(abs, arc)) > 360 or 0 < (arc[1] - arc[0]) % 360 < 10 or arc[0] == arc[1] for arc in arcs):
            raise ValueError(
                "each arc runs forward from its first angle to its second, in degrees, and needs 10° or more."
            )
        return arcs

    @field_validator("adaptive_table")
    @classmethod
    def _rising(cls, table: list[list[float]] | None) -> list[list[float]] | None:
        if table and (any(a[0] >= b[0] for a, b in pairwise(table)) or any(row[1] <= 0 for row in table)):
            raise ValueError("the first column must rise from row to row, and the second must be positive.")
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.keep != "track" and self.law.startswith("paper-"):
            raise ValueError(f'the {self.law} law keeps only the track. Use law = "{self.law.removeprefix("paper-")}".')
        if self.arrive_day and self.keep != "phase":
            raise ValueError('arrive_day is for keep = "phase". Leave it out.')
        if self.keep == "altitude" and (self.trigger_m, self.aim_m, self.adaptive_table) != (None, None, None):
            raise ValueError("trigger_m, aim_m and adaptive_table are not for an altitude. Leave them out.")
        if self.west_aim_m >= self.east_trigger_m:
            raise ValueError(f"aim_m ({self.west_aim_m:g}) must be west of trigger_m ({self.east_trigger_m:g}).")
        return self

    @property
    def centre_m(self) -> float:
        return (self.band_m[0] + self.band_m[1]) / 2

    @property
    def half_band_m(self) -> float:
        return (self.band_m[1] - self.band_m[0]) / 2

    @property
    def east_trigger_m(self) -> float:
        return self.centre_m + 0.7 * self.half_band_m if self.trigger_m is None else self.trigger_m

    @property
    def west_aim_m(self) -> float:
        """The ΔL0 at which the track should turn round. It leaves a wide margin to the west, in case drag falls."""
        return self.centre_m if self.aim_m is None else self.aim_m

    @property
    def opening_day(self) -> float:
        """The day on which the first slot opens. Two days are enough to measure drag."""
        return min(self.slot_days or 0, 2) if self.first_slot_day is None else self.first_slot_day

    @property
    def longest_wait_days(self) -> float:
        """The longest that the rules on spacing and notice can keep a burn waiting."""
        return (self.spacing_s + 3600 * self.notice_h) / DAY_S

    @property
    def spacing_s(self) -> float:
        """The usual least time from one manoeuvre to the next."""
        return max(self.min_burn_interval_h * 3600, (self.slot_days or 0) * 86400)


class EccentricitySettings(Section):
    """Eccentricity targeting, which is on once there is a limit or an altitude band."""

    limit: float | None = Field(
        None, ge=1e-7, le=1e-3, description="The limit on the eccentricity vector's distance from the reference's"
    )
    altitude_band_m: float | None = Field(
        None, ge=1, le=1e4, description="Instead, a limit on the altitude's error, above and below"
    )
    targeting: bool = Field(True, description="If false, the limits are reported on but not controlled")
    pairs: bool = Field(True, description="Whether opposed burns may be added where drag make-up is not enough")
    srp_area_m2: float | None = Field(
        None, ge=0, le=1e4, description="The radiation area assumed on board. onboard.srp_area_m2 overrides it"
    )

    @property
    def has_limit(self) -> bool:
        return bool(self.limit or self.altitude_band_m)

    @property
    def active(self) -> bool:
        return self.targeting and self.has_limit


class InclinationSettings(Section):
    """Control of the orbit plane with cross-track burns, which is on once there is a band."""

    band_m: float | None = Field(
        None, ge=0, le=1e5, description="The limit on a·Δi, which is the track's error at high latitude. 0 turns it off"
    )
    ltan_limit_s: float = Field(
        60.0, gt=0, le=1e4, description="The limit on the error of the node's local time, either way"
    )


class ProtectionSettings(Section):
    """Limits that hold whatever the law asks for."""

    max_dv_per_day_m_s: float = Field(2.0, gt=0, le=1e3, description="The most Δv in any 24 hours")
    propellant_floor_kg: float = Field(0.0, ge=0, description="The propellant reserve that no burn may use")
    keep_track: Annotated[bool, LATER] = Field(
        True, description="Reduce a burn that is forecast to drive the track out of its band"
    )
    stale_after_s: float | None = Field(
        None,
        ge=1,
        le=1e6,
        description="Inhibit burns this long after the last good fix. Default: 120 s, or more if fixes are sparse",
    )
