"""The report of a closed-loop run, and its folder."""

from pathlib import Path

import numpy as np

from orbitkeeper.controller.laws.loading import short_name
from orbitkeeper.formats.output import OutputFolder
from orbitkeeper.reports.page import (
    DAYS,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SQUARE,
    Page,
    Plot,
    band,
    circle,
    figure,
    line,
    points,
    render,
    text_table,
)
from orbitkeeper.simulator.run.folder import SAMPLES_FILE, samples_file
from orbitkeeper.simulator.run.result import RUN_FILES, Result
from orbitkeeper.simulator.scenarios.files import scenario_toml

_MOST_POINTS = 4000


def headline(result: Result) -> dict[str, str]:
    """The figures that a person wants first."""
    summary = result.summary
    in_band, drag = summary["track_in_band"], summary["dv_drag_m_s"]
    over_drag = f" ({summary['dv_along_m_s'] / drag:.2f} × drag)" if drag > 0 else ""
    lines = {}
    if "limits_held" in summary:  # a run of the first release was not judged
        lines["limits"] = "held" if summary["limits_held"] else "BROKEN"
    if summary.get("acquisition_days") is not None:
        lines["acquisition"] = (
            f"{figure(summary['acquisition_days'], 'days')}, {figure(summary['acquisition_dv_m_s'], 'm/s')}"
        )
    lines |= {
        "ΔL0, RMS": figure(summary["track_rms_m"], "m"),
        "ΔL0, west to east": f"{figure(summary['track_min_m'])} to {figure(summary['track_max_m'], 'm')}",
        "nodes in band": figure(in_band and 100 * in_band, "%", 4),
        "burns": f"{summary['burns']:,}",
        f"Δv along track{over_drag}": figure(summary["dv_along_m_s"], "m/s"),
        "Δv across": figure(summary["dv_cross_m_s"], "m/s"),
        "propellant used": figure(summary["propellant_kg"], "kg"),
        "propellant left": figure(max(result.scenario.spacecraft.tank_kg - summary["propellant_kg"], 0.0), "kg", 4),
        "the tank lasts, at this rate": figure(years, "years") if (years := summary.get("tank_years")) else "not known",
        "navigation error, RMS": figure(summary["nav_rms_m"], "m"),
    }
    if link := summary.get("link"):
        lines |= {
            "board": "emulated" if link["emulated"] else link["board_machine"],
            "step latency, mean": figure(link["latency_mean_ms"], "ms"),
            "board's time per fix": figure(link["board_ms_per_fix"], "ms"),
            "board's memory": figure(link["board_memory_mb"], "MB"),
            "resends; board restarts": f"{link['resends']:,}; {link['board_restarts']}",
            "missed deadlines": f"{link['missed_deadlines']:,}",
        }
    return lines


def _track_plots(result: Result) -> list[Plot]:
    nodes, burns, (west_m, east_m) = result.nodes, result.burns, result.scenario.controller.band_m
    day, track_m = nodes["day"], np.where(nodes["science"], nodes["track_m"], np.nan)
    at_burns_m = np.interp(burns["day"], day, track_m) if len(day) else 0 * burns["day"]
    layout, caption = band(west_m, east_m), f"True, at each ascending node. The band is {west_m:g} to {east_m:g} m"
    if (
        np.isfinite(track_m).any()
        and (reach_m := 1.15 * np.nanmax(np.abs(track_m - (west_m + east_m) / 2))) < (east_m - west_m) / 5
    ):
        layout["yaxis"] = {"range": [(west_m + east_m) / 2 - reach_m, (west_m + east_m) / 2 + reach_m]}
        caption += ", wider than this view"
    if len(stages := result.scenario.in_force()) > 1:
        ends = [from_day for from_day, _ in stages[1:]] + [result.summary["days"]]
        parts = (
            band(*one.controller.band_m)["shapes"][0] | {"xref": "x", "x0": from_day, "x1": to_day}
            for (from_day, one), to_day in zip(stages, ends, strict=True)
            if from_day < result.summary["days"]
        )
        layout, caption = {"shapes": list(parts)}, "True, at each ascending node. The band is as the updates left it"
    caption += ". The gaps are repositionings" * (not nodes["science"].all())
    traces = [line("ΔL0", day, track_m), points("burn", burns["day"], at_burns_m, RED, size=4, symbol="diamond")]
    error_m, sigma_m = nodes["track_estimate_m"] - nodes["track_m"], nodes["track_sigma_m"]
    usual_m = 5 * np.nanmedian(np.hypot(sigma_m, error_m)) if np.isfinite(error_m).any() else 1.0
    return [
        Plot("Ground track", caption + ".", DAYS, "ΔL0, m east", traces, layout, wide=True),
        Plot(
            "Estimate against truth",
            "What the controller predicted for each node, less the true ΔL0.",
            DAYS,
            "m",
            [
                line("error", day, error_m, width=0.7),
                line("its own ±3σ", day, 3 * sigma_m, ORANGE),
                line("", day, -3 * sigma_m, ORANGE) | {"showlegend": False},
            ],
            {"yaxis": {"range": [-usual_m, usual_m]}},
        ),
        Plot(
            "Δv against drag",
            "The Sun, opposed pairs and repositionings make them differ.",
            DAYS,
            "m/s so far",
            [
                line("burns", burns["day"], np.abs(burns["dv_along_m_s"]).cumsum(), RED, shape="hv"),
                line("taken by drag", day, nodes["dv_drag_m_s"], GREY),
            ],
        ),
    ]


def _tube_plots(result: Result) -> list[Plot]:
    nodes, tube, settings = result.nodes, result.tube, result.scenario.eccentricity
    if not len(tube["day"]):
        return []
    ex, ey, tilt_deg = (np.where(nodes["science"], nodes[key], np.nan) for key in ("ex", "ey", "inclination_deg"))
    limit = result.summary["ecc_limit"]
    path = [line("e", ex, ey, width=0.8), *([circle("limit", limit)] if limit else [])]
    radial_m = np.where(tube["science"], tube["radial_m"], np.nan)
    starts = np.arange(0, len(radial_m), max(len(radial_m) // 1000, 1))
    highest_m, lowest_m = np.fmax.reduceat(radial_m, starts), np.fmin.reduceat(radial_m, starts)
    envelope = [line("highest", tube["day"][starts], highest_m), line("lowest", tube["day"][starts], lowest_m, GREEN)]
    shade = band(-settings.altitude_band_m, settings.altitude_band_m) if settings.altitude_band_m else {}
    some = slice(None, None, len(radial_m) // _MOST_POINTS + 1)
    section = points("satellite", (tube["cross_m"] + 0 * radial_m)[some], radial_m[some], size=2.5, opacity=0.5)
    second_axis = {
        "yaxis2": {
            "overlaying": "y",
            "side": "right",
            "title": {"text": "local time, s"},
            "showgrid": False,
            "tickmode": "auto",
            "zeroline": False,
        }
    }
    plane = [
        line("inclination", nodes["day"], 1e3 * tilt_deg),
        line("local time", nodes["day"], nodes["ltan_s"], ORANGE) | {"yaxis": "y2"},
    ]
    margin = {"margin": {"l": 70, "r": 55, "t": 40, "b": 50}}
    return [
        Plot("Eccentricity", "At each node, against the reference.", "ex", "ey", path, SQUARE),
        Plot("Altitude error", "Its range round the orbit.", DAYS, "m", envelope, shade),
        Plot(
            "The tube", "Across the reference's path, at all latitudes.", "to the left, m", "up, m", [section], SQUARE
        ),
        Plot("Orbit plane", "Against the reference.", DAYS, "inclination, 0.001°", plane, second_axis | margin),
    ]


def _surroundings_plots(result: Result) -> list[Plot]:
    day, error_m, weather = result.navigation["day"].astype(int), result.navigation["error_m"], result.weather
    with np.errstate(invalid="ignore"):
        daily_m = np.sqrt(np.bincount(day, error_m**2) / np.bincount(day))
    span = [0, result.summary["days"]]
    traces = [
        line("navigator", np.arange(len(daily_m)) + 0.5, daily_m)
        | {"mode": "lines" if len(daily_m) > 5 else "markers"},
        line("raw fixes", span, [result.summary["fix_rms_m"]] * 2, GREY, dash="dash"),
    ]
    plots = [
        Plot("Navigation error", "Position, RMS over each day.", DAYS, "m", traces, {"yaxis": {"rangemode": "tozero"}})
    ]
    if weather:
        traces = [
            line("F10.7", weather["day"], weather["f107"], ORANGE),
            line("its 81-day mean", weather["day"], weather["f107_mean"], RED),
            line("Ap", weather["day"], weather["ap"], GREEN),
        ]
        plots.insert(0, Plot("Solar flux", "The flight program never sees these.", DAYS, "flux units; Ap", traces))
    return plots


def _link_plots(result: Result) -> list[Plot]:
    if not (link := result.link):
        return []
    day, log = link["day"], {"yaxis": {"type": "log"}}
    times = [
        line("whole step", day, 1e3 * link["latency_s"] / link["exchanges"]),
        line("the board's computing", day, 1e3 * link["compute_s"] / link["exchanges"], ORANGE),
    ]
    errors = [line("resends", day, link["resends"], RED), line("damaged frames", day, link["damaged_frames"], GREY)]
    from_zero = {"yaxis": {"rangemode": "tozero"}}
    return [
        Plot("Step latency", "From a step's first fix to its last answer.", DAYS, "ms", times, log, wide=True),
        Plot("Board memory", "Resident.", DAYS, "MB", [line("memory", day, link["memory_mb"])], from_zero),
        Plot("Link errors", "So far. None of them changes the result.", DAYS, "count", errors, from_zero),
    ]


def run_page(result: Result) -> Page:
    scenario, summary, events = result.scenario, result.summary, result.events
    settle_days = max(scenario.settle_days, summary.get("acquisition_days") or 0.0)
    settled = f"Error figures leave out the first {settle_days:.3g} days." * (0 < settle_days < summary["days"])
    return Page(
        scenario.name,
        [
            scenario.description,
            f"Simulated for {summary['days']:g} days from {scenario.start:%Y-%m-%d}, with the "
            f"{short_name(scenario.controller.law)} law, {summary['fixes']:,} fixes and seed {scenario.seed}. "
            + settled,
        ],
        headline(result),
        [*_track_plots(result), *_tube_plots(result), *_surroundings_plots(result), *_link_plots(result)],
        [text_table("Events", {key: events[key] for key in ("utc", "event", "source", "detail")}, "events.csv")],
        {"Scenario": scenario_toml(scenario)},
        "" if summary["status"] == "done" else f"This run ended early: {summary['status']}.",
        [(finding["kind"], finding["text"]) for finding in summary.get("findings", ())],
    )


def save_run(result: Result, folder: str | Path, report: bool = True) -> None:
    """Write the run's folder. Nothing in it that Orbitkeeper did not write is replaced."""
    page = {"report.html": render(run_page(result))} if report else {}
    OutputFolder(Path(folder), RUN_FILES).write({**result.files(), SAMPLES_FILE: samples_file(result), **page})
