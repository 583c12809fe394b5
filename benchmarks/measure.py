"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

PROGRAM = [sys.executable, "-m", "orbitkeeper"]


def one_core() -> None:
    """Call this before numpy is imported."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def process(*words: Any, **environment: str) -> tuple[float, float]:
    """Seconds and peak MB of the program as a whole process."""
    began = time.perf_counter()
    child = subprocess.Popen(
        [*PROGRAM, *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | environment
    )
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = status
    if status:
        sys.exit(f"orbitkeeper {' '.join(map(str, words))} failed")
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def report(what: str, value: float, limit: float, detail: str = "", at_least: bool = False) -> None:
    met = value >= limit if at_least else value <= limit
    bound = f"{'at least' if at_least else 'at most'} {limit:<6g}{'' if met else 'MISSED  '}"
    print(f"{what:<52}{value:>9.3g}  {bound}{detail}", flush=True)
