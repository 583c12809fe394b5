"""Tables of delimited text, as scripts and spreadsheets save them."""

import csv
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from orbitkeeper.astro.vectors import Array
from orbitkeeper.formats.losses import Losses
from orbitkeeper.support.errors import InputError

BLOCK_ROWS = 20_000
HEADER_WITHIN = 100  # lines
_DECIMAL_COMMA = re.compile(r"[+-]?(\d+,(?!\d{3}$)\d+|(\d{4,}|0),\d+)(e[+-]?\d+)?", re.IGNORECASE)
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null")


def column_key(title: str) -> str:
    """ "X (km)", "x [KM]" and "x_km" are one name."""
    return "_".join(re.findall(r"[a-z0-9.]+", title.lower()))


@dataclass(frozen=True)
class Block:
    """Some rows of a sheet, by column."""

    path: Path
    lines: Sequence[int]
    cells: dict[str, Sequence[str]]

    def matching(self, pattern: re.Pattern[str]) -> list[re.Match[str]]:
        return [match for key in self.cells if (match := pattern.fullmatch(key))]

    def texts(self, key: str) -> list[str]:
        return [cell.strip() for cell in self.cells[key]]

    def numbers(self, key: str) -> Array:
        """NaN stands for an empty cell."""
        try:
            return np.array(self.cells[key], float)
        except ValueError:
            pass
        texts = [text.replace("\u2212", "-") for text in self.texts(key)]
        decimal = any("," in text for text in texts) and self._commas_are_decimal
        return np.array([self._number(key, *cell, decimal) for cell in zip(texts, self.lines, strict=True)])

    @cached_property
    def _commas_are_decimal(self) -> bool:
        """One cell such as 12,5 or 1234,567, in any column, shows it; 1,234 alone does not."""
        cells = (cell.strip().replace("\u2212", "-") for column in self.cells.values() for cell in column)
        return any(map(_DECIMAL_COMMA.fullmatch, cells))

    def _number(self, key: str, text: str, line: int, decimal_comma: bool) -> float:
        if text.lower() in _MISSING:
            return math.nan
        if not (decimal_comma and "." in text):
            try:
                return float(text.replace(",", ".") if decimal_comma else text)
            except ValueError:
                pass
        raise InputError(
            f"{self.path}, line {line}: {key} is {text[:40]!r}, which is not a plain number. "
            "Write it with a decimal point and no thousands separators."
        )


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def find_header(line: str, is_header: Callable[[list[str]], bool]) -> tuple[str, list[str]] | None:
    """The delimiter and the column keys, if this line is the header."""
    for delimiter in ",;\t| ":
        if delimiter in line and len(line) < 10_000:
            try:
                keys = [column_key(title) for title in _split(line.strip(" "), delimiter)]
            except csv.Error:
                continue
            if is_header(keys):
                return delimiter, keys
    return None


def read_sheet(
    path: Path,
    lines: Iterator[tuple[int, str]],
    is_header: Callable[[list[str]], bool],
    expected: str,
    losses: Losses | None = None,
) -> Iterator[Block]:
    """The rows under the first line that `is_header` accepts. Titles above it, comments and empty rows are skipped.

    A row that does not fit the header is refused; or, where each row stands alone, left out and counted in `losses`.
    """
    for header_number, header_line in itertools.islice(lines, HEADER_WITHIN):  # noqa: B007
        if found := find_header(header_line, is_header):
            break
    else:
        raise InputError(f"{path}: no header row was found. It should name {expected}.")
    delimiter, keys = found
    if repeated := [key for key in keys if key and keys.count(key) > 1]:
        raise InputError(f"{path}, line {header_number}: two columns are named {repeated[0]}. Remove one.")
    width = max(i for i, key in enumerate(keys) if key) + 1
    filled = ((n, line) for n, line in lines if line.strip(' ,;\t|"') and line[0] != "#" and line != header_line)
    while batch := list(itertools.islice(filled, BLOCK_ROWS)):
        rows = {}
        for number, line in batch:
            try:
                row = _split(line.strip(" "), delimiter) if '"' in line or delimiter == " " else line.split(delimiter)
            except csv.Error:
                row = []
            if len(row) < width or "".join(row[len(keys) :]).strip():
                if losses is not None:
                    losses.add("that do not fit the header", line=number)
                    continue
                raise InputError(
                    f"{path}, line {number}: {len(row)} cells under a header of {width}. Is the file cut short, "
                    "is this line a note, or do its numbers hold the delimiter?"
                )
            rows[number] = row
        if rows:
            yield Block(path, list(rows), dict(zip(keys, zip(*rows.values(), strict=False), strict=False)))
