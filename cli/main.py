"""The `orbitkeeper` command. Each subcommand imports what it needs when it runs, so that --help is quick."""

import atexit
import gc
import importlib
import logging
import os
import sys
from typing import Annotated

import typer

import orbitkeeper
from orbitkeeper.support.errors import InputError, RunError, notices

_COMMANDS = """init simulate scenarios propagate design weather eccentricity eccentricity-map
    board hil replay study assess navigate deorbit"""

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for _name in _COMMANDS.split():
    app.command(_name)(importlib.import_module(f"orbitkeeper.cli.{_name.replace('-', '_')}").command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"orbitkeeper {orbitkeeper.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Keep a satellite on its ground track, and prove it in simulation."""


class _NoticeHandler(logging.Handler):
    """Says each thing once, on whatever standard error is at the time: a progress bar redirects it."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._said:
            self._said.add(text)
            print(f"notice: {text}" if record.levelno > logging.INFO else text, file=sys.stderr, flush=True)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and idle threads spin
    # Collecting among the libraries' many objects, as they load and again at exit, slows a short run.
    atexit.register(gc.freeze)
    if sys.argv[1:2] != ["board"]:  # there, memory matters more
        gc.set_threshold(50_000)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console that lacks Δ must not end a run
    notices.handlers, notices.propagate = [_NoticeHandler()], False
    notices.setLevel(logging.INFO)
    try:
        app(prog_name="orbitkeeper")
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except ModuleNotFoundError as error:
        if error.name != "pymsis":
            raise
        print(
            "error: this needs pymsis, which is not installed here. On 32-bit ARM only `board` runs.", file=sys.stderr
        )
        sys.exit(2)
