"""The top of a run's page: the verdict, and what was flown."""

import math

from orbitkeeper.analysis.deorbit.limits import ThrustLimits
from orbitkeeper.astro.constants import DAY_S, EARTH_RADIUS_M
from orbitkeeper.astro.time import format_time
from orbitkeeper.controller.laws.loading import short_name
from orbitkeeper.reports.page import Standing, Verdict, figure, length, minute
from orbitkeeper.reports.run_parts.common import counted_from_day, counted_nodes, cycle_of, mean_orbit, stretches
from orbitkeeper.simulator.run.evidence import days_text
from orbitkeeper.simulator.run.kept import kept_of
from orbitkeeper.simulator.run.result import Result


def share_in_band(result: Result) -> str:
    """Rounded down, so that 100 % means every node."""
    share = result.summary[kept_of(result.scenario).in_band_key]
    return "none" if share is None else figure(math.floor(round(1e4 * share, 4)) / 100, "%", 4)


def _limits(result: Result) -> str:
    scenario = result.scenario
    altitude_m, eccentricity = scenario.eccentricity.altitude_band_m, scenario.eccentricity.limit
    limits = [
        "{} {:,g} to {:,g} m".format(kept_of(scenario).symbol, *scenario.controller.band_m),
        altitude_m and f"altitude ±{altitude_m:,g} m",
        eccentricity and f"eccentricity {eccentricity:g}",
        scenario.inclination.band_m and f"inclination ±{scenario.inclination.band_m:,g} m",
    ]
    return "; ".join(limit for limit in limits if limit) + "; then as updated" * (len(stretches(result)) > 1)


def verdict(result: Result) -> Verdict:
    summary, nodes = result.summary, len(counted_nodes(result))
    kept = kept_of(result.scenario)
    track = f"The run contains no ascending node, where {kept.symbol} is measured."
    if nodes:
        track = (
            f"The {kept.name} was in its band at {share_in_band(result)} of the {nodes:,} ascending nodes that are "
            "assessed."
        )
    if (status := summary["status"]) != "done":
        causes = result.events["detail"][result.events["event"] == status]
        flown = (
            "".join(f"{cause.rstrip('.')}. " for cause in causes[-1:])
            + f"The run covered {summary['days']:.4g} of {result.scenario.days:g} days, and all figures refer to those "
            "days."
        )
        return Verdict(Standing.CUT_SHORT, f"Ended early: {status}", f"{flown} {track}")
    if "limits_held" not in summary:
        return Verdict(Standing.OPEN, "Not judged", f"{track} The release that made this run did not check limits.")
    if not summary["limits_held"]:
        kinds = ", ".join(finding["kind"] for finding in summary["findings"])
        return Verdict(Standing.BAD, "Limits broken", f"{track} Findings: {kinds}.")
    if not nodes:
        return Verdict(Standing.OPEN, "Too short to judge", f"{track} Raise the setting days for a longer run.")
    return Verdict(Standing.GOOD, "Limits held", f"{track} There are no findings.")


def _altitude_and_inclination(result: Result) -> str:
    """As flown. A run whose record lacks them has only the theory's."""
    record = result.record
    if record and record.inclination_deg is not None:
        return f"{record.altitude_km:,.0f} km, inclination {record.inclination_deg:.2f}°"
    orbit = mean_orbit(result)
    text = f"{(orbit.a_m - EARTH_RADIUS_M) / 1e3:,.0f} km, inclination {math.degrees(orbit.inclination_rad):.2f}°"
    return text if cycle_of(result).inclination_deg else f"{text} (first-order theory)"


def _orbit(result: Result) -> str:
    cycle = cycle_of(result)
    parts = [
        _altitude_and_inclination(result),
        f"{cycle.revolutions} revolutions in {cycle.cycle_days} day{'s' * (cycle.cycle_days > 1)}",
        cycle.ltan and f"LTAN {cycle.ltan}",
        cycle.ltdn and f"LTDN {cycle.ltdn}",
        cycle.slot_node_deg and f"in a plane {cycle.slot_node_deg:.5g}° east of that",
        cycle.slot_phase_deg and f"in a slot {cycle.slot_phase_deg:.5g}° ahead",
        cycle.drift_west_m and f"drifting {length(cycle.drift_west_m)} west per cycle",
        cycle.science_days and f"repositioned after every {cycle.science_days:g} days",
    ]
    return ", ".join(part for part in parts if part)


def _satellite(result: Result) -> str:
    craft = result.scenario.spacecraft
    return (
        f"{craft.mass_kg:,g} kg; {craft.drag_area_m2:g} m² for drag, Cd {craft.drag_coefficient:g}; "
        f"{craft.srp_area_m2:g} m² for radiation pressure, Cr {craft.srp_coefficient:g}"
    )


def _thruster(result: Result) -> str:
    thruster = result.scenario.thruster
    thrust = "impulses"
    if thruster.thrust_n:
        thrust = f"{thruster.thrust_n:g} N" if thruster.thrust_n >= 1 else f"{1e3 * thruster.thrust_n:g} mN"
    limits = ThrustLimits.of(result.scenario).words()
    return f"{thrust}, Isp {thruster.isp_s:,g} s" + f"; {limits}" * bool(limits)


def facts(result: Result) -> dict[str, str]:
    scenario, summary, from_day = result.scenario, result.summary, counted_from_day(result)
    first, last = (minute(format_time(scenario.start_s + day * DAY_S)) for day in (0, summary["days"]))
    where = "on a board" if "link" in summary else "simulated"
    return {
        "Orbit": _orbit(result),
        "Law": short_name(scenario.controller.law),
        "Satellite": _satellite(result),
        "Thruster": _thruster(result),
        "Dates": f"{first} to {last} UTC, {days_text(round(summary['days'], 2))}",
        "Release": f"Orbitkeeper {result.record.release}" if result.record else "not recorded",
        "Limits": _limits(result) + f"; judged from day {from_day:.3g}" * (from_day > 0),
        "Run": f"{where}, seed {scenario.seed}, {summary['fixes']:,} fixes",
    }
