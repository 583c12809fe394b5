"""All that passes between the flight program and the world. Times are integer GPS microseconds."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple, Protocol, Self

from orbitkeeper.astro.vectors import Array
from orbitkeeper.navigator.fixes import NO_FIXES, Fixes

COMMAND_LEAD_US = 60_000_000
"""A burn is commanded this long before it begins."""
DETAIL_BYTES = 238  # what a record on the link has room for


class Reason(StrEnum):
    """Here and in EventName, the order gives the codes on the link: add new names at the end."""

    TRACK = "track"
    ECCENTRICITY = "eccentricity"
    INCLINATION = "inclination"
    REPOSITIONING = "repositioning"


class EventName(StrEnum):
    ORBIT_ACQUIRED = "orbit-acquired"
    FIXES_INVALID = "fixes-invalid"
    FIXES_STALE = "fixes-stale"
    FIXES_REJECTED = "fixes-rejected"
    FIX_TIME_REPAIRED = "fix-time-repaired"
    NAVIGATOR_RESTARTED = "navigator-restarted"
    ESTIMATE_STALE = "estimate-stale"
    ESTIMATE_INCONSISTENT = "estimate-inconsistent"
    ESTIMATE_RECOVERED = "estimate-recovered"
    DRAG_JUMP = "drag-jump"
    BURN_CAPPED = "burn-capped"
    DAILY_DV_CAPPED = "daily-dv-capped"
    PROPELLANT_FLOOR = "propellant-floor"
    BURN_CANCELLED = "burn-cancelled"
    BURN_MISSED = "burn-missed"
    THRUSTER_CALIBRATED = "thruster-calibrated"
    REPOSITIONING = "repositioning"
    HOLD = "hold"
    RESUME = "resume"
    CLOCK_JUMP = "clock-jump"
    LAW_FAILED = "law-failed"
    RETROGRADE_WITHHELD = "retrograde-withheld"
    BURN_SHORTENED = "burn-shortened"
    BURN_CUT = "burn-cut"
    TRACK_ACQUIRED = "track-acquired"
    UPDATED = "updated"
    UPDATE_REFUSED = "update-refused"


class BurnCommand(NamedTuple):
    """A burn centred on `time_us`; an impulse if it has no duration.

    `number` is never used twice, so a command that arrives again can be told from a new one.
    """

    number: int
    time_us: int
    manoeuvre: int
    dv_along_m_s: float
    dv_cross_m_s: float
    reason: Reason
    duration_s: float = 0.0

    @property
    def start_us(self) -> int:
        return self.time_us - round(self.duration_s * 5e5)

    @property
    def end_us(self) -> int:
        return self.time_us + round(self.duration_s * 5e5)


class BurnAck(NamedTuple):
    """The thruster was fired for this command. Its time may be any within the burn; it says nothing of the thrust."""

    number: int
    time_us: int


class Order(NamedTuple):
    """From the ground: stop burning, or go on."""

    time_us: int
    hold: bool


class Update(NamedTuple):
    """From the ground: new values for some settings, such as {"controller.band_m": [-50, 50]}. It ends any promise of
    quiet. All that has been learnt is kept."""

    time_us: int
    changes: Mapping[str, Any]


class Event(NamedTuple):
    time_us: int
    name: EventName
    value: float

    @property
    def detail(self) -> str:
        """Words, where a number cannot say it."""
        return ""


class ExplainedEvent(Event):
    """It still unpacks as three values."""

    detail = ""

    def __new__(cls, time_us: int, name: EventName, value: float, detail: str = "") -> Self:
        event = super().__new__(cls, time_us, name, value)
        event.detail = detail.encode(errors="replace")[:DETAIL_BYTES].decode(errors="ignore")
        return event


class Telemetry(NamedTuple):
    """One step's estimates. The track is as predicted for the next ascending node, at `node_us`."""

    time_us: int
    node_us: int
    track_m: float
    track_sigma_m: float
    rate_m_s: float
    acceleration_m_s2: float
    delta_a_m: float
    delta_a_sigma_m: float
    decay_m_s: float
    thrust_scale: float
    thrust_scale_sigma: float
    radiation_scale: float
    navigation: Array  # a few of the step's positions: seconds from `time_us`, then Earth-fixed x, y, z


class Inputs(NamedTuple):
    """What has happened since the last exchange, up to `clock_us`, each kind in time order."""

    clock_us: int
    fixes: Fixes = NO_FIXES
    acks: tuple[BurnAck, ...] = ()
    orders: tuple[Order, ...] = ()
    updates: tuple[Update, ...] = ()


class Outputs(NamedTuple):
    """`quiet_until_us` is a promise: no burn that is not yet commanded will begin before it."""

    quiet_until_us: int
    commands: list[BurnCommand]
    telemetry: list[Telemetry]
    events: list[Event]


class Flight(Protocol):
    """The flight program, or a link to one."""

    def exchange(self, inputs: Inputs) -> Outputs: ...
