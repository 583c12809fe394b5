"""Earth-fixed states or fixes as a table: a time, x, y, z, and perhaps a velocity."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.frames import frame_named
from orbitkeeper.astro.vectors import Array
from orbitkeeper.formats.dates import TimeColumn
from orbitkeeper.formats.ephemeris import LIMIT_MB
from orbitkeeper.formats.sheet import Block, read_sheet
from orbitkeeper.formats.text import read_lines
from orbitkeeper.support.errors import InputError, notices

EXPECTED = "gps_time or utc, then x_m, y_m and z_m"
_TIME = re.compile(
    r"(?:(?:date_?)?time(?:stamp)?_|epoch_|date_)?(gps|utc|tai|tt)t?(?:_?time|_epoch)?|(?:date_?)?time(?:_?stamp)?|epoch"
)
_WEEK, _SECONDS = re.compile(r"(gps_?)?week"), re.compile(r"(gps_)?(seconds(_of_week)?|tow|sow)(_s)?")
_FRAME = "(?:_?(?:ecef|itrf))?"
_POSITION = re.compile(rf"(?:ecef_?|itrf_|pos_?|position_|r_?)?([xyz]){_FRAME}(?:_(k?m))?")
_VELOCITY = re.compile(
    rf"(?:ecef_?|itrf_)?(?:v_?|vel_?|velocity_)([xyz]){_FRAME}(?:_(k?m)(?:_s|ps|s|_per_s|_s_1|_sec))?"
)


def _matching(pattern: re.Pattern[str], keys: Iterable[str]) -> list[re.Match[str]]:
    return [match for key in keys if (match := pattern.fullmatch(key))]


def is_header(keys: list[str], axes: int = 3) -> bool:
    return len({match[1] for match in _matching(_POSITION, keys)}) == axes


def _vectors(block: Block, pattern: re.Pattern[str], usual_si: float) -> Array:
    """Without a unit in the header, the size settles it: metres and kilometres are far apart."""
    columns = _matching(pattern, block.cells)
    if not columns:
        return np.full((len(block.lines), 3), np.nan)
    if sorted(match[1] for match in columns) != list("xyz"):
        raise InputError(f"{block.path}: the header has {', '.join(m[0] for m in columns)}. Give x, y and z once each.")
    columns.sort(key=lambda match: match[1])
    values = np.column_stack([block.numbers(match[0]) for match in columns])
    sizes = np.abs(values).max(axis=1)
    usable = np.isfinite(sizes) & (sizes > 0)
    small = bool(usable.any() and np.median(sizes[usable]) < usual_si / 100)
    units = [match[2] or ("km" if small else "m") for match in columns]
    if usable.any() and len(set(units)) == 1 and (units[0] == "km") != small and pattern is _POSITION:
        raise InputError(
            f"{block.path}, line {block.lines[usable.argmax()]}: {columns[0][0]} says {units[0]}, but the values look "
            f"like {'km' if small else 'm'}. Correct the header."
        )
    return values * [1e3 if unit == "km" else 1.0 for unit in units]


def read_rows(path: Path) -> Iterator[tuple[Sequence[int], Array, Array]]:
    """Blocks of line numbers, GPS times and states. An empty cell is NaN."""
    column: TimeColumn | None = None
    for block in read_sheet(path, read_lines(path, LIMIT_MB), is_header, EXPECTED):
        stamps = sorted(_matching(_TIME, block.cells), key=lambda match: not match[1])
        weeks, seconds = _matching(_WEEK, block.cells), _matching(_SECONDS, block.cells)
        if weeks and seconds:
            times_s = 7 * DAY_S * block.numbers(weeks[0][0]) + block.numbers(seconds[0][0])
        elif stamps:
            if column is None and not stamps[0][1]:
                notices.warning(
                    f"{path}: {stamps[0][0]} has no time scale, so UTC is assumed. Name it gps_time if not."
                )
            column, texts = column or TimeColumn(path, (stamps[0][1] or "utc").upper()), block.texts(stamps[0][0])
            if "date" in block.cells and len(texts[0]) < 17:
                texts = [f"{day} {time}" for day, time in zip(block.texts("date"), texts, strict=True)]
            times_s = column.read(texts, block.lines)
        else:
            raise InputError(f"{path}: no column holds the time. The header should name {EXPECTED}.")
        if unread := [key for key in block.cells if re.match("v_?[xyz]_", key) and not _VELOCITY.fullmatch(key)]:
            raise InputError(f"{path}: the unit of {unread[0]} is not known. Use vx_m_s or vx_km_s.")
        if "frame" in block.cells and not all(frame_named(name) == "ITRF" for name in set(block.texts("frame"))):
            raise InputError(
                f"{path}, line {block.lines[0]}: a table must be Earth-fixed. Use an OEM for other frames."
            )
        yield block.lines, times_s, np.hstack([_vectors(block, _POSITION, 7e6), _vectors(block, _VELOCITY, 7e3)])
