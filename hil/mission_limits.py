"""A scenario's checks on the thruster and the receiver, for a mission file. A board has no scenario to check."""

import math

from orbitkeeper.astro.constants import STANDARD_GRAVITY_M_S2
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
    FlightParameters,
    ValidRange,
)

PROPULSION_RANGES = {
    "min_dv_m_s": MIN_DV_M_S,
    "max_dv_m_s": MAX_DV_M_S,
    "noise": THRUST_NOISE,
    "exhaust_m_s": ValidRange(*(STANDARD_GRAVITY_M_S2 * isp_s for isp_s in ISP_S)),
    "mass_kg": MASS_KG,
    "propellant_kg": ValidRange(0.0, MASS_KG.most),
    "thrust_n": THRUST_N,
    "max_burn_s": MAX_BURN_S,
    "pointing_noise_rad": ValidRange(*map(math.radians, POINTING_NOISE_DEG)),
    "max_on_s_per_orbit": MAX_ON_S_PER_ORBIT,
    "min_rest_s": MIN_REST_S,
    "lead_s": LEAD_S,
}


def _check_range(key: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise ValueError(f"{key} is {value:g}, and must be from {least:g} to {most:g}")


def check_limits(parameters: FlightParameters) -> None:
    """Raises ValueError with the key. The sections of settings have checked themselves."""
    propulsion = parameters.propulsion
    _check_range("fix_interval_s", parameters.fix_interval_s, *FIX_INTERVAL_S)
    for key, (least, most) in PROPULSION_RANGES.items():
        _check_range(f"propulsion.{key}", getattr(propulsion, key), least, most)
    if propulsion.max_dv_m_s == 0 or propulsion.max_dv_m_s < propulsion.min_dv_m_s:
        raise ValueError("propulsion.max_dv_m_s must be above 0, and at least min_dv_m_s")
    if propulsion.propellant_kg >= propulsion.mass_kg:
        raise ValueError("propulsion.propellant_kg is part of mass_kg, so it must be less")
    for key in ("max_burn_s", "max_on_s_per_orbit"):
        if (longest_s := getattr(propulsion, key)) is None:
            continue
        if propulsion.thrust_n is None:
            raise ValueError(f"propulsion.{key} needs thrust_n")
        if propulsion.min_dv_m_s * propulsion.mass_kg / propulsion.thrust_n > longest_s:
            raise ValueError(f"propulsion.min_dv_m_s takes longer than {key} at this thrust_n")
