"""Daily operations against a twin: `operate` is given each day's log, and the truth flies what it publishes."""

import copy
import tempfile
from pathlib import Path

import numpy as np

import orbitkeeper
from orbitkeeper.astro.arc import ascending_nodes_s, sample
from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import format_time, parse_time
from orbitkeeper.operations.determination.positions import residuals_rtn_m
from orbitkeeper.operations.plans import PublishedBurn
from orbitkeeper.operations.twin import Twin, fix_log_text
from orbitkeeper.simulator.run.budget import acquired_day
from orbitkeeper.simulator.run.kept import kept_errors_m

LEADS_DAYS = (1, 3)


def published(plan):
    rows = plan.summary["burns"] if plan else []
    return [PublishedBurn(parse_time(row["start_utc"]), *list(row.values())[1:5], 0) for row in rows]


def between(burns, from_s, to_s):
    return [burn for burn in burns if from_s <= burn.start_s < to_s]


def miss_in_sigmas(plan, days, true_gcrf):
    ephemeris, row = plan.ephemeris, 1440 * days
    miss_m = residuals_rtn_m(true_gcrf[None, :3], ephemeris.states_gcrf[row][None])[0, 1]
    return miss_m, float(np.linalg.norm(ephemeris.covariance_roots[row, 1]))


def twin_run(scenario, days=90, yield_day=lambda *_: None):
    """Each plan is also flown as it stands for three days, in a copy of the truth, since that is what it predicts."""
    twin, burns, plans, nodes = Twin(scenario, days), [], {}, []
    misses = {(way, lead): [] for way in ("as published", "replanned") for lead in LEADS_DAYS}
    counts = {"withheld": 0, "unplanned": 0, "missed": 0}
    with tempfile.TemporaryDirectory() as folder:
        for day in range(1, days + 1):
            now_s, log = scenario.start_s + day * DAY_S, Path(folder, "gps.csv")
            log.write_text(fix_log_text(twin.fly(now_s, between(burns, now_s - DAY_S, now_s))))
            for leg in twin.legs:
                times_s = ascending_nodes_s(leg.itrf, leg.start_s, leg.end_s)
                nodes.append(np.column_stack([times_s, sample(leg.itrf, times_s)]))
            for lead in LEADS_DAYS:
                if day - lead in plans:
                    misses["replanned", lead].append(miss_in_sigmas(plans[day - lead], lead, twin.truth.state_gcrf))
            plan = orbitkeeper.operate(Path(folder, "satellite"), log, scenario, format_time(now_s))
            if plan.summary["withheld"]:
                counts["withheld"] += 1
                continue
            plans[day], burns = plan, published(plan)
            yield_day(day, plan)
            plans.pop(day - max(LEADS_DAYS) - 1, None)
            counts["unplanned"] += sum(row["is_new"] and not row["planned"] for row in plan.summary["seen_burns"])
            counts["missed"] += sum(row["is_new"] for row in plan.summary["missed_burns"])
            fork = copy.deepcopy(twin, {id(twin.mission): twin.mission, id(twin.legs): []})
            for lead in LEADS_DAYS:
                fork.fly(now_s + lead * DAY_S, between(burns, fork.truth.time_s, now_s + lead * DAY_S))
                misses["as published", lead].append(miss_in_sigmas(plan, lead, fork.truth.state_gcrf))
    rows = np.vstack(nodes)
    table = {
        "day": (rows[:, 0] - scenario.start_s) / DAY_S,
        "track_m": kept_errors_m(twin.mission, rows[:, 0], rows[:, 1:]),
    }
    first_day = acquired_day(scenario, table) if twin.mission.acquires else 0.0
    error_m, (low_m, high_m) = table["track_m"][table["day"] >= (first_day or 0.0)], scenario.controller.band_m
    return counts | {
        "from_day": first_day,
        "in_band": float(np.mean((error_m >= low_m) & (error_m <= high_m))),
        "rms_m": float(np.sqrt(np.mean(error_m**2))),
        "peak_m": float(np.abs(error_m).max()),
        "burns": len(twin.thruster.records),
        "thrust_scale": plan.summary["thrust_scale"],
        "propellant_error": (scenario.spacecraft.tank_kg - plan.summary["propellant_kg"]) / twin.thruster.used_kg - 1,
        "misses": {key: np.array(values) for key, values in misses.items()},
    }


def honesty(misses):
    """The RMS of the miss over the stated sigma."""
    return float(np.sqrt(np.mean((misses[:, 0] / misses[:, 1]) ** 2)))
