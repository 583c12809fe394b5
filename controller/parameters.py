"""What the ground tells the flight program before it starts. With the reference orbit, this is all that it knows."""

from orbitkeeper.astro.settings import Section
from orbitkeeper.controller.settings import ControllerSettings, ProtectionSettings
from orbitkeeper.navigator.settings import NavigatorSettings


class Propulsion(Section):
    """The data sheet, not the thruster as it really performs."""

    min_dv_m_s: float
    max_dv_m_s: float
    noise: float
    exhaust_m_s: float
    mass_kg: float
    propellant_kg: float


class FlightParameters(Section):
    start_us: int
    reference_epoch_us: int  # when the reference's time is zero
    fix_interval_s: float
    third_body: bool
    tesserals_left_out: float  # 1 if the reference lacks the field's tesseral terms, else 0
    # The design range of the orbit's decay, for ECSS's low and high solar activity. Neither depends on the date.
    quiet_decay_m_s: float
    active_decay_m_s: float
    propulsion: Propulsion
    navigator: NavigatorSettings
    controller: ControllerSettings
    protection: ProtectionSettings
