import math
from pathlib import Path

import erfa
import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.astro.elements import osculating, state_at_node
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.world.atmosphere import Atmosphere, density_noise, model_density
from orbitkeeper.simulator.world.truth import Truth, joined
from orbitkeeper.simulator.world.weather import Indices

OREKIT = Path(__file__).parents[2] / "data" / "orekit"


@pytest.mark.parametrize(
    ("case", "bound_m"),
    [("j2j3", 1), ("gravity", 2), ("srp", 40), ("full", 300), ("storm", 0.06 * 79258), ("tides", 5), ("long_burn", 25)],
)
def test_it_agrees_with_orekit(case, bound_m):
    ours = orbitkeeper.propagate(orbitkeeper.load_scenario(OREKIT / f"{case}.toml")).ephemeris.segments[-1].states[-1]
    theirs_km = (OREKIT / f"{case}.oem").read_text().split()[-6:-3]
    assert math.dist(ours[:3], 1e3 * np.array(theirs_km, float)) < bound_m


def test_density_at_a_known_point():
    place = erfa.gd2gc(erfa.WGS84, math.radians(-70), math.radians(60), 514e3)[None]
    when = np.array([np.datetime64("2023-03-01T12:00:00").astype(float)])
    density, _ = model_density(
        when, place, Indices(np.array([160.9]), np.array([163.4]), np.full((1, 7), 7.0)), daily_ap=True
    )
    assert density[0] == pytest.approx(6.113e-13, rel=2e-3)


def test_density_noise_has_mean_one_and_a_days_memory():
    _, log = density_noise(0.15, 0, 3e8, np.random.default_rng(1))
    assert np.exp(log).mean() == pytest.approx(1, abs=0.01)
    assert log.std() == pytest.approx(0.15, rel=0.05)
    assert np.corrcoef(log[:-24], log[24:])[0, 1] == pytest.approx(1 / math.e, abs=0.05)


def test_halving_the_step_leaves_the_eccentricity_drift_unchanged(scenario):
    mission = Mission(
        scenario(environment__atmosphere="none", environment__gravity="j2j3", environment__third_body=False)
    )
    ends = []
    for step_s in (60.0, 30.0):
        truth = Truth(mission.forces, None, mission.start_s, mission.initial_gcrf, step_s)
        for day in range(5, 366, 5):
            truth.advance(mission.start_s + day * 86400)
        ends.append(osculating(truth.state_gcrf))
    assert math.hypot(ends[0].ex - ends[1].ex, ends[0].ey - ends[1].ey) < 1e-7  # radiation moves e by 3e-5


def test_a_burn_raises_the_orbit_by_gausss_equation_and_a_null_one_changes_nothing(scenario):
    mission, ends = Mission(scenario(days=2)), []
    for dv_m_s in (None, 0.0, 0.01):
        truth = mission.truth()
        truth.advance(mission.start_s + 1234)
        if dv_m_s is not None:
            truth.burn(dv_m_s, 0.0, 1.0)
        ends.append((osculating(truth.state_gcrf).a_m, truth.advance(mission.end_s) and truth.state_gcrf[:3]))
    assert math.dist(ends[0][1], ends[1][1]) < 2  # over two days, that is 4 µm/s at the restart
    assert ends[2][0] - ends[0][0] == pytest.approx(0.01 * 2 * 7148865 / 7467, rel=5e-3)


def test_an_exactly_circular_equatorial_orbit_gives_no_nan(scenario):
    state = state_at_node(7e6, 0.0, 0.0, 0.0, 0.0).tolist()
    flown = orbitkeeper.propagate(
        scenario(days=1, initial={"frame": "GCRF", "position_m": state[:3], "velocity_m_s": state[3:]})
    )
    assert np.linalg.norm(flown.ephemeris.segments[0].states[:, :3], axis=1) == pytest.approx(7e6, abs=25e3)


def test_a_date_past_the_earth_orientation_table_runs_with_one_notice(scenario, caplog):
    assert orbitkeeper.simulate(scenario(start="2039-01-01", days=2)).summary["status"] == "done"
    assert caplog.text.count("Earth orientation") == 1


def test_a_truth_that_goes_nan_names_its_cause(scenario, monkeypatch):
    monkeypatch.setattr(Atmosphere, "density", lambda _self, times_s, _places: (np.nan * times_s, 0 * times_s))
    with pytest.raises(orbitkeeper.InputError, match=r"no longer a number\. The cause is the air's density"):
        orbitkeeper.simulate(scenario(days=1))


def test_joined_legs_are_the_leg_that_is_flown_in_one_go_and_a_burn_parts_them():
    mission = Mission(orbitkeeper.load_scenario("cbers", {"days": 1}))
    truth, ends_s = mission.truth(), mission.start_s + np.array([1.0, 59.0, 700.0, 6001.0, 9000.0])
    legs, whole = [truth.advance(end_s) for end_s in ends_s.tolist()], mission.truth().advance(ends_s.item(-1))
    together = joined(legs)
    assert together[:2] == whole[:2]
    for ours, theirs in ((together.gcrf, whole.gcrf), (together.itrf, whole.itrf)):
        assert ours.start_s == theirs.start_s
        assert np.array_equal(ours.rows, theirs.rows)
    truth.burn(0.01, 0.0, 1.0)
    assert {leg.restarts for leg in legs} == {truth.advance(ends_s.item(-1) + 60).restarts - 1}
