"""States or fixes as a table: a time, x, y, z, and perhaps a velocity."""

import itertools
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from orbitkeeper.astro.frames import to_itrf
from orbitkeeper.astro.vectors import Array
from orbitkeeper.formats.ephemeris import LIMIT_MB, known_frame, plausible_times
from orbitkeeper.formats.sheet import HEADER_WITHIN, Block, read_sheet
from orbitkeeper.formats.table_times import TableTimes
from orbitkeeper.formats.text import read_lines
from orbitkeeper.support.errors import InputError

EXPECTED = "gps_time or utc, then x_m, y_m and z_m"
_FRAMES = "ecef|itrf|gcrf|icrf|eme2000|j2000|teme|tod"
_BEFORE, _AFTER = f"(?:(?:{_FRAMES})_?)?", f"(?:_?(?:{_FRAMES}))?"
_POSITION = re.compile(rf"{_BEFORE}(?:pos_?|position_|r_?)?([xyz]){_AFTER}(?:_(k?m))?")
_VELOCITY = re.compile(rf"{_BEFORE}(?:v_?|vel_?|velocity_)([xyz]){_AFTER}(?:_(k?m)(?:_s|ps|s|_per_s|_s_1|_sec))?")
_FRAME_LINE = re.compile(r"""[#\s"]*(?:ref(?:erence)?[ _])?frame\s*[:=]\s*([\w-]+)[\s",;]*""", re.IGNORECASE)


def is_header(keys: list[str], axes: int = 3) -> bool:
    return len({match[1] for key in keys if (match := _POSITION.fullmatch(key))}) == axes


def _vectors(block: Block, pattern: re.Pattern[str], usual_si: float) -> Array:
    """Without a unit in the header, the size settles it: metres and kilometres are far apart."""
    columns = block.matching(pattern)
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


def _frame(block: Block, stated: dict[str, str]) -> str:
    """`stated` has the names given outside the block, each with its place. With none anywhere, it is ITRF."""
    here = f"{block.path}, line {block.lines[0]}"
    titles = " ".join(match[0] for match in block.matching(_POSITION) + block.matching(_VELOCITY))
    names = {*re.findall(_FRAMES, titles), *(block.texts("frame") if "frame" in block.cells else ())}
    places = stated | dict.fromkeys(sorted(names), here)
    frames = sorted({known_frame(name, partial(str, place)) for name, place in places.items()})
    if len(frames) > 1:
        raise InputError(f"{here}: the frame is stated as both {frames[0]} and {frames[1]}. State one.")
    return frames[0] if frames else "ITRF"


def read_rows(path: Path, frame: str | None = None) -> Iterator[tuple[Sequence[int], Array, Array]]:
    """Blocks of line numbers, GPS times and Earth-fixed states. An empty cell is NaN."""
    lines, times = read_lines(path, LIMIT_MB), TableTimes(path)
    top = list(itertools.islice(lines, HEADER_WITHIN))
    stated = {match[1]: f"{path}, line {number}" for number, line in top if (match := _FRAME_LINE.fullmatch(line))}
    stated |= {frame: str(path)} if frame else {}
    for block in read_sheet(path, itertools.chain(top, lines), is_header, EXPECTED):
        if unread := [key for key in block.cells if re.match("v_?[xyz]_", key) and not _VELOCITY.fullmatch(key)]:
            raise InputError(f"{path}: the unit of {unread[0]} is not known. Use vx_m_s or vx_km_s.")
        states = np.hstack([_vectors(block, _POSITION, 7e6), _vectors(block, _VELOCITY, 7e3)])
        if (times_s := times.read(block, states[:, :3])) is None:
            raise InputError(f"{path}: no column holds the time. The header should name {EXPECTED}.")
        block_frame, dated = _frame(block, stated), plausible_times(times_s)
        if block_frame != "ITRF" and dated.any():
            with np.errstate(all="ignore"):
                states[dated] = to_itrf(block_frame, times_s[dated], states[dated])
        yield block.lines, times_s, states
