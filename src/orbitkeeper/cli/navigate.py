from pathlib import Path
from typing import Annotated

import typer

import orbitkeeper
from orbitkeeper.cli.display import show
from orbitkeeper.cli.options import Changes, Json, OutOem, scenario_from
from orbitkeeper.support.errors import InputError


def command(
    fixes: Annotated[
        Path,
        typer.Argument(help="The recorded fixes: CSV, NMEA, UBX, BESTXYZA or any orbit file. It may be compressed."),
    ],
    out: OutOem,
    scenario: Annotated[
        str,
        typer.Option(
            "--scenario", metavar="SCENARIO", help="The scenario whose name and [navigator] settings are used."
        ),
    ] = "cbers",
    precise: Annotated[
        Path | None, typer.Option(metavar="F", help="A precise orbit against which to measure the errors.")
    ] = None,
    changes: Changes = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Do not write the report page, F.html.")] = False,
    as_json: Json = False,
) -> None:
    """Run the flight navigator on recorded fixes."""
    from orbitkeeper.formats.ccsds.oem_writer import OWN_OEM
    from orbitkeeper.formats.output import check_file, write_file
    from orbitkeeper.formats.text.files import readable
    from orbitkeeper.reports.navigation import headline, navigation_page
    from orbitkeeper.reports.page import OWN_PAGE, render

    check_file(out, OWN_OEM)
    page = out.with_suffix(".html")
    if out.resolve() in (page.resolve(), fixes.resolve(), precise and precise.resolve()):
        raise InputError(
            f"{out}: that is the name of an input file or of the report page. Choose another name, ending in .oem."
        )
    if not no_report:
        check_file(page, OWN_PAGE)
    navigation = orbitkeeper.navigate(fixes, scenario_from(scenario, changes), precise)
    orbitkeeper.write_oem(navigation.ephemeris, out)
    if not no_report:
        write_file(page, [render(navigation_page(navigation))], OWN_PAGE)
    lines = headline(navigation) | ({} if no_report else {"report": readable(page)})
    show(as_json, navigation.summary, lines, Path(readable(out)))
