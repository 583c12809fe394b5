"""Random satellites, thrusters and windows. Each burn is judged on the truth, and not by the code that planned it."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.astro.time import parse_time
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.loop import ClosedLoop

DAY_S, DAYS = 86400.0, 7
CYCLES = [(15, 1), (29, 2), (31, 2)]
FAULTS = {"planning-failed", "law-failed", "solver-failed", "burn-refused"}


def random_scenario(seed):
    random = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def maybe(chance, value):
        return value if random.random() < chance else None

    def pick(choices):
        return choices[random.integers(len(choices))]

    def windows(count, longest_h):
        return [
            {"day": random.uniform(1, DAYS), "hours": spread(0.05, longest_h)} for _ in range(random.integers(count))
        ]

    start, mass_kg = datetime(int(random.integers(1985, 2016)), pick(range(1, 13)), 1, tzinfo=UTC), spread(5, 3000)
    thrust_n, (revolutions, cycle_days) = maybe(0.85, mass_kg * spread(5e-6, 3e-2)), pick(CYCLES)
    arcs = [[first, (first + random.uniform(40, 300)) % 360] for first in random.uniform(0, 360, pick([0, 0, 1, 2]))]
    dated = [
        {"from": start + timedelta(one["day"]), "to": start + timedelta(one["day"], hours=one["hours"])}
        for one in windows(30, 5)
    ]
    ground = {"day": random.uniform(2, DAYS - 1), "dv_along_m_s": pick([-1, 1]) * spread(2e-3, 0.05), "hold_h": 3}
    changes = {
        "start": start,
        "days": DAYS,
        "seed": seed,
        "settle_days": 0,
        "spacecraft.mass_kg": mass_kg,
        "spacecraft.drag_area_m2": mass_kg * spread(2e-3, 1.5e-2),
        "spacecraft.srp_area_m2": mass_kg * 0.015,
        "reference.revolutions": revolutions,
        "reference.cycle_days": cycle_days,
        "reference.ltan": pick(["22:30", "18:00", "13:30"]),
        "initial.a_offset_m": pick([-1, -1, 1]) * spread(1, 2000),
        "environment.gravity": "j2j3",
        "gps.interval_s": 60,
        "gps.outages": windows(3, 6),
        "controller.law": pick(["predictive", "predictive", "economy", "variable", "constant"]),
        "controller.band_m": [-(half_m := spread(30, 2000)), half_m],
        "controller.min_burn_interval_h": pick([0, 0, 6, 24]),
        "controller.retrograde": pick([True, False]),
        "controller.sunlit_only": pick([True, False]),
        "controller.arcs_deg": arcs,
        "controller.slot_days": maybe(0.25, 1.5),
        "controller.slot_hours": random.uniform(1, 12),
        "controller.keep_out": dated + [one | {"every_days": 0.7} for one in windows(3, 4)],
        "controller.notice_h": pick([0, 0, 2, 24]),
        "eccentricity.limit": maybe(0.3, spread(5e-6, 1e-4)),
        "inclination.band_m": maybe(0.3, spread(20, 200)),
        "thruster.thrust_n": thrust_n,
        "thruster.max_dv_m_s": spread(0.01, 2),
        "thruster.max_burn_s": thrust_n and maybe(0.5, spread(60, 3000)),
        "thruster.max_on_s_per_orbit": thrust_n and maybe(0.6, spread(60, 3000)),
        "thruster.min_rest_s": pick([0, spread(30, 8000)]),
        "protection.max_dv_per_day_m_s": spread(0.02, 4),
        "operations.holds": windows(2, 12),
        "operations.ground_burns": [ground] * pick([0, 1]),
        "operations.updates": [{"day": random.uniform(1, DAYS), "set": {"controller.risk": 0.05}}] * pick([0, 1]),
    }
    return orbitkeeper.load_scenario("cbers", changes)


def breaches(scenario):
    """The name of each limit that a run broke, and the count of its burns."""
    mission = Mission(scenario)
    flight, commands = mission.flight_program(), []

    class Tap:
        def exchange(self, inputs):
            outputs = flight.exchange(inputs)
            commands.extend(outputs.commands)
            return outputs

    result = ClosedLoop(mission).run(Tap())
    burns, events, settings, thruster = result.burns, result.events, scenario.controller, scenario.thruster
    broken = dict.fromkeys(FAULTS & set(events["event"]), True)
    if not len(burns["day"]):
        return list(broken), 0
    period_s, half_s = DAY_S * scenario.reference.cycle_days / scenario.reference.revolutions, burns["duration_s"] / 2
    middle_s = np.array([parse_time(utc) for utc in burns["utc"]]) - scenario.start_s
    first_s, last_s, own = middle_s - half_s + 0.002, middle_s + half_s - 0.002, burns["reason"] != "ground"

    for window in settings.keep_out:
        if window.dates:
            opens_s, closes_s = ((date - scenario.start).total_seconds() for date in window.dates)
        else:
            opens_s = DAY_S * (window.day + window.every_days * np.arange(12))
            closes_s = opens_s + 3600 * window.hours
        broken["keep-out"] = (
            broken.get("keep-out") or ((last_s[:, None] > opens_s) & (first_s[:, None] < closes_s)).any()
        )
    if settings.slot_days:
        into_s = (first_s - DAY_S * settings.opening_day) % (DAY_S * settings.slot_days)
        broken["slot"] = (into_s + 2 * half_s > 3600 * settings.slot_hours + 0.01)[own].any()
    if settings.arcs_deg:
        arcs_deg = np.array(settings.arcs_deg)[(middle_s // DAY_S).astype(int) % len(settings.arcs_deg)]
        into_deg, swept_deg = (burns["arg_latitude_deg"] - arcs_deg[:, 0]) % 360, 360 * half_s / period_s
        broken["arc"] = ((into_deg < swept_deg) | (into_deg + swept_deg > np.diff(arcs_deg)[:, 0] % 360)).any()
    broken["sunlight"] = settings.sunlit_only and not burns["sunlit"].all()
    broken["longest burn"] = (2 * half_s > (thruster.max_burn_s or np.inf) + 0.002).any()
    broken["rest"] = (first_s[1:] - last_s[:-1] < thruster.min_rest_s).any()
    from_s = np.append(first_s, last_s - period_s)[:, None]
    on_s = (np.minimum(last_s, from_s + period_s) - np.maximum(first_s, from_s)).clip(0).sum(axis=1).max()
    broken["duty"] = on_s > (thruster.max_on_s_per_orbit or np.inf)
    broken["the summary's duty"] = abs(result.summary["on_s_per_orbit_max"] - on_s) > 0.1 + 0.01 * on_s

    times_s, sizes_m_s = np.array([(one.time_us / 1e6, one.size_m_s) for one in commands]).T
    broken["largest burn"] = sizes_m_s.max() > thruster.max_dv_m_s * (1 + 1e-8)
    daily_m_s = max(sizes_m_s[(times_s >= time_s) & (times_s < time_s + DAY_S)].sum() for time_s in times_s)
    broken["daily cap"] = daily_m_s > scenario.protection.max_dv_per_day_m_s * (1 + 1e-8)
    if settings.notice_h:
        told = events["event"] == "burn-announced"
        starts_s = [parse_time(re.search(r"from (\S+)", text)[1]) for text in events["detail"][told]]
        told_s = dict(zip(np.round(starts_s, 2).tolist(), map(parse_time, events["utc"][told]), strict=True))
        for one in commands:
            start_s = min(told_s, key=lambda time_s: abs(time_s - one.start_us / 1e6))
            late = one.reason != "ground" and start_s - told_s[start_s] < 3600 * settings.notice_h
            broken["notice"] = broken.get("notice") or late or abs(start_s - one.start_us / 1e6) > 0.01
    return [name for name, is_broken in broken.items() if is_broken], len(commands)


@pytest.mark.parametrize("first_seed", [0, 12])
def test_no_burn_breaks_a_limit_and_nothing_fails(first_seed):
    found = {seed: breaches(random_scenario(seed)) for seed in range(first_seed, first_seed + 12)}
    assert {seed: broken for seed, (broken, _) in found.items() if broken} == {}
    assert sum(burns > 0 for _, burns in found.values()) >= 8
