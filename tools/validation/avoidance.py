"""Avoidance within the keeping, beside the plain way: the least impulse, and then an opposite one to return."""

import math
from concurrent.futures import Executor
from itertools import product
from unittest.mock import patch

import numpy as np

import orbitkeeper
from orbitkeeper.ground.conjunctions import avoidance_planner
from orbitkeeper.ground.conjunctions.cost import Cost
from orbitkeeper.support.wording import probability_text
from validation import table
from validation.runs import scenario

PER_YEAR = 12
CASES = (  # a run and a seed
    ("sentinel-3", 1),
    ("sentinel-3", 2),
    ("sentinel-3 law=economy", 2),
    ("sentinel-3 law=economy", 3),
    ("cbers law=economy band=[-1000,1000] controller.retrograde=true", 1),
)
NONE, OURS, PLAIN = WAYS = "no warnings", "within the keeping", "least impulse, then a return"


class PlainPlanner(avoidance_planner.AvoidancePlanner):
    """It has the same messages, margins, holds and windows. Only the choice of burn differs."""

    def _guesses(self, times_s, sizes_m_s, *_):
        least = sizes_m_s.argmin()
        return [(float(times_s[least]), float(sizes_m_s[least]))] if np.isfinite(sizes_m_s[least]) else []

    def _with_return(self, option, passed_s, avoided_m_s, near_s=math.inf):
        rehearsal = self._rehearse(option, passed_s if math.isinf(near_s) else max(passed_s, near_s))
        if avoided_m_s:
            time_s = max(passed_s, self.earliest_s) + abs(avoided_m_s) * self._capacity.engine.seconds_per_m_s
            option = option.holding(min(passed_s, self.earliest_s), time_s).burning(
                time_s, -avoided_m_s, avoidance_planner.RETURN
            )
        size_m_s = abs(avoided_m_s)
        return avoidance_planner._Ranked(option, len(self._uncleared(rehearsal, near_s)), Cost(size_m_s, 0.0, size_m_s))


def flown(case):
    (run, seed), way = case
    settings = scenario(f"{run} conjunctions.per_year={PER_YEAR * (way != NONE)}", seed)
    planner = PlainPlanner if way == PLAIN else avoidance_planner.AvoidancePlanner
    with patch("orbitkeeper.simulator.run.avoidance.AvoidancePlanner", planner):
        summary = orbitkeeper.simulate(settings).summary
    return summary | {"days_out": (1 - summary["track_in_band"]) * (settings.days - settings.settle_days)}


def row(case, summaries):
    run, seed = case
    return [
        f"`{run}`",
        seed,
        ", ".join(f"{1e3 * one['dv_along_m_s']:.0f}" for one in summaries),
        ", ".join(f"{one['manoeuvres']}" for one in summaries),
        ", ".join(f"{one['days_out']:.1f}" for one in summaries),
    ]


def section(pool: Executor) -> str:
    cases = list(product(CASES, WAYS))
    summaries = dict(zip(cases, pool.map(flown, cases), strict=True))
    rows = [row(case, [summaries[case, way] for way in WAYS]) for case in CASES]
    warned = [summary for (_, way), summary in summaries.items() if way != NONE]
    encounters = sum(len(summary["encounters"]) for summary in warned)
    avoided = sum(summary["avoidances"] for summary in warned)
    highest = probability_text(max(summary["pc_max_after"] for summary in warned))
    return f"""## Collision avoidance

Each cell gives a year flown three ways: with no warnings; with `conjunctions.per_year={PER_YEAR}`, avoided within the keeping; and avoided the plain
way. That has the same messages, margins and windows, but always takes the least impulse, and undoes it just after the encounter.

{table("run | seed | Δv along track, mm/s | manoeuvres | days out of band", rows)}

The saving comes from avoidances that also compensate drag, so there is next to none for Sentinel-3, and most for CBERS at solar maximum. Of {encounters} encounters,
{avoided} were avoided by a burn. The highest probability afterwards, by the last message and the burns as truly made, was {highest}.
It is so low because both ways burn early, on a wide covariance.
"""
