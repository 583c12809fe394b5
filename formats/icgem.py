"""Gravity models in the ICGEM format."""

import math
from pathlib import Path

import numpy as np

from orbitkeeper.astro.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from orbitkeeper.astro.gravity import MAX_DEGREE, Harmonics
from orbitkeeper.formats.text import read_text
from orbitkeeper.support.errors import InputError, notices

LIMIT_MB = 300


def _number(word: str) -> float:
    value = float(word.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError(word)
    return value


def read_icgem(path: Path) -> Harmonics:
    """The static field, up to degree 70."""
    lines = enumerate(read_text(path, LIMIT_MB).lower().splitlines(), 1)
    header: dict[str, str] = {}
    for _, line in lines:
        words = line.split()
        if words and words[0].startswith("end_of_head"):
            break
        if len(words) == 2:
            header[words[0].removeprefix("earth_")] = words[1]
    else:
        raise InputError(f"{path}: no end_of_head line, so this is not an ICGEM (.gfc) gravity model.")
    try:
        gm, radius = _number(header["gravity_constant"]), _number(header["radius"])
        degree = min(int(header["max_degree"]), MAX_DEGREE)
    except (KeyError, ValueError):
        raise InputError(
            f"{path}: the header needs numbers for earth_gravity_constant, radius and max_degree."
        ) from None
    if abs(gm / EARTH_GM_M3_S2 - 1) > 1e-4 or abs(radius / EARTH_RADIUS_M - 1) > 1e-2 or degree < 2:
        raise InputError(f"{path}: the header does not describe the Earth, in metres, to degree 2 or more.")

    c, s = np.full((2, degree + 1, degree + 1), np.nan)
    varying = False
    for number, line in lines:
        words = line.split()
        if not words or words[0] not in ("gfc", "gfct"):
            varying |= bool(words) and words[0] in ("dot", "trnd", "acos", "asin")
            continue
        try:
            n, m = int(words[1]), int(words[2])
            if not 0 <= m <= n:
                raise ValueError(line)
            if n <= degree:
                c[n, m], s[n, m] = _number(words[3]), _number(words[4])
        except (ValueError, IndexError):
            raise InputError(f"{path}, line {number}: expected gfc, degree, order, C and S.") from None
    missing = np.argwhere(np.tril(np.isnan(c))[2:])
    if len(missing):
        raise InputError(
            f"{path}: degree {missing[0, 0] + 2}, order {missing[0, 1]} is missing. Is the file cut short?"
        )
    if varying:
        notices.warning(f"{path}: the terms that vary with time are left out.")
    if header.get("norm") == "unnormalized":
        for n, m in np.transpose(np.tril_indices(degree + 1)).tolist():
            factor = math.sqrt(math.perm(n + m, 2 * m) / ((2 if m else 1) * (2 * n + 1)))
            c[n, m], s[n, m] = c[n, m] * factor, s[n, m] * factor
    return Harmonics(gm, radius, np.nan_to_num(c), np.nan_to_num(s))
