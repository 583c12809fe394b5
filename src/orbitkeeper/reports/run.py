"""The report of a closed-loop run, and its folder."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from orbitkeeper.formats.unfinished import folder_for
from orbitkeeper.reports.page import Page, Plot, figure, parted_notices, save, text_table
from orbitkeeper.reports.run_parts.acquisition import acquisition_plots, after_acquisition
from orbitkeeper.reports.run_parts.altitude import altitude_plot
from orbitkeeper.reports.run_parts.budget import budget_tables
from orbitkeeper.reports.run_parts.common import counted_from_day, error_lines
from orbitkeeper.reports.run_parts.details import control_plots, link_plots, orbit_plots, surroundings_plots
from orbitkeeper.reports.run_parts.ground_map import maps
from orbitkeeper.reports.run_parts.header import facts, share_in_band, verdict
from orbitkeeper.reports.run_parts.timeline import timeline
from orbitkeeper.simulator.run.folder import RECORD_FILE, SAMPLES_FILE, record_file, write_samples
from orbitkeeper.simulator.run.kept import kept_of
from orbitkeeper.simulator.run.result import RUN_FILES, Result
from orbitkeeper.simulator.scenarios.files import scenario_toml
from orbitkeeper.support.wording import probability_text

_WHOLE_LIFE = "how long the tank lasts"
_SHOWN_ELSEWHERE = ("limits", "judged from", "propellant left", _WHOLE_LIFE)  # in the header and the budget


def _alarm_lines(result: Result) -> dict[str, str]:
    """A line for each kind of alarm that was raised. Earlier releases had none."""
    lines = {}
    alarms = result.summary.get("alarms", ())
    for name in dict.fromkeys(alarm["name"] for alarm in alarms):
        own = [alarm for alarm in alarms if alarm["name"] == name]
        raised = f"day {own[0]['day']:.1f}" if len(own) == 1 else f"{len(own):,} times from day {own[0]['day']:.1f}"
        cleared_day = own[-1]["cleared_day"]
        lines[f"alarm {name}"] = raised + (", not cleared" if cleared_day is None else f" to {cleared_day:.1f}")
    return lines


def headline(result: Result) -> dict[str, str]:
    """The figures that a person wants first."""
    summary = result.summary
    drag = summary["dv_drag_m_s"]
    over_drag = f" ({summary['dv_along_m_s'] / drag:.2f} × drag)" if drag > 0 else ""
    lines = {}
    if summary["status"] != "done" and not summary.get("findings"):
        lines["limits"] = "not judged: the run ended early"
    elif "limits_held" in summary:  # a run of the first release was not judged
        lines["limits"] = "held" if summary["limits_held"] else "BROKEN"
    if summary.get("acquisition_days") is not None:
        lines["acquisition"] = (
            f"{figure(summary['acquisition_days'], 'days')}, {figure(summary['acquisition_dv_m_s'], 'm/s')}"
        )
    if from_day := counted_from_day(result):
        lines["judged from"] = f"day {from_day:.4g}"
        settle_days, acquired_day = result.scenario.settle_days, summary.get("acquisition_days") or 0.0
        if settle_days and math.isclose(from_day, acquired_day + settle_days, rel_tol=1e-6):  # the summary is rounded
            lines["judged from"] += f" (settle_days = {settle_days:g})"
    unmade = summary.get("commands", 0) > summary["burns"]
    lines |= {
        **_alarm_lines(result),
        **error_lines(result),
        "nodes in band": share_in_band(result),
        "burns": f"{summary['burns']:,}" + (f", of {summary['commands']:,} commanded" if unmade else ""),
        f"Δv along track{over_drag}": figure(summary["dv_along_m_s"], "m/s"),
        "Δv cross-track": figure(summary["dv_cross_m_s"], "m/s"),
        "propellant used": figure(summary["propellant_kg"], "kg"),
        "propellant left": figure(max(result.scenario.spacecraft.tank_kg - summary["propellant_kg"], 0.0), "kg", 4),
        _WHOLE_LIFE: "run `orbitkeeper budget`, which samples future solar activity",
        "navigation error, RMS": figure(summary["nav_rms_m"], "m"),
    }
    if summary.get("dv_uncommanded_m_s"):
        lines["Δv that nobody commanded"] = figure(summary["dv_uncommanded_m_s"], "m/s")
    if summary.get("duty"):  # impulses have none, and earlier releases did not record it
        limit_s = result.scenario.thruster.max_on_s_per_orbit
        lines |= {
            "thruster duty over the run": figure(100 * summary["duty"], "%"),
            "most thrusting in an orbit" + (f" (limit {limit_s:g} s)" if limit_s else ""): figure(
                summary["on_s_per_orbit_max"], "s"
            ),
        }
    if summary.get("avoidances") is not None:
        lines["collision avoidances"] = f"{summary['avoidances']:,}, for {figure(summary['dv_avoidance_m_s'], 'm/s')}"
        if summary["pc_max_after"] is not None:
            lines["highest remaining probability"] = probability_text(summary["pc_max_after"])
    if link := summary.get("link"):
        lines |= {
            "board": "emulated" if link["emulated"] else link["board_machine"],
            "step latency, mean": figure(link["latency_mean_ms"], "ms"),
            "board's time per fix": figure(link["board_ms_per_fix"], "ms"),
            "board's memory": figure(link["board_memory_mb"], "MB"),
            "resends; board restarts": f"{link['resends']:,}; {link['board_restarts']}",
            "missed deadlines": f"{link['missed_deadlines']:,}",
        }
    if summary.get("step_ms_max") is not None:
        lines["board's longest step"] = figure(summary["step_ms_max"], "ms")
    return lines


def _plots(result: Result) -> list[Plot]:
    sampled = len(result.tube["day"]) > 0  # the first release stored no samples
    keeping = after_acquisition(result)  # the altitude finds its samples by their number, so it is given them all
    return [
        timeline(keeping),
        *acquisition_plots(result),
        *maps(result),
        *([altitude_plot(replace(keeping, tube=result.tube))] if sampled else []),
        *control_plots(result),
        *(orbit_plots(keeping) if sampled else []),
        *surroundings_plots(result),
        *link_plots(result),
    ]


def run_page(result: Result) -> Page:
    scenario, events, noticed = result.scenario, result.events, result.record.notices if result.record else ()
    return Page(
        scenario.name,
        [scenario.description, kept_of(scenario).definition],
        {label: value for label, value in headline(result).items() if label not in _SHOWN_ELSEWHERE},
        _plots(result),
        [text_table("Events", {key: events[key] for key in ("day", "utc", "event", "source", "detail")}, "events.csv")],
        {"Scenario": scenario_toml(scenario)},
        findings=[(finding["kind"], finding["text"]) for finding in result.summary.get("findings", ())],
        verdict=verdict(result),
        facts=facts(result),
        key_tables=budget_tables(result),
        **parted_notices(noticed),
    )


def save_run(result: Result, folder: str | Path, report: bool = True) -> Path:
    """Write the run's folder, and return it. Nothing in it that Orbitkeeper did not write is replaced.

    A run that was cut short does not replace a finished one: it goes beside it, with -partial after the name.
    """
    parts: dict[str, object] = {**result.files(), SAMPLES_FILE: partial(write_samples, result)}
    parts[RECORD_FILE] = record_file(result.record) if result.record else None
    parts["report.html"] = run_page(result) if report else None
    folder = folder_for(result.summary, Path(folder) / RUN_FILES[0])
    save(folder, RUN_FILES, [parts[name] for name in RUN_FILES])
    return folder
