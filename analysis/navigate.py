"""The flight navigator, run on recorded fixes."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from orbitkeeper.astro.carry import beyond_j3, carried_to, nearest
from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.gravity import egm2008
from orbitkeeper.astro.time import format_time
from orbitkeeper.astro.vectors import Array
from orbitkeeper.formats.ephemeris import Ephemeris, Segment
from orbitkeeper.formats.identity import ANONYMOUS
from orbitkeeper.formats.orbit_file import read_fixes
from orbitkeeper.formats.text import file_title
from orbitkeeper.navigator.fixes import FIX, Fixes, Verdict
from orbitkeeper.navigator.navigator import Navigator
from orbitkeeper.navigator.settings import NavigatorSettings
from orbitkeeper.simulator.flown import read_flown
from orbitkeeper.simulator.run.result import Columns
from orbitkeeper.simulator.scenarios.files import ScenarioLike, as_scenario
from orbitkeeper.support.errors import InputError, notices
from orbitkeeper.support.tables import Tabular

SETTLING_S = 3600.0
_WEEK_S = 7 * DAY_S
_SAMPLE = 20_000  # fixes that the noise is judged on
_FURTHEST_S = 3 * 3600.0  # from a good estimate, for the state of a fix that was not used


@dataclass(frozen=True, repr=False)
class Navigation(Tabular):
    """`fixes` has a row per fix. So has `ephemeris`, but for repeats and fixes far from any good one."""

    summary: dict[str, Any]
    fixes: Columns
    ephemeris: Ephemeris


def _as_received(recorded: Segment) -> Fixes:
    """A file has no flight clock, so its neighbours' stamps stand in: a stamp whole weeks from them is repaired."""
    times_s, states = np.nan_to_num(recorded.times_s).clip(-4e9, 4e9), recorded.states.copy()
    usual_s = median_filter(times_s, 5, mode="mirror")
    weeks = np.rint((times_s - usual_s) / _WEEK_S)
    weeks *= np.abs(times_s - usual_s - weeks * _WEEK_S) < 3600
    if weeks.any():
        notices.warning(f"{recorded.origin}: {np.count_nonzero(weeks)} stamps had the wrong week, and are repaired.")
    times_s = times_s - weeks * _WEEK_S
    # A stamp from the future would make every later fix look stale.
    ahead = np.append(times_s[1:], [np.inf] * 3)
    states[times_s > np.median([ahead[k : k + len(times_s)] for k in range(3)], axis=0)] = np.nan
    fixes = np.empty(len(times_s), FIX)
    fixes["clock_us"] = fixes["gps_us"] = np.rint(times_s * 1e6)
    fixes["position_ecef_m"], fixes["velocity_ecef_m_s"] = states[:, :3], states[:, 3:]
    return fixes


def _white_noise(times_s: Array, values: Array) -> float:
    """Per axis, from divided differences of the eighth order, which an orbit's own motion hardly reaches."""
    if len(times_s) < 20:
        return math.nan
    windows = np.lib.stride_tricks.sliding_window_view(np.arange(len(times_s)), 9)
    apart_s = times_s[windows][:, :, None] - times_s[windows][:, None, :] + np.eye(9)
    with np.errstate(all="ignore"):
        weights = 1 / apart_s.prod(axis=2)
        rest = np.abs(
            np.einsum("nk,nka->na", weights / np.linalg.norm(weights, axis=1, keepdims=True), values[windows])
        )
    return 1.4826 * float(np.median(rest[np.isfinite(rest)])) if np.isfinite(rest).any() else math.nan


def suited(settings: NavigatorSettings, fixes: Fixes) -> NavigatorSettings:
    """Noise levels from the fixes themselves. The bias is what is left about an orbit fitted with the full field."""
    fixes = fixes[np.isfinite(fixes["position_ecef_m"]).all(axis=1)][:_SAMPLE]
    times_s = (fixes["gps_us"] - fixes["gps_us"][:1]) / 1e6
    white_m = np.nan_to_num(_white_noise(times_s, fixes["position_ecef_m"]), nan=30.0).clip(0.3, 300)
    white_m_s = np.nan_to_num(_white_noise(times_s, fixes["velocity_ecef_m_s"]), nan=0.3).clip(0.003, 10)
    positions = fixes.copy()
    positions["velocity_ecef_m_s"] = np.nan
    stiff = NavigatorSettings(gravity="40x40").completed(1000.0, 1.0, 0.0)
    estimates = Navigator(stiff).process(positions)
    settled = (estimates["verdict"] == Verdict.ACCEPTED) & (times_s >= min(SETTLING_S, times_s.max(initial=0) / 2))
    misses_m = np.linalg.norm(estimates["innovation_m"][settled], axis=1)
    total_m2 = np.mean(np.minimum(misses_m, 4 * np.median(misses_m)) ** 2) / 3 if settled.any() else 0.0
    bias_m = math.sqrt(max(total_m2 - white_m**2, white_m**2 / 4))
    return settings.completed(*(float(f"{value:.3g}") for value in (white_m, white_m_s, bias_m)))


def _rms(values: Array) -> float | None:
    finite = values[np.isfinite(values)]
    return math.sqrt(np.mean(finite**2)) if len(finite) else None


def navigate(file: str | Path, scenario: ScenarioLike | None = None, precise: str | Path | None = None) -> Navigation:
    """Of a scenario, only [navigator] is used. Errors are given if there is a `precise` orbit to take them against."""
    recorded, harmonics = read_fixes(file), egm2008().truncated(40, 40)
    truth = read_flown([precise], harmonics) if precise else None
    fixes = _as_received(recorded)
    settings = suited(
        (as_scenario(scenario).navigator if scenario else NavigatorSettings()).model_copy(update={"kind": "kalman"}),
        fixes,
    )
    estimates, times_s = Navigator(settings).process(fixes), fixes["gps_us"] / 1e6
    verdicts = estimates["verdict"]
    if not (good := verdicts == Verdict.ACCEPTED).any():
        with np.errstate(over="ignore"):
            grounded = np.mean(np.linalg.norm(recorded.states[:, :3], axis=1) < 6.4e6) > 0.5
        cause = (
            "they are on the ground, not in orbit" if grounded else "no four in a row fit an orbit in Earth-fixed axes"
        )
        raise InputError(
            f"{recorded.origin}: {len(fixes)} fixes were read, but {cause}. Check the file, and its units."
        )

    near = np.abs(times_s[good][nearest(times_s[good], times_s)] - times_s) < _FURTHEST_S
    states = np.full((len(fixes), 6), np.nan)
    states[near] = carried_to(beyond_j3(harmonics), times_s[good], estimates["state_ecef"][good], times_s[near])
    written = np.flatnonzero(near)[np.unique(times_s[near], return_index=True)[1]]
    hours = (times_s - times_s[written[0]]) / 3600
    table: Columns = {"hours": np.where(near, hours, np.nan), "verdict": verdicts, "misfit": estimates["misfit"]}
    table |= {f"innovation_{axis}_m": estimates["innovation_m"][:, k] for k, axis in enumerate("xyz")}
    summary: dict[str, Any] = {
        "fixes": len(fixes),
        "rejected": int(np.isin(verdicts, (Verdict.INVALID, Verdict.STALE, Verdict.REJECTED)).sum()),
        "restarts": int((verdicts == Verdict.RESTARTED).sum()),
        "states": len(written),
        "start_utc": format_time(times_s[written[0]]),
        "innovation_rms_m": _rms(np.linalg.norm(estimates["innovation_m"][good], axis=1)),
        "navigator": settings.model_dump(),
    }
    if truth:
        if not (covered := near & truth.covers(times_s)).any():
            raise InputError(f"{precise}: it covers none of the fixes, which begin at {summary['start_utc']}.")
        true_m = np.full((len(fixes), 3), np.nan)
        true_m[covered] = truth.at(times_s[covered])[:, :3]
        table["fix_error_m"] = np.linalg.norm(fixes["position_ecef_m"] - true_m, axis=1)
        table["error_m"] = np.linalg.norm(states[:, :3] - true_m, axis=1)
        settled = hours >= (1 if hours[written[-1]] > 1.5 else 0)
        summary |= {"fix_rms_m": _rms(table["fix_error_m"]), "nav_rms_m": _rms(table["error_m"][settled])}
    filtered = Segment(times_s[written], states[written])
    return Navigation(summary, table, Ephemeris(file_title(file), "ITRF", [filtered], identity=ANONYMOUS))
