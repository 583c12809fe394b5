"""The parameters that the ground gives the flight program. Apart from the reference orbits, it knows nothing else."""

from typing import Annotated, NamedTuple

from pydantic import Field

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import microseconds
from orbitkeeper.controller.settings import (
    ControllerSettings,
    EccentricitySettings,
    InclinationSettings,
    ProtectionSettings,
)
from orbitkeeper.navigator.settings import NavigatorSettings
from orbitkeeper.support.settings import LATER, Section


class ValidRange(NamedTuple):
    least: float
    most: float


# What a scenario and a mission file may say of the hardware. They are wide, and only catch a wrong unit or sign.
MASS_KG = ValidRange(0.1, 1e6)
MIN_DV_M_S = ValidRange(0.0, 10.0)
MAX_DV_M_S = ValidRange(0.0, 100.0)  # and not 0 itself
THRUST_NOISE = ValidRange(0.0, 0.5)
ISP_S = ValidRange(10.0, 2e4)
THRUST_N = ValidRange(1e-6, 1e5)
MAX_BURN_S = ValidRange(1.0, 1e6)
MAX_ON_S_PER_ORBIT = ValidRange(1.0, 1e5)
MIN_REST_S = ValidRange(0.0, DAY_S)
POINTING_NOISE_DEG = ValidRange(0.0, 10.0)
LEAD_S = ValidRange(10.0, 7200.0)
FIX_INTERVAL_S = ValidRange(0.5, DAY_S)


class Propulsion(Section):
    """The thruster's nominal performance, from its data sheet. The real thruster may differ."""

    min_dv_m_s: float
    max_dv_m_s: float
    noise: float
    exhaust_m_s: float
    mass_kg: float
    propellant_kg: float
    thrust_n: Annotated[float | None, LATER] = None  # None for impulses
    max_burn_s: Annotated[float | None, LATER] = None
    pointing_noise_rad: Annotated[float, LATER] = 0.0
    max_on_s_per_orbit: Annotated[float | None, LATER] = None
    min_rest_s: Annotated[float, LATER] = 0.0
    lead_s: Annotated[float, LATER] = 60.0  # a burn is commanded this long before it begins

    @property
    def lead_us(self) -> int:
        return microseconds(self.lead_s)


class StageTimes(Section):
    """When a reference takes over, and when its own time is zero. All but the first begin with a repositioning."""

    from_us: int
    epoch_us: int


class FlightParameters(Section):
    start_us: int
    stages: list[StageTimes]  # one for each reference
    stop_days: list[float]  # a repositioning's two stop burns, after its start
    fix_interval_s: float
    third_body: bool
    radiation_m2_kg: float  # coefficient times area over mass, as believed
    tesserals_left_out: float  # 1 if the reference lacks the field's tesseral terms, else 0
    # The design range of the orbit's decay, for ECSS's low and high solar activity. Neither depends on the date.
    quiet_decay_m_s: float
    active_decay_m_s: float
    propulsion: Propulsion
    navigator: NavigatorSettings
    controller: ControllerSettings
    eccentricity: EccentricitySettings
    inclination: InclinationSettings
    protection: ProtectionSettings
    tides: Annotated[bool, LATER] = False
    law_digest: Annotated[str, LATER] = ""  # of the source of a user's law, by which a board knows it
    # The keep-outs of controller.keep_out_file, each as its start and then its end.
    keep_out_us: Annotated[list[int], LATER] = Field([], repr=False)
    # When the days of slots, arcs and keep-outs count from, if that is not `start_us`.
    schedule_start_us: Annotated[int | None, LATER] = None
