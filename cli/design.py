from pathlib import Path
from typing import Annotated

import typer

import orbitkeeper
from orbitkeeper.cli.display import show
from orbitkeeper.cli.options import Json


def command(
    revolutions: Annotated[int, typer.Option(metavar="N", help="In one cycle.")],
    days: Annotated[int, typer.Option(metavar="D", help="The cycle's length.")],
    ltan: Annotated[str, typer.Option(metavar="HH:MM", help="Mean local time of the ascending node.")],
    gravity: Annotated[str, typer.Option(metavar="G", help="j2, j2j3, or up to 70x70.")] = "40x40",
    node_longitude: Annotated[float, typer.Option(metavar="DEG", help="Of the first ascending node.")] = 0.0,
    start: Annotated[str, typer.Option(metavar="DATE", help="The day of the first node.")] = "2002-01-01",
    out: Annotated[Path | None, typer.Option(metavar="F.oem", help="Write one cycle, in ITRF.")] = None,
    as_json: Json = False,
) -> None:
    """Design a repeating, sun-synchronous, frozen orbit."""
    designed = orbitkeeper.design(revolutions, days, ltan, gravity, node_longitude, start)
    if out:
        orbitkeeper.write_oem(designed.ephemeris, out)
    lines = {
        "cycle": "{revolutions} revolutions in {cycle_days} days",
        "mean semi-major axis": "{mean_a_m:,.1f} m",
        "mean eccentricity": "{mean_e:.7f}",
        "mean inclination": "{mean_i_deg:.5f}°",
        "nodal period": "{nodal_period_s:.4f} s",
        "closes to": "{closure_m:.2g} m and {closure_m_s:.2g} m/s",
    }
    show(as_json, designed.summary, {label: text.format(**designed.summary) for label, text in lines.items()}, out)
