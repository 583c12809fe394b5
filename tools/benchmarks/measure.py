"""What the benchmarks share."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

PROGRAM = [sys.executable, "-m", "orbitkeeper"]
# Linux starts a child's peak memory at its parent's, so the parent must be small.
LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def one_core() -> None:
    """Call this before numpy is imported."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if hasattr(os, "sched_getaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def process(*words: Any, **environment: str) -> tuple[float, float]:
    """Seconds and peak MB of the program as a whole process."""
    command = [sys.executable, "-c", LAUNCHER, *PROGRAM, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, check=False)
    if done.returncode:
        sys.exit(f"orbitkeeper {' '.join(map(str, words))} failed:\n{done.stderr}")
    elapsed_s, peak_kib = map(float, done.stdout.split())
    return elapsed_s, peak_kib * 1024 / 1e6


def report(what: str, value: float, limit: float, detail: str = "", at_least: bool = False) -> None:
    met = value >= limit if at_least else value <= limit
    bound = f"{'at least' if at_least else 'at most'} {limit:<6g}{'' if met else 'MISSED  '}"
    print(f"{what:<52}{value:>9.3g}  {bound}{detail}", flush=True)


def run_parts(*parts: Callable[[Path], None]) -> None:
    """Run those that the command line names, or else all, each in a scratch folder of its own."""
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        with tempfile.TemporaryDirectory() as folder:
            by_name[name](Path(folder))
