import math

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.astro.design import design_reference
from orbitkeeper.astro.gravity import egm2008
from orbitkeeper.simulator.mission import Mission


def test_cbers_matches_inpe():
    summary = orbitkeeper.design(373, 26, "22:30").summary
    assert summary["mean_a_m"] == pytest.approx(7148865, abs=50)
    assert summary["mean_i_deg"] == pytest.approx(98.504, abs=0.005)
    assert summary["mean_e"] == pytest.approx(0.0011, abs=1e-4)
    assert summary["closure_m"] < 1


@pytest.mark.parametrize("gravity", ["j2", "40x40"])
def test_the_truth_stays_on_a_designed_track(scenario, gravity):
    """Mean elements taken as osculating would miss by 82 km in the day. 15/1 resonates with the full field."""
    quiet = {"environment__atmosphere": "none", "environment__srp": False, "environment__third_body": False}
    cycle = {"reference__revolutions": 15, "reference__cycle_days": 1, "environment__gravity": gravity}
    result = orbitkeeper.simulate(scenario(days=1, settle_days=0, controller__law="off", **quiet, **cycle))
    assert np.abs(result.nodes["track_m"]).max() < 25


@pytest.mark.parametrize(("revolutions", "reason"), [(18, "below the ground"), (5, "too high to be sun-synchronous")])
def test_impossible_orbits_are_refused(revolutions, reason):
    with pytest.raises(orbitkeeper.InputError, match=reason):
        orbitkeeper.design(revolutions, 1, "10:30")


def test_a_reducible_cycle_is_reduced(caplog):
    assert orbitkeeper.design(746, 52, "22:30").summary["revolutions"] == 373
    assert "373/26" in caplog.text


def test_a_damaged_cache_is_a_miss(tmp_path, monkeypatch):
    monkeypatch.setenv("ORBITKEEPER_CACHE", str(tmp_path))
    first = design_reference(29, 2, egm2008().truncated(4, 4))
    (cached,) = (tmp_path / "references").iterdir()
    cached.write_bytes(cached.read_bytes()[:5000])
    assert design_reference(29, 2, egm2008().truncated(4, 4)).reference.orbit == first.reference.orbit


def test_drift_rate_matches_two_propagations_ten_metres_apart(fly):
    quiet = {"days": 5, "controller__law": "off", "environment__atmosphere": "none", "environment__gravity": "j2j3"}
    high, low = fly(**quiet, initial__a_offset_m=10).nodes, fly(**quiet).nodes
    measured_m_s = np.polyfit(low["day"], high["track_m"] - low["track_m"], 1)[0] / 86400
    orbit = design_reference(373, 26, egm2008().truncated(3, 0)).reference.orbit
    # The offset is a scaling of the osculating orbit, which is 10 m of mean a to 2e-3. The misprinted sign gives 7e-3.
    assert orbit.drift_rate_m_s(10) == pytest.approx(measured_m_s, rel=3.5e-3)
    assert orbit.drift_rate_m_s(1) * 86400 == pytest.approx(-8.4, abs=0.06)
    assert math.isclose(orbit.nodal_period_s * 373, 26 * 86400)


def test_jasons_orbit_is_as_published():
    summary = orbitkeeper.design(127, 10, inclination_deg=66.04).summary
    assert summary["mean_a_m"] == pytest.approx(7714430, abs=30)
    assert summary["nodal_period_s"] == pytest.approx(6745.72, abs=0.05)
    assert summary["repeat_days"] == pytest.approx(9.9156, abs=0.0002)


@pytest.mark.parametrize("inclination_deg", [20, 63.43, 90, 116.57, 160])
def test_any_inclination_closes_and_drifts_as_two_propagations_do(scenario, inclination_deg):
    reference = {"revolutions": 43, "cycle_days": 3, "inclination_deg": inclination_deg}
    calm = {"atmosphere": "none", "srp": False, "third_body": False}
    flights = [
        scenario(days=4, reference=reference, environment=calm, controller__law="off", initial__a_offset_m=rise_m)
        for rise_m in (0, 100)
    ]
    level, high = (orbitkeeper.simulate(flight).nodes for flight in flights)
    count = min(len(level["day"]), len(high["day"]))
    assert np.abs(level["track_m"]).max() < 60
    rate_m_s = np.polyfit(86400 * level["day"][-count:], high["track_m"][-count:] - level["track_m"][-count:], 1)[0]
    assert rate_m_s == pytest.approx(Mission(flights[0]).reference.orbit.drift_rate_m_s(100), rel=0.006)


def test_a_height_gives_the_cycles_that_missions_fly():
    assert (
        orbitkeeper.cycles(1336.3, inclination_deg=66.04)[0]["revolutions"],
        orbitkeeper.cycles(770.7, ltdn="10:30")[0]["revolutions"],
    ) == (127, 373)
    assert {"revolutions": 233, "cycle_days": 16, "track_spacing_km": 172.0}.items() <= next(
        one for one in orbitkeeper.cycles(705, 16, ltdn="10:00") if one["cycle_days"] == 16
    ).items()


def test_a_grid_is_anchored_at_a_descending_node():
    _, states, _ = orbitkeeper.design(44, 3, ltdn="10:00", descending_node_longitude_deg=-64.6).ephemeris.segments[0]
    first = np.flatnonzero(states[1:, 2] < 0)[0] + np.arange(-1, 3)
    longitude_rad = np.polyval(np.polyfit(states[first, 2] / 1e6, np.arctan2(states[first, 1], states[first, 0]), 3), 0)
    assert np.degrees(longitude_rad) == pytest.approx(-64.6, abs=1e-4)
