"""The reference orbit on its own, with a date and a local time."""

import math
from dataclasses import dataclass

import numpy as np

from orbitkeeper.astro.design import design_reference
from orbitkeeper.astro.gravity import egm2008, parse_gravity
from orbitkeeper.astro.time import format_time, parse_time
from orbitkeeper.formats.ephemeris import Ephemeris, Segment
from orbitkeeper.simulator.mission import node_time_s
from orbitkeeper.simulator.scenarios.settings import local_time_h
from orbitkeeper.support.errors import InputError
from orbitkeeper.support.tables import Tabular


@dataclass(frozen=True, repr=False)
class DesignedOrbit(Tabular):
    """`ephemeris` is one cycle in ITRF, from the first node. Its states are osculating; the summary is mean."""

    summary: dict[str, float | str]
    ephemeris: Ephemeris


def design(
    revolutions: int, days: int, ltan: str, gravity: str = "40x40", node_longitude_deg: float = 0.0,
    start: str = "2002-01-01",
) -> DesignedOrbit:  # fmt: skip
    """A repeating, sun-synchronous, frozen orbit in EGM2008, whose first node falls on the day `start`."""
    try:
        ltan_h = local_time_h(ltan)
    except ValueError as error:
        raise InputError(f"ltan: {error}") from None
    if not abs(node_longitude_deg) <= 360:
        raise InputError(f"The node's longitude is {node_longitude_deg}; it must be -360 to 360 degrees.")
    longitude = math.radians(node_longitude_deg)
    epoch_s = node_time_s(parse_time(start), ltan_h, longitude)
    designed = design_reference(revolutions, days, egm2008().truncated(*parse_gravity(gravity)), longitude)
    reference, orbit = designed.reference, designed.reference.orbit
    times_s = np.arange(0.0, reference.span_s + 1, 60.0)
    summary: dict[str, float | str] = {
        "revolutions": len(reference.node_states),
        "cycle_days": round(reference.span_s / 86400),
        "mean_a_m": orbit.a_m,
        "mean_e": orbit.e,
        "mean_i_deg": math.degrees(orbit.inclination_rad),
        "nodal_period_s": orbit.nodal_period_s,
        "closure_m": designed.closure_m,
        "closure_m_s": designed.closure_m_s,
        "first_node_utc": format_time(epoch_s),
    }
    name = f"REFERENCE {summary['revolutions']}/{summary['cycle_days']}"
    return DesignedOrbit(summary, Ephemeris(name, "ITRF", [Segment(epoch_s + times_s, reference.states(times_s))]))
