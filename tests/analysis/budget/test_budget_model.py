"""The averaged model against the closed loop, the lifetime and plain arithmetic."""

import math

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.analysis.budget.budget import _notice_proof
from orbitkeeper.analysis.budget.life import Life
from orbitkeeper.analysis.budget.plane import PlaneBudget
from orbitkeeper.analysis.budget.start import phasing_m_s
from orbitkeeper.reports.budget import budget_text, save_budget
from orbitkeeper.reports.budget_verdict import verdict
from orbitkeeper.reports.page import Standing

WEAK = {"start": "2011-01-01", "days": 100, "thruster__thrust_n": 1e-4, "spacecraft__propellant_kg": 0.05}


@pytest.fixture(scope="module")
def proved(scenario):
    life = {"life__years": 0.1, "life__injection_a_m": 600, "controller__min_burn_interval_h": 12}
    return orbitkeeper.budget(scenario("cubesat", start="2035-01-01", **life), 40, closed_loop=True)


@pytest.fixture(scope="module")
def weak(scenario):
    """Its own weather alone, for a thruster and a tank that are both too small."""
    plain = {"environment__density_drift": False, "environment__density_noise": 0}
    return orbitkeeper.budget(scenario("very-low", **WEAK, **plain), 0)


def test_the_closed_loop_flies_the_very_futures_that_were_budgeted(proved, tmp_path):
    median, high = proved.summary["proof"]
    assert high["flown_dv_m_s"] > 1.3 * median["flown_dv_m_s"]
    for row in (median, high):
        assert row["budget_drag_m_s"] == pytest.approx(row["flown_drag_m_s"], rel=0.05)
        assert row["budget_dv_m_s"] == pytest.approx(row["flown_dv_m_s"], rel=0.1)
    save_budget(proved, tmp_path)
    assert orbitkeeper.load_scenario(tmp_path / "proof-p95.toml").seed == high["seed"]
    assert f"seed {high['seed']}" in budget_text(proved)
    assert "With only 40 Monte Carlo samples" in (tmp_path / "report.html").read_text("utf-8")


def test_the_result_prints_its_answer(proved):
    assert "load_kg" in repr(proved)
    assert "futures (40)" in proved._repr_html_()


def test_with_no_futures_nothing_is_drawn(weak):
    assert len(set(weak.summary["dv_m_s"].values())) == 1
    assert weak.scenario.environment.space_weather == "observed"


def test_a_thruster_and_a_tank_that_are_too_small_are_named(weak):
    thruster, drag_m_s = weak.summary["thruster"], weak.summary["rows"]["drag"]["dv_m_s"]["p50"]
    mean_duty = drag_m_s * 1050 / 1e-4 / (100 * 86400)
    assert 1 < mean_duty < thruster["worst_month_duty"]["p50"] < 1.5 * mean_duty
    assert (thruster["cannot_keep_up"], weak.summary["tank"]["runs_dry"]) == (1, 1)
    assert verdict(weak).standing == Standing.BAD
    assert "runs dry" in verdict(weak).reason
    assert "limited by thruster.thrust_n" in verdict(weak).reason


def test_the_natural_lifetime_is_that_of_the_finer_model(weak):
    released = orbitkeeper.load_scenario(weak.scenario, {"start": "2011-04-11"})
    years = weak.summary["disposal"]["natural_years"]["p50"]
    assert 365.24 * years == pytest.approx(orbitkeeper.lifetime(released), rel=0.08)


def test_keeping_the_plane_costs_what_sentinel_3a_spent(scenario):
    life = Life(scenario("sentinel-3", start="2018-01-01", life__years=3))
    _, dv_m_s = PlaneBudget(life).kept(0.0, np.zeros(len(life.noons_s)))
    assert dv_m_s.sum() == pytest.approx(6.14 + 6.16 + 6.49, rel=0.08)  # the sums of its operator's log


def test_the_best_inclination_cuts_the_drift_as_for_a_parabola(scenario):
    """The least that a line leaves of t² on (0, 1) is (√2 - 1)², about a sixth."""
    life = Life(scenario("cbers", life__years=2))
    plane, no_drag = PlaneBudget(life), np.zeros(len(life.noons_s))
    own, best = (np.abs(plane.free(first_m, no_drag).node_m).max() for first_m in (0, plane.best_injection_m(no_drag)))
    assert best / own == pytest.approx((math.sqrt(2) - 1) ** 2, rel=0.1)


def test_phasing_costs_two_burns_and_less_where_drag_helps(scenario):
    moving = {"controller__keep": "phase", "initial__phase_offset_deg": -90, "controller__arrive_day": 60}
    life = Life(scenario("prisma", controller__band_m=[-2000, 2000], controller__min_burn_interval_h=0, **moving))
    still, dragged = phasing_m_s(life, np.array([[0.0] * 12, [0.5] * 12]), np.zeros(2))
    # A little over 2aθ/3T, since it ends early enough to settle.
    assert 1 < still / (2 * life.orbit.a_m * math.pi / 2 / (3 * 60 * 86400)) < 1.2
    assert dragged < 0.5 * still


def test_a_start_that_is_too_high_pays_for_the_way_back_to_its_slot(scenario):
    """It falls some hundreds of kilometres behind while it is lowered, so Hohmann's Δv alone is a tenth short."""
    keeping = {"controller__keep": "phase", "controller__band_m": [-5000, 5000], "controller__min_burn_interval_h": 0}
    high = scenario("prisma", days=20, initial__a_offset_m=4000, gps__interval_s=60, **keeping)
    summary = orbitkeeper.budget(high, 0, closed_loop=True).summary
    (flown,) = summary["proof"]
    assert flown["flown_dv_m_s"] > 1.1 * summary["rows"]["acquisition"]["dv_m_s"]["p50"]
    assert flown["budget_dv_m_s"] == pytest.approx(flown["flown_dv_m_s"], rel=0.05)


@pytest.mark.parametrize(
    ("flown_m_s", "findings", "words"),
    [(10.5, [], None), (13.3, [], "used 13.3 m/s, but the budget allows 9.6"), (5.0, ["track-lost"], "(track-lost)")],
)
def test_a_closed_loop_that_does_worse_than_the_budget_is_told(caplog, flown_m_s, findings, words):
    row = {"future": "p95", "status": "done", "budget_dv_m_s": 9.6, "flown_dv_m_s": flown_m_s, "findings": findings}
    _notice_proof(row)
    assert [words in text and "proof-p95.html" in text for text in caplog.messages] == ([True] if words else [])


@pytest.mark.parametrize("futures", [-1, 10_001, 2.5])
def test_a_count_of_futures_that_cannot_be_flown_is_refused(futures):
    with pytest.raises(orbitkeeper.InputError, match="whole number from 0 to 10000"):
        orbitkeeper.budget("cbers", futures)


def test_a_stop_is_heeded():
    with pytest.raises(orbitkeeper.RunError, match="stopped"):
        orbitkeeper.budget("cbers", progress=lambda _: True)
