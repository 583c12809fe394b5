"""Writes a CCSDS Orbit Ephemeris Message (502.0-B-2), as key-value text."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from orbitkeeper.astro.time import format_times
from orbitkeeper.formats.ccsds.keywords import UNIDENTIFIED
from orbitkeeper.formats.orbits.ephemeris import Ephemeris
from orbitkeeper.formats.orbits.identity import ANONYMOUS, Identity, nearest_ascii
from orbitkeeper.formats.output import SIGNATURE, signed, write_file

ORIGINATOR = "ORBITKEEPER"
PREDICTED = "This is a prediction, with the planned burns"
OWN_OEM = signed(b"CCSDS_OEM_VERS")
_BLOCK = 20_000
_ROW = "{} {:.7f} {:.7f} {:.7f} {:.10f} {:.10f} {:.10f}\n"


def time_of_writing() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")


def message_header(kind: str, created: str) -> str:
    return f"CCSDS_{kind}_VERS = 2.0\nCOMMENT {SIGNATURE}\nCREATION_DATE = {created}\nORIGINATOR = {ORIGINATOR}\n"


def metadata(name: str, frame: str, object_id: str = "UNKNOWN") -> str:
    name = nearest_ascii(name) or "UNNAMED"  # the standard allows only printable ASCII
    object_id = nearest_ascii(object_id) or "UNKNOWN"
    return (
        f"OBJECT_NAME = {name}\nOBJECT_ID = {object_id}\nCENTER_NAME = EARTH\nREF_FRAME = {frame}\nTIME_SYSTEM = UTC\n"
    )


def _object_id(identity: Identity | None) -> str:
    if identity == ANONYMOUS:
        return UNIDENTIFIED
    return identity.designator if identity else ""


def oem_text(ephemeris: Ephemeris, created: str | None = None) -> Iterator[str]:
    """With no `created`, the creation date is the first epoch, so that the same run gives the same file."""
    yield message_header("OEM", created or format_times(ephemeris.segments[0].times_s[0])[0])
    about = metadata(ephemeris.name, ephemeris.frame, _object_id(ephemeris.identity))
    for times_s, states, _ in ephemeris.segments:
        first, last = format_times(times_s[[0, -1]], decimals=6)
        yield f"\nMETA_START\n{about}START_TIME = {first}\nSTOP_TIME = {last}\nMETA_STOP\n\n"
        for at in range(0, len(times_s), _BLOCK):
            stamps, rows = format_times(times_s[at : at + _BLOCK], decimals=6), states[at : at + _BLOCK] / 1e3
            yield "".join(_ROW.format(stamp, *row) for stamp, row in zip(stamps, rows.tolist(), strict=True))


def write_oem(ephemeris: Ephemeris, path: str | Path, reproducible: bool = False) -> None:
    """Its CREATION_DATE is the time of writing; or, so that the file is `reproducible`, its first epoch."""
    write_file(Path(path), oem_text(ephemeris, None if reproducible else time_of_writing()), OWN_OEM)
