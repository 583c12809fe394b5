import numpy as np
import pytest
from scipy.optimize import lsq_linear

from orbitkeeper.controller.laws.scenario_plan import Bounds, scenario_plan

DAY_S = 86400.0
DAILY, BY_ORBIT = (tuple(k * step_s for k in range(5)) for step_s in (DAY_S, 5700.0))
FREE = Bounds(1e3, 1e3)


def controls(plan, track, bounds=FREE, price=0.0):
    """In m/day, for a track in metres that is given as a function of days, or as one for each scenario."""
    return DAY_S * plan.solve(np.broadcast_to(track(plan.times_s / DAY_S), (3, len(plan.times_s))), bounds, price)


@pytest.mark.parametrize("retrograde", [False, True])
def test_a_steady_drift_is_stopped_and_only_a_retrograde_burn_stops_one_to_the_west(retrograde):
    plan = scenario_plan(DAILY, 45 * DAY_S, retrograde)
    assert controls(plan, lambda days: 10 * days)[0, 0] == pytest.approx(10, rel=0.01)
    assert controls(plan, lambda days: -10 * days)[0, 0] == pytest.approx(-10 * retrograde, abs=0.1)


def test_the_first_burn_serves_every_scenario_and_is_smaller_for_the_risk_of_weak_drag():
    plan = scenario_plan(DAILY, 60 * DAY_S, False)
    certain = controls(plan, lambda days: 50 + days**2)
    uncertain = controls(plan, lambda days: 50 + np.outer([0.2, 1, 1.8], days**2))
    assert np.ptp(uncertain[:, 0]) == 0 < np.ptp(uncertain[:, -2])
    assert uncertain[0, 0] < 0.9 * certain[0, 0]


def test_a_price_leaves_a_small_westward_drift_to_drag():
    plan, track = scenario_plan(DAILY, 45 * DAY_S, True), lambda days: -10 * days + 2 * days**2
    assert controls(plan, track)[0, 0] < -5
    assert controls(plan, track, price=1e3 * DAY_S**2).min() >= 0


def test_a_weak_thruster_goes_to_its_limit_and_brakes_in_time():
    plan, thrust_m_s2 = scenario_plan(BY_ORBIT, 45 * DAY_S, True), 2500 / DAY_S**2
    bounds = Bounds(thrust_m_s2 * 5700, thrust_m_s2)
    made = controls(plan, lambda days: 5000 + 0 * days, bounds)[1]
    assert made[:4] == pytest.approx([bounds.manoeuvre_m_s * DAY_S] * 4)
    # Full thrust over half of 5 km reaches 3.5 km a day, and all of that must be taken off again.
    assert 2500 < made.cumsum().max() < 4000
    assert abs(made.sum()) < 50


@pytest.mark.parametrize("seed", range(4))
def test_the_bounded_solution_is_that_of_another_solver(seed):
    random, plan = np.random.default_rng(seed), scenario_plan(BY_ORBIT, 45 * DAY_S, True)
    errors_m = np.polyval(random.normal(0, [100, 1000, 5000]), plan.times_s / DAY_S) * np.array([[0.8], [1], [1.3]])
    wanted = plan.per_error @ errors_m.ravel() - 1e5 * DAY_S**2 * plan.per_price
    most = plan.scales * 2500 / DAY_S**2 * np.where(plan.stretches_s, plan.stretches_s, 5700)
    ours, theirs = (
        plan._within_bounds(wanted, most),
        lsq_linear(plan.triangle, wanted, (0, most), "bvls", max_iter=9999).x,
    )
    assert np.linalg.norm(plan.triangle @ ours - wanted) == pytest.approx(
        np.linalg.norm(plan.triangle @ theirs - wanted), rel=1e-6
    )
    assert (plan.controls @ ours)[0, 0] == pytest.approx(
        (plan.controls @ theirs)[0, 0], abs=1e-2 * 2500 / DAY_S**2 * 5700
    )
