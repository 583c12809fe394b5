"""The one look of every command: results on standard output, progress on standard error."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from orbitkeeper.cli.hung_law import HungLawWatch

_KERNELS_A_LINE = 4  # where there is no terminal to redraw


def show(as_json: bool, summary: Mapping[str, Any], lines: Mapping[str, Any], written: Path | None = None) -> None:
    """`summary` is for scripts, `lines` for people."""
    if as_json:
        from orbitkeeper.formats.output import json_text

        print(json_text(summary), end="")
        return
    lines = {**lines, "written": written} if written else lines
    width = max(map(len, lines))
    for label, value in lines.items():
        print(f"{label:<{width}}  {value}")


@contextmanager
def stop_request() -> Iterator[threading.Event]:
    """The first Ctrl-C or SIGTERM asks for an orderly stop; a second Ctrl-C ends the program at once."""
    stop, before = threading.Event(), dict[signal.Signals, Any]()
    watch = HungLawWatch()

    def ask(_number: int, _frame: object) -> None:
        stop.set()
        watch.start()
        usual = before.get(signal.SIGINT)
        signal.signal(signal.SIGINT, usual if callable(usual) else signal.default_int_handler)

    if threading.current_thread() is threading.main_thread():
        before = {number: signal.signal(number, ask) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        watch.end()


@contextmanager
def progress_bar(label: str, total: float, unit: str = "days") -> Iterator[Callable[[float], bool]]:
    """Yields a function that takes the amount done, and returns whether the user has asked to stop."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    from orbitkeeper.support.compilation import watch_compilation

    count = TextColumn(f"{{task.completed:.0f}} of {{task.total:.0f}} {unit}")
    columns = TextColumn("{task.description}", markup=False), BarColumn(), count, TimeRemainingColumn(), "left"
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4)
    task, terminal, quarters_said, kernels = bar.add_task(label, total=total), sys.stderr.isatty(), 0, 0
    compiling = False

    def compile_next(module: str) -> None:
        nonlocal kernels, compiling
        kernels, compiling = kernels + 1, True
        text = f"{label}: compiling kernel {kernels} ({module})"
        bar.update(task, description=text)
        if not terminal and kernels % _KERNELS_A_LINE == 0:
            print(text, file=sys.stderr)

    def advance(done: float) -> bool:
        nonlocal quarters_said, compiling
        if compiling:  # that time says nothing of what is left
            bar.reset(task, completed=int(done), description=label)
            compiling = False
        bar.update(task, completed=done)
        if not terminal and total >= 8 and (quarters := int(4 * done / total)) > quarters_said:
            quarters_said, left_s = quarters, bar.tasks[0].time_remaining
            left = f", {left_s or 0:.0f} s left" * (done < total)
            print(f"{label}: {done:.0f} of {total:.0f} {unit}{left}", file=sys.stderr)
        return stop.is_set()

    with stop_request() as stop, watch_compilation(compile_next), bar if terminal else nullcontext():
        yield advance
