"""Identifies the mission that a saved state belongs to, so that another mission's state can be refused."""

import math
from typing import NamedTuple

from orbitkeeper.astro.constants import EARTH_RADIUS_M
from orbitkeeper.astro.reference import Reference, longitude_rad
from orbitkeeper.astro.time import format_time
from orbitkeeper.controller.parameters import FlightParameters

Identity = dict[str, float | str]


class _Property(NamedTuple):
    value: float | str
    tolerance: float = 0.0  # a reference that another machine computes differs in its last digits


def _properties(parameters: FlightParameters, reference: Reference) -> dict[str, _Property]:
    """The values that the estimate, the calibration and the propellant count depend on. Other settings may change."""
    orbit, propulsion = reference.orbit, parameters.propulsion
    return {
        "start": _Property(format_time(parameters.start_us / 1e6)),
        "the reference's altitude in km": _Property((orbit.a_m - EARTH_RADIUS_M) / 1e3, 1e-3),
        "the reference's inclination in degrees": _Property(math.degrees(orbit.inclination_rad), 1e-4),
        "the longitude of the reference's first node in degrees": _Property(
            math.degrees(float(longitude_rad(reference.node_states[0]))), 1e-4
        ),
        "the time of that node, in seconds from the start": _Property(
            (parameters.stages[0].epoch_us - parameters.start_us) / 1e6, 0.05
        ),
        "navigator.kind": _Property(parameters.navigator.kind),
        "controller.keep": _Property(parameters.controller.keep),
        "the mass in kg": _Property(propulsion.mass_kg),
        "thruster.thrust_n": _Property(propulsion.thrust_n or "unset"),
    }


def identity(parameters: FlightParameters, reference: Reference) -> Identity:
    return {name: mark.value for name, mark in _properties(parameters, reference).items()}


def difference(saved: Identity, parameters: FlightParameters, reference: Reference) -> str | None:
    """Describe the first difference between a saved state's mission and this one, or return None."""
    for name, (ours, tolerance) in _properties(parameters, reference).items():
        # Earlier releases always kept the track, and did not record it.
        theirs = saved.get(name, "track" if saved and name == "controller.keep" else ours)
        same = theirs == ours if isinstance(ours, str) or isinstance(theirs, str) else abs(theirs - ours) <= tolerance
        if not same:
            was, now = (value if isinstance(value, str) else f"{value:.9g}" for value in (theirs, ours))
            return f"{name} was {was}, and is now {now}"
    return None
