"""The one look of every report: a page that holds its own script and works offline."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orbitkeeper.formats.output import Content, OutputFolder, csv_text, json_text, signed

# Okabe and Ito's palette, which the colour-blind can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
    "#7a8691",
)
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)
INK = "#1c2733"
MOST_ROWS = 500
MOST_POINTS = 6000  # of a line: several to a pixel, and a year's nodes whole
DAYS = "days from the start"
OWN_PAGE = signed(b"<!DOCTYPE html>")
Trace = dict[str, Any]
# These mark the notices that tell only of the shipped tables. Any other is about the user's own input or law.
_ROUTINE_WORDS = ("Space weather, ", "Earth orientation is known")


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    x_title: str
    y_title: str
    traces: list[Trace]
    layout: dict[str, Any] = field(default_factory=dict)
    wide: bool = False
    height_px: int | None = None  # where the usual is too little
    is_world: bool = False  # twice as wide as high, on any screen


class Link(NamedTuple):
    """A table's cell that leads to another page."""

    text: str
    href: str


class TextTable(NamedTuple):
    title: str
    note: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


class Standing(StrEnum):
    """Each has its own sign and border on the page, as well as its colour."""

    GOOD = "good"
    BAD = "bad"
    CUT_SHORT = "cut-short"
    OPEN = "open"


class Verdict(NamedTuple):
    """The answer that a page opens with."""

    standing: Standing
    words: str
    reason: str


@dataclass(frozen=True)
class Page:
    title: str
    lines: list[str]
    tiles: dict[str, str]
    plots: list[Plot]
    tables: list[TextTable] = field(default_factory=list)
    listings: dict[str, str] = field(default_factory=dict)
    warning: str = ""
    findings: list[tuple[str, str]] = field(default_factory=list)  # each one's kind and text
    verdict: Verdict | None = None
    facts: dict[str, str] = field(default_factory=dict)  # what was flown, when, and by which release
    notices: Sequence[str] = ()
    key_tables: list[TextTable] = field(default_factory=list)  # of figures; they follow the first plot
    opening_figures: list[TextTable] = field(default_factory=list)  # tables of figures that come before any plot
    opening_tables: list[TextTable] = field(default_factory=list)  # of words; they follow those
    routine_notices: Sequence[str] = ()  # they follow the results


def parted_notices(texts: Sequence[str]) -> dict[str, Any]:
    """A page's `notices`, and its `routine_notices`."""
    routine = [text for text in texts if any(words in text for words in _ROUTINE_WORDS)]
    return {"notices": [text for text in texts if text not in routine], "routine_notices": routine}


def plain(text: object) -> str:
    """Plotly reads tags in its labels."""
    return html.escape(str(text), quote=False)


def values(numbers: ArrayLike, digits: int = 6) -> Any:
    """Nested lists, rounded to keep the page small, with gaps for what is not finite."""
    array = np.asarray(numbers)
    if array.dtype.kind != "f":
        return [plain(item) if isinstance(item, str) else item for item in array.tolist()]
    finite = np.isfinite(array)
    size = np.floor(np.log10(np.abs(np.where(finite & (array != 0), array, 1.0)))).clip(-30, 30)
    scale = 10.0 ** (digits - 1 - size)
    return np.where(finite, np.round(array * scale) / scale, np.array(None)).tolist()


def line(name: str, x: ArrayLike, y: ArrayLike, colour: str = BLUE, **style: Any) -> Trace:
    look = {"color": colour, "width": 1.3, **style}
    return {"type": "scatter", "mode": "lines", "name": plain(name), "x": values(x, 7), "y": values(y), "line": look}


def points(name: str, x: ArrayLike, y: ArrayLike, colour: str = BLUE, **style: Any) -> Trace:
    return line(name, x, y) | {"mode": "markers", "marker": {"color": colour, "size": 5, **style}}


def extremes(y: NDArray[Any], most: int = MOST_POINTS) -> NDArray[np.intp]:
    """Which points of a long series to draw: the highest and lowest of each stretch, so that no peak or gap is lost."""
    if len(y) <= most:
        return np.arange(len(y))
    length = -(-2 * len(y) // most)
    stretches = np.pad(y, (0, -len(y) % length), "edge").reshape(-1, length)
    firsts = length * np.arange(len(stretches))
    chosen = np.concatenate([[0, len(y) - 1], firsts + stretches.argmin(axis=1), firsts + stretches.argmax(axis=1)])
    return np.unique(chosen.clip(max=len(y) - 1))


def series(name: str, x: NDArray[Any], y: NDArray[Any], colour: str = BLUE, **style: Any) -> Trace:
    """A line of any length, thinned to its extremes."""
    kept = extremes(y)
    return line(name, x[kept], y[kept], colour, **style)


def see_through(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def ribbon(name: str, x: NDArray[Any], low: NDArray[Any], high: NDArray[Any], colour: str = BLUE) -> Trace:
    """The area between two curves, broken where they are not finite."""
    edges = np.flatnonzero(np.diff(np.isfinite(low + high), prepend=False, append=False)).reshape(-1, 2)
    outline = [np.zeros((2, 0))]
    for first, end in edges:
        part = slice(first, end)
        outline += [np.stack([x[part], high[part]]), np.stack([x[part], low[part]])[:, ::-1], np.full((2, 1), np.nan)]
    across, up = np.hstack(outline)
    fill = {"fill": "toself", "fillcolor": see_through(colour, 0.22), "hoverinfo": "skip"}
    return line(name, across, up, colour, width=0) | fill


def heat_map(x: ArrayLike, y: ArrayLike, z: ArrayLike, title: str, **style: Any) -> Trace:
    """`z` has a row per `y`."""
    bar = {"title": {"text": plain(title), "side": "right"}, "thickness": 12, "exponentformat": "e"}
    bar |= {"len": 0.8, "y": 0, "yanchor": "bottom"}  # below the plot's tools
    cells = {"x": values(x), "y": values(y), "z": values(z, 4)}
    return {"type": "heatmap", **cells, "colorscale": "Viridis", "colorbar": bar, **style}


def circle(name: str, radius: float) -> Trace:
    angle = np.linspace(0, 2 * np.pi, 121)
    return line(name, radius * np.cos(angle), radius * np.sin(angle), RED, dash="dash")


def band(low: float, high: float) -> dict[str, Any]:
    """A layout that shades the permitted range of y."""
    shape = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": low, "y1": high, "layer": "below"}
    return {"shapes": [shape | {"fillcolor": "rgba(0,158,115,0.09)", "line": {"width": 0}}]}


SQUARE = {"yaxis": {"scaleanchor": "x"}}
IN_FULL = {"exponentformat": "none", "separatethousands": True}  # for an axis: 15,000 and not 1.5e+4


def text_table(title: str, columns: Mapping[str, Any], file: str = "") -> TextTable:
    """The first rows of a table that `file` holds whole."""
    count = len(next(iter(columns.values()), ()))
    rows = zip(*(column[:MOST_ROWS] for column in columns.values()), strict=True)
    note = (
        f"The first {MOST_ROWS} of {count:,} rows are shown. {file} has them all."
        if count > MOST_ROWS
        else ""
        if count
        else "None."
    )
    cells = [[figure(cell, digits=5) if isinstance(cell, float | None) else cell for cell in row] for row in rows]
    return TextTable(title, note, list(columns), cells)


def figure(value: float | None, unit: str = "", digits: int = 3) -> str:
    """A number for people."""
    if value is None or not np.isfinite(value):
        return "none"
    return f"{f'{value:,.0f}' if abs(value) >= 10**digits - 0.5 else f'{value:.{digits}g}'} {unit}".strip()


def length(metres: float) -> str:
    return figure(metres / 1e3, "km") if abs(metres) >= 1e4 else figure(metres, "m")


def minute(utc: str) -> str:
    return utc[:16].replace("T", " ")


def axis(title: str, **style: Any) -> dict[str, Any]:
    look = {"gridcolor": "#e8ecf1", "zerolinecolor": "#c3ccd6", "exponentformat": "e", "automargin": True}
    return look | {"title": {"text": plain(title), "standoff": 10}} | style


def plotly_description(plot: Plot) -> dict[str, Any]:
    layout = {
        "margin": {"l": 70, "r": 30, "t": 40, "b": 50},
        "modebar": {"orientation": "v"},
        "font": {"family": "system-ui, sans-serif", "size": 12.5, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        **plot.layout,
    }
    for name, title in (("xaxis", plot.x_title), ("yaxis", plot.y_title)):
        layout[name] = axis(title) | plot.layout.get(name, {})
    return {"data": plot.traces, "layout": layout}


def render(page: Page) -> str:
    import jinja2  # these two are slow to load, and a run without a report needs neither
    from plotly.offline import get_plotlyjs

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    template = environment.from_string((Path(__file__).parent / "page.html").read_text("utf-8"))
    return template.render(page=page, plotly=get_plotlyjs(), figures=[plotly_description(plot) for plot in page.plots])


def _content(name: str, part: Any) -> Content:
    if isinstance(part, Page):
        return render(part)
    if isinstance(part, Mapping):
        return json_text(part) if name.endswith(".json") else csv_text(part)
    return cast(Content, part)


def save(folder: str | Path, names: Sequence[str], parts: Sequence[Any]) -> None:
    """Write a command's folder, with a part for each name: a summary, a table's columns, a page, or a file's content.

    A part that is None has no file, and an earlier result's file of that name is removed.
    """
    files = {name: _content(name, part) for name, part in zip(names, parts, strict=True) if part is not None}
    OutputFolder(Path(folder), names).write(files)
