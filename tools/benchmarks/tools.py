"""The link, the studies and the ground tools, on a quiet machine with two cores: tools.py [link] [study] [ground]"""

import json
import logging
import os
import subprocess
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import psutil
from measure import PROGRAM, process, report, run_parts, seconds

import orbitkeeper


def link(scratch: Path) -> None:
    def flown(days: int) -> orbitkeeper.Result:
        return orbitkeeper.hardware_in_the_loop(orbitkeeper.load_scenario("cbers", {"days": days}), orbitkeeper.Link())

    flown(1)
    began, year = time.perf_counter(), flown(365)
    report("a year over the loopback, s", time.perf_counter() - began, 180)
    per_fix, memory_mb = year.summary["link"]["bytes_per_fix"], year.link["memory_mb"]
    report("bytes on the line per fix", per_fix, 80, f"{9 * 11520 / per_fix:,.0f} times real time at 115200 baud")
    report("the board's memory, MB", memory_mb.max(), 250, f"{memory_mb[len(memory_mb) // 12]:.0f} MB after a month")
    (scratch / "numba.py").write_text("raise ImportError")
    os.environ["PYTHONPATH"] = str(scratch)
    plain = flown(10).summary["link"]
    del os.environ["PYTHONPATH"]
    report("without numba: memory, MB", plain["board_memory_mb"], 150)
    report("without numba: ms a fix", plain["board_ms_per_fix"], 5)


def study(scratch: Path) -> None:
    def run(name: str, runs: int, days: float, workers: int) -> tuple[float, dict, list[float]]:
        (file := scratch / f"{name}.toml").write_text(
            f'scenario = "cbers"\nseeds = {{ first = 1, last = {runs} }}\n[set]\ndays = {days}\n'
        )
        words = [*PROGRAM, "study", file, "--workers", str(workers), "--out", scratch / name]
        began, child, memory_mb = (
            time.perf_counter(),
            psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL),
            [],
        )
        while child.poll() is None:
            try:
                memory_mb.append(sum(one.memory_info().rss for one in [child, *child.children(recursive=True)]) / 1e6)
                child.wait(1)
            except psutil.Error:
                continue
        return time.perf_counter() - began, json.loads((scratch / name / "study.json").read_text()), memory_mb

    run("warm", 1, 1, 1)
    (one_s, one, _), (two_s, two, _) = run("one", 32, 365, 1), run("two", 32, 365, 2)
    report("two workers over one, on 32 years", one_s / two_s, 1.7, f"{one_s:.0f} s over {two_s:.0f} s", at_least=True)
    report("overhead with one worker, %", 100 * (one_s / one["runs_own_s"] - 1), 10)
    report("overhead with two, %", 100 * (2 * two_s / two["runs_own_s"] - 1), 10)
    *_, memory_mb = run("many", 2000, 0.2, 2)
    early_mb, late_mb = memory_mb[len(memory_mb) // 4], memory_mb[len(memory_mb) * 9 // 10]
    report("memory over 2,000 short runs, late over early", late_mb / early_mb, 1.1, f"{late_mb:.0f} MB in all")


def ground(scratch: Path) -> None:
    out, times_s = ["--out", scratch / "out"], []
    for days in (91, 365):
        process(
            "propagate",
            "cbers",
            "--set",
            f"days={days}",
            "--set",
            "environment.atmosphere=none",
            "--step",
            10,
            "--out",
            scratch / "a.oem",
        )
        took_s, memory_mb = process("assess", scratch / "a.oem", "--scenario", "cbers", *out)
        times_s.append(took_s)
    report("assess, a year of 10-second states, s", took_s, 60, f"{times_s[0]:.1f} s for a quarter")
    report("its memory, MB", memory_mb, 1000)
    report("eccentricity-map, s", process("eccentricity-map", "--out", scratch / "map")[0], 5)
    for objective in ("energy", "propellant"):
        report(
            f"deorbit to 180 km for least {objective}, s",
            process(
                "deorbit", "--perigee-km", 180, "--hold-apogee", "--objective", objective, "--out", scratch / "down"
            )[0],
            30,
        )
    lasting = orbitkeeper.load_scenario(orbitkeeper.debris_scenario(), {"spacecraft.drag_area_m2": 70})
    years = orbitkeeper.lifetime(lasting) / 365.25
    report(f"a lifetime of {years:.0f} years, s", seconds(lambda: orbitkeeper.lifetime(lasting)), 5)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    run_parts(link, study, ground)
