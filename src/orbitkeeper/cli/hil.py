from pathlib import Path
from typing import Annotated

import typer

import orbitkeeper
from orbitkeeper.cli.display import stop_request
from orbitkeeper.cli.options import (
    Baud,
    Changes,
    Check,
    Ephemeris,
    GnssBaud,
    Json,
    Loopback,
    NoReport,
    OutFolder,
    Patience,
    PortName,
    ScenarioName,
    chosen_port,
    scenario_from,
)
from orbitkeeper.cli.simulate import checked_outputs, conclude, write_results
from orbitkeeper.support.errors import InputError


def _check_flatsat(flatsat: bool, loopback: bool, port: str | None, own_options: dict[str, object]) -> None:
    """`own_options` are those that only a flatsat has."""
    if not flatsat and (given := [name for name, value in own_options.items() if value]):
        raise InputError(f"{given[0]} is an option of --flatsat. Add that, or leave this out.")
    if flatsat and (port or loopback == bool(own_options["--gnss"] or own_options["--vehicle"])):
        raise InputError(
            "With --flatsat, give either --gnss PORT and --vehicle PORT, or --loopback to emulate a board."
        )


def command(
    scenario: ScenarioName,
    port: PortName = None,
    loopback: Loopback = False,
    baud: Baud = 115200,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="Run at this multiple of real time. Default: in lock-step with the board."),
    ] = None,
    patience: Patience = 20.0,
    record: Annotated[
        Path | None, typer.Option(metavar="F", help="Record the link traffic in this file, for `replay`.")
    ] = None,
    flatsat: Annotated[
        bool, typer.Option("--flatsat", help="Play the receiver and the vehicle, for a board that runs `fly`.")
    ] = False,
    gnss: Annotated[str | None, typer.Option(metavar="PORT", help="On a flatsat, where to play the receiver.")] = None,
    vehicle: Annotated[
        str | None, typer.Option(metavar="PORT", help="On a flatsat, where to play the vehicle. It may be udp://.")
    ] = None,
    gnss_baud: GnssBaud = 115200,
    receiver: Annotated[
        str | None,
        typer.Option(metavar="ubx|nmea|novatel", help="On a flatsat, the receiver's protocol. Default: ubx."),
    ] = None,
    packets: Annotated[
        Path | None, typer.Option(metavar="FILE", help="On a flatsat, keep the board's packets in this file, unframed.")
    ] = None,
    noise: Annotated[
        float, typer.Option(metavar="X", help="On a flatsat, damage this share of the bytes on both lines.")
    ] = 0.0,
    kills: Annotated[int, typer.Option(metavar="N", help="On an emulated flatsat, kill the board this often.")] = 0,
    changes: Changes = None,
    out: OutFolder = None,
    ephemeris: Ephemeris = None,
    no_report: NoReport = False,
    check: Check = False,
    as_json: Json = False,
) -> None:
    """Simulate with the flight program on a board (hardware in the loop)."""
    from orbitkeeper.cli.live import live_view

    own_options = {"--gnss": gnss, "--vehicle": vehicle, "--receiver": receiver, "--packets": packets}
    _check_flatsat(flatsat, loopback, port, own_options | {"--noise": noise, "--kills": kills})
    port, loaded = None if flatsat else chosen_port(port, loopback), scenario_from(scenario, changes)
    folder = checked_outputs(out, f"{loaded.name}-hil", ephemeris, record, packets)
    with stop_request() as stop:
        with live_view(loaded) as watch:
            if flatsat:
                protocol = (receiver or "ubx").lower()
                bench = orbitkeeper.Flatsat(
                    gnss, vehicle, protocol, gnss_baud, baud, patience, noise, kills, stop.is_set
                )
                result = orbitkeeper.fly_flatsat(loaded, bench, speed, packets, record, ephemeris is not None, watch)
            else:
                link = orbitkeeper.Link(port, baud, patience, stop.is_set)
                result = orbitkeeper.hardware_in_the_loop(loaded, link, speed, record, ephemeris is not None, watch)
        folder = write_results(result, folder, ephemeris, no_report)
    conclude(result, folder, as_json, check)
