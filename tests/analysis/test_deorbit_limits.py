"""A descent within the scenario's duty and sunlight."""

import math

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.analysis.deorbit.limits import ThrustLimits
from orbitkeeper.astro.shadow import sunlight
from orbitkeeper.controller.models.lunisolar import sun_m
from orbitkeeper.reports.deorbit import save_deorbit

GM, RADIUS_M, HIGH_M = 3.986004415e14, 6378137.0, 6378137.0 + 500e3
LIMITS = {"thruster__thrust_n": 0.005, "thruster__max_on_s_per_orbit": 900, "thruster__min_rest_s": 2000}
OWN = {"max_thrust_n": None, "isp_s": None, "years": ()}


@pytest.mark.parametrize("target", [{"perigee_km": 380}, {"circular_km": 450}])
def test_every_burn_is_in_sunlight_and_within_the_duty(scenario, tmp_path, target):
    plan = orbitkeeper.deorbit(**target, scenario=scenario("cubesat", environment__atmosphere="none", **LIMITS), **OWN)
    summary, on, flown = plan.summary, plan.thrust["transverse_n"] != 0, plan.ephemeris.segments[0]
    assert (summary["status"], summary["steering"]) == ("done", "arcs")
    assert summary["max_thrust_n"] == pytest.approx(0.005)
    assert 780 <= 60 * np.convolve(on, np.ones(95)).max() <= 900  # an orbit is 95 minutes
    assert 60 * np.diff(np.flatnonzero(np.diff(on, prepend=False, append=False)))[1::2].min() >= 2000
    edges = np.flatnonzero(np.convolve(on, [1, 1, 1], "same")[: len(flown.states)])
    places = zip(flown.states[edges, :3], sun_m(flown.times_s[edges]), strict=True)
    assert min(sunlight(tuple(position), tuple(sun)) for position, sun in places) == 1

    low_m = RADIUS_M + 1e3 * next(iter(target.values()))
    hohmann_m_s = math.sqrt(GM / HIGH_M) * (1 - math.sqrt(2 * low_m / (HIGH_M + low_m)))
    assert summary["dv_m_s"] == pytest.approx(hohmann_m_s * (1 + ("circular_km" in target)), rel=0.1)
    assert summary["perigee_km"] == pytest.approx(*target.values(), abs=5)  # beyond that, it gives a notice
    assert summary["transfer_days"] == pytest.approx(summary["without_drag"]["days"], rel=0.25)
    save_deorbit(plan, tmp_path)
    assert "900 s in any orbit" in (tmp_path / "report.html").read_text("utf-8")


def test_a_time_that_the_duty_does_not_allow_is_refused(scenario):
    """33 m/s at 5 mN on 12 kg is 0.9 days of thrust, and six times that at 900 s an orbit."""
    with pytest.raises(orbitkeeper.InputError, match=r"900 s in any orbit.*Use [567]\.?\d? to 3000 days"):
        orbitkeeper.deorbit(perigee_km=380, days=2, scenario=scenario("cubesat", **LIMITS), **OWN)


@pytest.mark.parametrize(
    ("limits", "pattern"),
    [
        (ThrustLimits(on_s_per_orbit=120), "1100000000011000"),
        (ThrustLimits(longest_burn_s=200), "1110111011101110"),
        (ThrustLimits(longest_burn_s=60, rest_s=130), "1000100010001000"),
    ],
)
def test_the_limits_pass_only_the_steps_that_keep_them(limits, pattern):
    shares = np.zeros(16)
    for step in range(16):
        shares[step] = limits.allow(shares[:step], 1.0, 60.0, 600.0)
    assert "".join(str(int(share)) for share in shares) == pattern


def test_a_scenarios_own_thruster_is_flown_even_if_it_has_no_limits(scenario):
    own = scenario("cubesat", environment__atmosphere="none", thruster__thrust_n=0.02, thruster__isp_s=200)
    summary = orbitkeeper.deorbit(perigee_km=400, scenario=own, years=()).summary
    expected_kg = -own.spacecraft.mass_kg * math.expm1(-summary["dv_m_s"] / (200 * 9.80665))
    assert summary["propellant_kg"] == pytest.approx(expected_kg, rel=1e-3)


def test_the_page_tells_what_was_assumed_and_what_the_tank_cannot_give(scenario, tmp_path):
    small = scenario("cubesat", start="2031-03-01", thruster__thrust_n=0.02, spacecraft__propellant_kg=0.001)
    plan = orbitkeeper.deorbit(perigee_km=450, scenario=small, years=(25,))
    save_deorbit(plan, tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(words in page for words in ("tank holds 0.001 kg", "the values are a forecast", "no descent is needed"))
    assert sum("are a forecast" in text for text in plan.summary["notices"]) == 2  # the descent, and the decay
