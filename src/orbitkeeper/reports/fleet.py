"""A fleet's page and its folder."""

from collections.abc import Callable
from pathlib import Path

from orbitkeeper.analysis.fleets.findings import band_used
from orbitkeeper.analysis.fleets.fleet import Fleet, Wanted, fly_fleet, satellites_notices
from orbitkeeper.analysis.fleets.member import planes_of
from orbitkeeper.analysis.fleets.plan import FleetPlan, load_fleet
from orbitkeeper.analysis.fleets.store import SATELLITES_FOLDER
from orbitkeeper.astro.constants import DAY_S, EARTH_RADIUS_M
from orbitkeeper.astro.time import format_time
from orbitkeeper.controller.laws.loading import short_name
from orbitkeeper.formats.output import OutputFolder
from orbitkeeper.reports.fleet_plots import fleet_plots
from orbitkeeper.reports.page import (
    Page,
    Standing,
    TextTable,
    Verdict,
    figure,
    length,
    minute,
    parted_notices,
    save,
    text_table,
)
from orbitkeeper.reports.run import save_run
from orbitkeeper.simulator.run.kept import KEPT, kept_of
from orbitkeeper.support.release import release

FILES = ("fleet.json", "satellites.csv", "spacing.csv", "approaches.csv", "report.html")
_MOST_TANDEMS = 3  # among the headline figures. The table has them all


def headline(fleet: Fleet) -> dict[str, str]:
    """The figures that a person wants first."""
    summary, rows, worst = fleet.summary, fleet.summary["satellites"], fleet.plan.members[fleet.order[0]]
    lines = {"within their limits": f"{sum(row['limits_held'] for row in rows):,} of {len(rows):,}"}
    if deployment := fleet.plan.settings.deployment:
        days = summary["deployed_days"]
        lines["deployed"] = "not all" if days is None else f"in {figure(days)} of {deployment.days:g} days"
    kept, row = kept_of(worst.scenario), rows[fleet.order[0]]
    lines[f"worst satellite, RMS of {kept.symbol}"] = f"{worst.name}, {figure(row[kept.rms_key], 'm')}"
    tandems = [one.record() for one in fleet.neighbours if one.is_tandem][:_MOST_TANDEMS]
    for one in tandems:
        lines[f"{one['behind']} behind {one['ahead']}"] = (
            f"{one['nominal_s']:g} s, within {figure(one['rms_s'], 's')} RMS"
        )
    if len(fleet.neighbours) > len(tandems):
        lines["spacing error, RMS"] = length(summary["spacing_rms_m"])
    if summary["approaches"]:
        nearest = summary["approaches"][0]
        lines["closest approach"] = f"{length(nearest['distance_m'])}, {nearest['first']} and {nearest['second']}"
        lines["relative drift of the planes"] = figure(summary["plane_drift_deg"], "degrees")
    if beyond_m_s := [row["dv_along_m_s"] - row["dv_drag_m_s"] for row in rows if row["days"] is not None]:
        lines["largest along-track Δv beyond drag"] = figure(max(beyond_m_s), "m/s")
    return lines | {"total propellant used": figure(summary["propellant_kg"], "kg")}


def _verdict(fleet: Fleet) -> Verdict:
    summary, count = fleet.summary, len(fleet.flown)
    if ended := summary["ended_early"]:
        done = sum(one.truth_file is not None for one in fleet.flown)
        reason = (
            f"{ended.rstrip('.')}. All figures cover only the {done:,} of {count:,} satellites that were flown. Run "
            "the same command again to resume."
        )
        return Verdict(Standing.CUT_SHORT, "Ended early", reason)
    if not summary["limits_held"]:
        kinds = ", ".join(finding["kind"] for finding in summary["findings"])
        return Verdict(Standing.BAD, "Limits broken", f"Findings: {kinds}.")
    apart = f", and no two came within {length(fleet.plan.settings.close_m)}" * (count > 1)
    return Verdict(Standing.GOOD, "Limits held", f"Every satellite stayed within its limits{apart}.")


def _facts(fleet: Fleet) -> dict[str, str]:
    plan, pattern = fleet.plan, fleet.plan.settings.pattern
    scenarios, planes, start_s = (
        [one.scenario for one in plan.members],
        len(planes_of(plan.members)),
        plan.members[0].scenario.start_s,
    )
    heights = dict.fromkeys(f"{(one.orbit.a_m - EARTH_RADIUS_M) / 1e3:,.0f} km" for one in plan.members)
    limits = dict.fromkeys(
        "{} {:,g} to {:,g} m".format(kept_of(one).symbol, *one.controller.band_m) for one in scenarios
    )
    first, last = (minute(format_time(start_s + day * DAY_S)) for day in (0, plan.days))
    walker = f"; Walker {pattern.satellites}/{pattern.planes}/{pattern.phasing}" if pattern else ""
    return {
        "Fleet": f"{len(scenarios):,} in {planes} plane{'s' * (planes > 1)} at {', '.join(heights)}{walker}",
        "Law": ", ".join(dict.fromkeys(short_name(one.controller.law) for one in scenarios)),
        "Dates": f"{first} to {last} UTC, {plan.days:.4g} days",
        "Release": f"Orbitkeeper {release()}",
        "Limits": "; ".join(limits),
        "Run": f"simulated, with weather seed {scenarios[0].world_seed}",
    }


def _satellites_table(fleet: Fleet) -> TextTable:
    rows = []
    for number in fleet.order:
        member, row = fleet.plan.members[number], fleet.summary["satellites"][number]
        used, kinds = band_used(member, fleet.flown[number]), [one["kind"] for one in row.get("findings", ())]
        rows.append(
            [
                member.name,
                "held" if row["limits_held"] else ", ".join(kinds) or row["status"],
                f"{member.slot.node_deg:.5g}°, {member.slot.phase_deg:.5g}°",
                figure(row[kept_of(member.scenario).rms_key]),
                figure(used and 100 * used),
                figure(row["manoeuvres"]),
                *(figure(row[key]) for key in ("dv_along_m_s", "dv_drag_m_s", "propellant_kg")),
                figure(row["propellant_left_kg"], digits=4),
                "none" if row["nearest_m"] is None else length(row["nearest_m"]),
            ]
        )
    header = [
        "satellite",
        "limits",
        "plane, phase",
        "error, m RMS",
        "band used, %",
        "manoeuvres",
        "Δv along track, m/s",
    ]
    header += ["drag, m/s", "propellant, kg", "propellant left, kg", "closest approach"]
    note = (
        "The worst satellite is listed first. The error is that of the quantity that each satellite controls. Each has "
        f"its own folder under {SATELLITES_FOLDER}/."
    )
    return TextTable("Satellites", note, header, rows)


def _deployment_table(fleet: Fleet) -> TextTable:
    rows = [
        [
            member.name,
            figure(member.scenario.initial.a_offset_m),
            *map(figure, member.drift),
            figure(row["days"] and row["dv_along_m_s"] - row["dv_drag_m_s"]),
            figure(row["acquisition_days"]),
        ]
        for member, row in zip(fleet.plan.members, fleet.summary["satellites"], strict=True)
        if member.drift
    ]
    header = ["satellite", "released at Δa, m", "phase change, ° ahead", "Δa of the planned drift orbit, m"]
    header += ["planned Δv beyond drag, m/s", "as flown, m/s", "reached its slot on day"]
    return TextTable(
        "Deployment", "The plan assumes that drag stays at the model's value for the first day.", header, rows
    )


def _definitions(fleet: Fleet) -> list[str]:
    """The plots always show the phase, and a deployment's table shows Δa."""
    shown = [*(kept_of(one.scenario) for one in fleet.plan.members), KEPT["phase"]]
    shown += [KEPT["altitude"]] if fleet.plan.settings.deployment else []
    return [kept.definition for kept in dict.fromkeys(shown)]


def fleet_page(fleet: Fleet) -> Page:
    tables = [_satellites_table(fleet), *([_deployment_table(fleet)] if fleet.plan.settings.deployment else [])]
    tables += [text_table("Closest approaches", fleet.approaches, "approaches.csv")]
    return Page(
        fleet.plan.name,
        _definitions(fleet),
        headline(fleet),
        fleet_plots(fleet),
        [*tables, text_table("Spacing of neighbours", fleet.spacing, "spacing.csv")],
        {fleet.plan.path.name: fleet.plan.text},
        findings=[(finding["kind"], finding["text"]) for finding in fleet.summary["findings"]],
        verdict=_verdict(fleet),
        facts=_facts(fleet),
        **parted_notices([*fleet.plan.notices, *satellites_notices(fleet.plan, fleet.flown)]),
    )


def run_fleet(
    file: str | Path | FleetPlan,
    folder: str | Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], bool | None] | None = None,
    ephemeris: str | Path | None = None,
    reports: bool = True,
) -> Fleet:
    """Fly a fleet's file, and write its folder. Satellites that are already there, as they would be flown, are kept.

    `progress` is told how many are done, often, and stops the fleet by returning True. `ephemeris` is a folder for
    each one's truth, as NAME.oem in ITRF. `reports` is whether each gets a page of its own, besides the fleet's.
    A script that calls this needs an `if __name__ == "__main__":` guard.
    """
    plan, output = file if isinstance(file, FleetPlan) else load_fleet(file), OutputFolder(Path(folder), FILES)
    wanted = Wanted(save_run, reports, None if ephemeris is None else Path(ephemeris))
    fleet = fly_fleet(plan, output.path, wanted, workers, scheduler, progress)
    save(folder, FILES, (fleet.summary, fleet.satellites, fleet.spacing, fleet.approaches, fleet_page(fleet)))
    return fleet
