"""Fleets against single runs, on a quiet machine with two cores: fleet.py [walker] [scale] [operate]

Processor time is given too, since it changes little when the machine is busy.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import psutil
from measure import PROGRAM, report, run_parts

WORKERS = 2
FLEET = """scenario = "cbers"
[set]
days = {days}
"controller.keep" = "phase"
"controller.band_m" = [-2500, 2500]
[pattern]
satellites = {satellites}
planes = {planes}
phasing = 1
"""


class Cost(NamedTuple):
    wall_s: float
    processor_s: float
    memory_mb: float  # the most at one time


def cost(*words: object, kill_when: Callable[[], bool] = lambda: False) -> Cost:
    """Of the program and all its workers together."""
    began, used_s, most_mb = time.perf_counter(), {}, 0.0
    child = psutil.Popen([*PROGRAM, *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while child.poll() is None:
        with suppress(psutil.Error):
            family = [child, *child.children(recursive=True)]
            used_s |= {one.pid: sum(one.cpu_times()[:2]) for one in family}
            most_mb = max(most_mb, sum(one.memory_info().rss for one in family) / 1e6)
        if kill_when():
            for one in family:
                with suppress(psutil.Error):
                    one.kill()
            child.wait()
        time.sleep(0.1)
    if child.returncode and not kill_when():
        sys.exit(f"orbitkeeper {' '.join(map(str, words))} failed.")
    return Cost(time.perf_counter() - began, sum(used_s.values()), most_mb)


def fleet(scratch: Path, satellites: int, planes: int, days: float) -> Cost:
    (file := scratch / f"{satellites}.toml").write_text(FLEET.format(satellites=satellites, planes=planes, days=days))
    return cost("fleet", file, "--workers", WORKERS, "--out", scratch / file.stem)


def walker(scratch: Path) -> None:
    """The single years are the same satellites', with their folders and pages, before and after the fleet."""
    fleet(scratch, 2, 2, 1)  # so that the kernels are compiled

    def single(name: str) -> Cost:
        file = scratch / "2" / "satellites" / name / "scenario.toml"
        return cost("simulate", file, "--set", "days=365", "--out", scratch / "single")

    first, year, second = single("1-1"), fleet(scratch, 24, 3, 365), single("2-1")
    wall_s, processor_s, _ = (sum(pair) / 2 for pair in zip(first, second, strict=True))
    detail = f"{year.wall_s:.0f} s; one `simulate` takes {wall_s:.1f} s"
    report("Walker 24/3/1 over 24 single years on two workers", year.wall_s / (24 * wall_s / WORKERS), 1.15, detail)
    detail = f"{year.processor_s:.0f} s; one takes {processor_s:.1f} s"
    report("the same in processor time", year.processor_s / (24 * processor_s), 1.15, detail)
    report("its memory, MB", year.memory_mb, 2000)


def scale(scratch: Path) -> None:
    fleet(scratch, 2, 2, 1)  # so that the kernels are compiled
    start, few, many = fleet(scratch, 4, 2, 0.1), fleet(scratch, 60, 6, 30), fleet(scratch, 240, 12, 30)
    for what, column in (("time", 0), ("processor time", 1)):
        each = [(one[column] - start[column]) / count for one, count in ((many, 240), (few, 60))]
        detail = f"{many[column]:.0f} s and {few[column]:.0f} s, less {start[column]:.0f} s to start"
        report(f"a month: {what} for each of 240, over of 60", each[0] / each[1], 1.1, detail)
    report("the memory of 240, MB", many.memory_mb, 2000, f"{few.memory_mb:.0f} MB for 60")


def operate(scratch: Path) -> None:
    """The second day of 10-second fixes. The single days are some of the same satellites', before and after."""
    (file := scratch / "walker.toml").write_text(FLEET.format(satellites=24, planes=3, days=30))
    folder, now = scratch / "walker", "2002-01-03"
    cost("operate", folder, "--scenario", file)
    cost("twin", folder, "--day", 1, "--out", scratch / "1")
    cost("operate", folder, *(scratch / "1").iterdir(), "--now", "2002-01-02", "--workers", WORKERS)
    cost("twin", folder, "--day", 2, "--out", scratch / "2")
    before, after = ("1-1", "2-3"), ("3-5", "1-7")
    for name in (*before, *after):
        shutil.copytree(folder / name, scratch / name)

    def single(name: str) -> Cost:
        return cost("operate", scratch / name, *(scratch / "2").glob(f"{name}-*"), "--now", now)

    singles = list(map(single, before))
    day = cost("operate", folder, *(scratch / "2").iterdir(), "--now", now, "--workers", WORKERS)
    singles += map(single, after)
    wall_s, processor_s, _ = (sum(column) / len(singles) for column in zip(*singles, strict=True))
    detail = f"{day.wall_s:.0f} s; one `operate` takes {wall_s:.1f} s"
    report("a day of 24 over 24 single days on two workers", day.wall_s / (24 * wall_s / WORKERS), 1.15, detail)
    detail = f"{day.processor_s:.0f} s; one takes {processor_s:.1f} s"
    report("the same in processor time", day.processor_s / (24 * processor_s), 1.15, detail)
    report("its memory, MB", day.memory_mb, 2000)


if __name__ == "__main__":
    run_parts(walker, scale, operate)
