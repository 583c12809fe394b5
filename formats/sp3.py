"""Precise orbits in SP3, of one satellite."""

from pathlib import Path

import numpy as np

from orbitkeeper.astro.time import gps_from_calendar
from orbitkeeper.formats.ephemeris import (
    LIMIT_MB,
    Ephemeris,
    Segment,
    earth_fixed,
    joined,
    known_frame,
    known_scale,
    numbers,
)
from orbitkeeper.formats.sheet import BLOCK_ROWS
from orbitkeeper.formats.text import read_lines
from orbitkeeper.support.errors import InputError, notices

_UNSET = ["nan"] * 3


def _block(path: Path, rows: list[list[str]], lines: list[int], frame: str, scale: str) -> list[Segment]:
    values = numbers(path, rows, lines).reshape(-1, 12)
    calendar = np.nan_to_num(values[:, :5]).clip(-1, 9999).astype(np.int32).T
    times_s = gps_from_calendar(calendar[0], calendar[1], calendar[2], calendar[3], calendar[4], values[:, 5], scale)
    states = values[:, 6:] * np.repeat([1e3, 0.1], 3)  # km and dm/s
    states[~states[:, 3:].any(axis=1), 3:] = np.nan  # zeros are the format's mark for a missing value
    known = np.nan_to_num(states[:, :3]).any(axis=1)
    return (
        [earth_fixed(path, np.array(lines)[known].tolist(), frame, times_s[known], states[known])]
        if known.any()
        else []
    )


def read_sp3(path: Path) -> Ephemeris:
    frame, scale, name, stated, count, number = "ITRF", "", "", "", 0, 1
    blocks: list[Segment] = []
    rows: list[list[str]] = []
    lines: list[int] = []
    for number, line in read_lines(path, LIMIT_MB):
        line = line.strip().upper()
        if line.startswith("EOF"):
            break
        if line[0] == "#" and line[2:3] in ("P", "V") and not stated:
            stated, label = line[32:39].strip(), line[46:51].strip()
            frame = known_frame(label, lambda: f"{path}, line {number}") if label else frame  # noqa: B023
        elif line.startswith("%C") and not scale:
            scale = known_scale(line[9:12].replace("CCC", "GPS"), lambda: f"{path}, line {number}")  # noqa: B023
        elif line[0] == "*":
            if len(rows) == BLOCK_ROWS:
                blocks += _block(path, rows, lines, frame, scale or "GPS")
                rows, lines = [], []
            if len(words := line[1:].split()) != 6:
                raise InputError(f"{path}, line {number}: the epoch is cut short.")
            rows.append(words + _UNSET * 2)
            lines.append(number)
            count += 1
        elif line[0] in "PV" and rows:
            if len(line) < 46:
                raise InputError(f"{path}, line {number}: the record is cut short, or its columns have moved.")
            if line[1:4] != (name := name or line[1:4]):
                raise InputError(
                    f"{path}, line {number}: a second satellite, {line[1:4]}. Give one satellite per file."
                )
            at = 6 if line[0] == "P" else 9
            rows[-1][at : at + 3] = line[4:18], line[18:32], line[32:46]
    else:
        raise InputError(f"{path}, line {number}: the file ends without its EOF line. It is cut short: fetch it again.")
    if stated != str(count):
        notices.warning(f"{path}: the header counts {stated} epochs, but there are {count}.")
    blocks += _block(path, rows, lines, frame, scale or "GPS")
    return Ephemeris(name, "ITRF", [joined(blocks)] if blocks else [])
