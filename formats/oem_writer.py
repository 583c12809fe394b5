"""Writes a CCSDS Orbit Ephemeris Message (502.0-B-2), as key-value text."""

from collections.abc import Iterator
from pathlib import Path

from orbitkeeper.astro.time import format_times
from orbitkeeper.formats.ccsds import UNIDENTIFIED
from orbitkeeper.formats.ephemeris import Ephemeris
from orbitkeeper.formats.identity import ANONYMOUS, nearest_ascii
from orbitkeeper.formats.output import SIGNATURE, write_file

_BLOCK = 20_000
_ROW = "{} {:.7f} {:.7f} {:.7f} {:.10f} {:.10f} {:.10f}\n"


def message_header(kind: str, created: str) -> str:
    """The creation date is the first epoch, not today's, so that the same run gives the same file."""
    return f"CCSDS_{kind}_VERS = 2.0\nCOMMENT {SIGNATURE}\nCREATION_DATE = {created}\nORIGINATOR = ORBITKEEPER\n"


def metadata(name: str, frame: str, object_id: str = "UNKNOWN") -> str:
    name = nearest_ascii(name) or "UNNAMED"  # the standard allows only printable ASCII
    return (
        f"OBJECT_NAME = {name}\nOBJECT_ID = {object_id}\nCENTER_NAME = EARTH\nREF_FRAME = {frame}\nTIME_SYSTEM = UTC\n"
    )


def oem_text(ephemeris: Ephemeris) -> Iterator[str]:
    yield message_header("OEM", format_times(ephemeris.segments[0].times_s[0])[0])
    for times_s, states, _ in ephemeris.segments:
        first, last = format_times(times_s[[0, -1]], decimals=6)
        about = metadata(
            ephemeris.name, ephemeris.frame, UNIDENTIFIED if ephemeris.identity == ANONYMOUS else "UNKNOWN"
        )
        yield f"\nMETA_START\n{about}START_TIME = {first}\nSTOP_TIME = {last}\nMETA_STOP\n\n"
        for at in range(0, len(times_s), _BLOCK):
            stamps, rows = format_times(times_s[at : at + _BLOCK], decimals=6), states[at : at + _BLOCK] / 1e3
            yield "".join(_ROW.format(stamp, *row) for stamp, row in zip(stamps, rows.tolist(), strict=True))


def write_oem(ephemeris: Ephemeris, path: str | Path) -> None:
    write_file(Path(path), oem_text(ephemeris))
