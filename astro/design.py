"""Reference orbits, designed once and then cached."""

import hashlib
import math
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.gravity import Harmonics, make_field
from orbitkeeper.astro.reference import Reference, path_table
from orbitkeeper.astro.secular import MeanOrbit, sun_synchronous
from orbitkeeper.astro.shooting import Design, Shooting
from orbitkeeper.support.errors import InputError, notices
from orbitkeeper.support.storage import atomic_writer, cache_folder

MAX_CYCLE_DAYS = 200
_CACHE_VERSION = 2


def check_cycle(revolutions: int, days: int) -> None:
    if revolutions < 1 or not 1 <= days // math.gcd(revolutions, days) <= MAX_CYCLE_DAYS:
        raise InputError(f"A cycle needs at least one revolution, and 1 to {MAX_CYCLE_DAYS} days.")
    sun_synchronous(revolutions / days)


def design_reference(revolutions: int, days: int, harmonics: Harmonics, node_longitude_rad: float = 0.0) -> Design:
    """A repeating, sun-synchronous, frozen orbit whose first ascending node is at the given longitude."""
    check_cycle(revolutions, days)
    if (common := math.gcd(revolutions, days)) > 1:
        notices.warning(f"{revolutions}/{days} repeats sooner: it is {revolutions // common}/{days // common}.")
        revolutions, days = revolutions // common, days // common
    return _cached(Shooting.repeating, days * DAY_S / revolutions, days, harmonics, node_longitude_rad)


def design_drifting(nodal_period_s: float, days: int, harmonics: Harmonics, node_longitude_rad: float) -> Reference:
    """A sun-synchronous, frozen orbit of any period. It does not repeat, so it serves only for its `days`."""
    return _cached(Shooting.drifting, nodal_period_s, max(days, 30), harmonics, node_longitude_rad).reference


def _cached(
    method: Callable[[Shooting], Design], period_s: float, days: int, harmonics: Harmonics, longitude_rad: float
) -> Design:
    request = (
        _CACHE_VERSION,
        method.__name__,
        period_s,
        days,
        float(longitude_rad),
        harmonics.gm_m3_s2,
        harmonics.radius_m,
    )
    key = hashlib.sha256(repr(request).encode() + harmonics.c.tobytes() + harmonics.s.tobytes())
    path = cache_folder() / "references" / f"{key.hexdigest()[:20]}.npz"
    damaged = OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile
    with suppress(*damaged), path.open("rb") as stream, np.load(stream) as file:
        reference = Reference(path_table(file["states"]), MeanOrbit(*file["orbit"].tolist()))
        return Design(reference, *file["closure"].tolist())
    notices.info("Designing the reference orbit. This happens once.")
    design = method(Shooting(period_s, days, make_field(harmonics), longitude_rad))
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_writer(path) as out:
            states, orbit = design.reference.path.rows, astuple(design.reference.orbit)
            closure = design.closure_m, design.closure_m_s
            np.savez(out, format_version=_CACHE_VERSION, states=states, orbit=orbit, closure=closure)
    return design
