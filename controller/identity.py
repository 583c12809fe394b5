"""Which mission a saved state belongs to."""

import math
from typing import NamedTuple

from orbitkeeper.astro.constants import EARTH_RADIUS_M
from orbitkeeper.astro.reference import Reference, longitude_rad
from orbitkeeper.astro.time import format_time
from orbitkeeper.controller.parameters import FlightParameters

Identity = dict[str, float | str]


class _Mark(NamedTuple):
    value: float | str
    tolerance: float = 0.0  # a reference that another machine works out differs in its last digits


def _marks(parameters: FlightParameters, reference: Reference) -> dict[str, _Mark]:
    """What the estimate, the calibration and the tank's tally rest on. Most of the controller's settings may change."""
    orbit, propulsion = reference.orbit, parameters.propulsion
    return {
        "start": _Mark(format_time(parameters.start_us / 1e6)),
        "the reference's altitude in km": _Mark((orbit.a_m - EARTH_RADIUS_M) / 1e3, 1e-3),
        "the reference's inclination in degrees": _Mark(math.degrees(orbit.inclination_rad), 1e-4),
        "the longitude of the reference's first node in degrees": _Mark(
            math.degrees(float(longitude_rad(reference.node_states[0]))), 1e-4
        ),
        "the time of that node, in seconds from the start": _Mark(
            (parameters.stages[0].epoch_us - parameters.start_us) / 1e6, 0.05
        ),
        "navigator.kind": _Mark(parameters.navigator.kind),
        "controller.keep": _Mark(parameters.controller.keep),
        "the mass in kg": _Mark(propulsion.mass_kg),
        "thruster.thrust_n": _Mark(propulsion.thrust_n or "unset"),
    }


def identity(parameters: FlightParameters, reference: Reference) -> Identity:
    return {name: mark.value for name, mark in _marks(parameters, reference).items()}


def difference(saved: Identity, parameters: FlightParameters, reference: Reference) -> str | None:
    """In words, the first way in which a saved state's mission is not this one."""
    for name, (ours, tolerance) in _marks(parameters, reference).items():
        theirs = saved.get(name, "track" if saved and name == "controller.keep" else ours)  # as earlier releases kept
        same = theirs == ours if isinstance(ours, str) or isinstance(theirs, str) else abs(theirs - ours) <= tolerance
        if not same:
            was, now = (value if isinstance(value, str) else f"{value:.9g}" for value in (theirs, ours))
            return f"{name} was {was}, and is now {now}"
    return None
