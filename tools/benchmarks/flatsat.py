"""`fly` on an emulated flatsat, with a 120 kg imager: flatsat.py [protocols] [rough] [year]"""

import logging
import os
import time
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import psutil
from measure import report, run_parts

import orbitkeeper

IMAGER = Path(__file__).resolve().parents[2] / "tests" / "data" / "defaults" / "imager.toml"
DAYS = 25


def compare(name: str, flatsat: orbitkeeper.Flatsat) -> None:
    """The processor's time is that of the host and the board together, with each start of the board."""
    scenario = orbitkeeper.load_scenario(IMAGER, {"days": DAYS})
    simulated = orbitkeeper.simulate(scenario).summary
    began_s, used_s = time.perf_counter(), sum(os.times()[:4])
    flown = orbitkeeper.fly_flatsat(scenario, flatsat).summary
    wall_s, cpu_s, link = time.perf_counter() - began_s, sum(os.times()[:4]) - used_s, flown["link"]
    detail = f"{flown['track_rms_m']:.1f} m over {simulated['track_rms_m']:.1f} m; {flown['burns']} burns"
    report(f"{name}: RMS over the simulation's", flown["track_rms_m"] / simulated["track_rms_m"], 1.5, detail)
    detail = (
        f"{flown['commands']} commands, {link['board_restarts']} restarts, {link['damaged_frames']} damaged packets"
    )
    report(f"{name}: share of the nodes in the band", flown["track_in_band"], 1, detail, at_least=True)
    detail = f"{DAYS * 86400 / cpu_s:,.0f} by the processor's time"
    report(f"{name}: times real time", DAYS * 86400 / wall_s, 10_000, detail, at_least=True)
    report(f"{name}: longest step, ms", flown["step_ms_max"], 1000, f"{link['board_memory_mb']:.0f} MB")


def protocols(_scratch: Path) -> None:
    for receiver in ("ubx", "nmea", "novatel"):
        compare(receiver, orbitkeeper.Flatsat(receiver=receiver))


def rough(_scratch: Path) -> None:
    compare("ten kills and noise", orbitkeeper.Flatsat(noise=1e-4, kills=10))


def year(scratch: Path) -> None:
    """With no numba on the board, and a fix a minute."""
    (scratch / "numba.py").write_text("raise ImportError(name='numba')")
    path = os.environ.get("PYTHONPATH", "")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(scratch), path]))
    own_mb, state_kb = [], []

    def watch(*_: Any) -> None:
        (board,) = psutil.Process().children()
        memory = board.memory_info()
        own_mb.append((memory.rss - memory.shared) / 1e6)
        folder = next(word for word in board.cmdline() if word.startswith("--state=")).partition("=")[2]
        state_kb.append((Path(folder) / "orbitkeeper-flight.json").stat().st_size / 1e3)

    scenario = orbitkeeper.load_scenario(IMAGER, {"days": 365, "gps.interval_s": 60})
    flown = orbitkeeper.fly_flatsat(scenario, orbitkeeper.Flatsat(), watch=watch)
    os.environ["PYTHONPATH"] = path
    memory_mb = flown.link["memory_mb"]
    detail = f"{memory_mb[len(memory_mb) // 12]:.1f} MB after a month, {memory_mb[-1]:.1f} MB at the end"
    report(f"{flown.summary['days']:g} days without numba: memory, MB", memory_mb.max(), 80, detail)
    report("of that, not mapped from files, MB", max(own_mb), 80)
    report("longest step, ms", flown.summary["step_ms_max"], 1000)
    report("largest state, kB", max(state_kb), 100)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    run_parts(protocols, rough, year)
