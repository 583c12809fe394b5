from pathlib import Path
from typing import Annotated

import typer

import orbitkeeper
from orbitkeeper.cli.display import show
from orbitkeeper.cli.options import Json


def command(
    time: Annotated[str, typer.Argument(help="UTC, such as 2024-05-11T04:00.")],
    file: Annotated[Path | None, typer.Option(metavar="F", help="CelesTrak, GFZ or MSAFE. Default: built in.")] = None,
    as_json: Json = False,
    percentile: Annotated[int, typer.Option(metavar="P", help="Of an MSAFE file, such as 5, 50 or 95.")] = 50,
) -> None:
    """Show the indices that the density model gets at a time."""
    indices = orbitkeeper.weather_at(time, file, percentile)
    labels = ("F10.7, the day before", "its 81-day centred mean", "ap (day; now; -3, -6, -9 h; two means)")
    show(as_json, indices, dict(zip(labels, indices.values(), strict=True)))
