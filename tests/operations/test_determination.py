"""The fit, on orbits whose burns and drag are known."""

from dataclasses import replace

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.astro.sky import itrf_from_gcrf
from orbitkeeper.controller.burn import Burn
from orbitkeeper.ground.assessment.fitted_orbit import fitted_stretches
from orbitkeeper.ground.determination.arc import determine
from orbitkeeper.ground.determination.burns import Confirmation, ExpectedBurn, ThrusterBelief
from orbitkeeper.ground.determination.dynamics import Dynamics
from orbitkeeper.ground.determination.noise import Noise, judged_noise
from orbitkeeper.ground.determination.positions import NORMAL_POINT_S, Positions, normal_points, residuals_rtn_m
from orbitkeeper.ground.determination.sensitivity import Sensitivity, half_step_times_s
from orbitkeeper.ground.determination.solver import NoOrbitError
from orbitkeeper.ground.operations.known_weather import known_weather
from orbitkeeper.ground.operations.prediction import Predictor
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.world.atmosphere import model_density

DAY_S = 86400.0


class World:
    """Burns are given as seconds from the start, duration, and Δv along and across."""

    def __init__(self, name="cbers", burns=(), step_s=30.0, days=1.5, **changes):
        self.mission = mission = Mission(orbitkeeper.load_scenario(name, {"days": days + 2} | changes))
        self.truth, self.burns = Dynamics(mission.forces, mission.atmosphere), [self.burn(*one) for one in burns]
        self.times_s = mission.start_s + np.arange(0, days * DAY_S, step_s)
        self.random = np.random.default_rng(1)
        self.fixes_m = self.at(self.times_s)[:, :3] + self.random.normal(0, 3, (len(self.times_s), 3))
        weather = known_weather(mission.scenario, [], self.times_s[-1], mission.start_s, mission.end_s).weather
        self.believed = Dynamics.believed(mission, weather, mission.start_s, mission.end_s)

    def burn(self, since_s, *rest):
        return Burn(self.mission.start_s + since_s, *rest, 0.0)

    def at(self, times_s):
        flown = self.truth.fly(self.mission.start_s, self.mission.initial_gcrf, self.burns, times_s)
        return itrf_from_gcrf(self.mission.sky, times_s, flown.states_gcrf)

    def determined(self, expected=(), kept=slice(None)):
        positions = Positions.joined([(0, self.times_s[kept], self.fixes_m[kept])])
        return determine(self.believed, positions, [ExpectedBurn(self.burn(*one), "track") for one in expected])

    def end_error_m(self, orbit):
        return np.linalg.norm(self.at(orbit.times_s[-1:])[0, :3] - orbit.states_ecef[-1, :3])


def test_the_partial_derivatives_are_those_of_the_full_force_model():
    world = World(days=1)
    start_s, state = world.mission.start_s, world.mission.initial_gcrf
    burn, end_s = world.burn(20_000, 600, 0.01, 0.02), world.times_s[-1:]
    sensitivity = Sensitivity(start_s, world.truth.fly(start_s, state, [], half_step_times_s(start_s, *end_s))[0])
    linear_m = (sensitivity.at(sensitivity.position_rtn, end_s) @ sensitivity.by_burn(burn, end_s) @ burn.dv_rtn_m_s)[0]
    burnt, coasted = (world.truth.fly(start_s, state, burns, end_s).states_gcrf for burns in ([burn], []))
    # 2 km along track. The partials leave out the rest of the field, and the orbit's curve, which is 0.3 m there.
    assert linear_m == pytest.approx(residuals_rtn_m(burnt[:, :3], coasted)[0], rel=2e-3, abs=0.5)


def test_noise_and_drag_are_judged_from_the_fixes():
    world = World(
        **{"environment.density_noise": 0.0, "environment.density_drift": False, "onboard.drag_area_m2": 30.0}
    )
    orbit = world.determined()
    assert orbit.axis_rms_m == pytest.approx([3, 3, 3], rel=0.05)
    assert orbit.drag_scales.mean() == pytest.approx(0.5 * world.mission.scenario.believed.mass_kg / 1450, rel=0.05)
    assert world.end_error_m(orbit) < 1
    assert orbit.burns == []


@pytest.mark.parametrize(
    "burn", [(60_000, 0, 0.01, 0), (126_000, 0, -0.01, 0), (60_000, 0, 0, 0.01), (120_000, 0, 1.5, 0)],
    ids=["10 mm/s", "an hour before the end", "across", "large and late"],
)  # fmt: skip
def test_a_burn_that_no_one_reported_is_found(burn):
    world = World(burns=[burn])
    (found,) = (orbit := world.determined()).burns
    assert found.sighting is Confirmation.UNPLANNED
    assert found.delivered.time_s == pytest.approx(world.burns[0].time_s, abs=300)
    assert found.delivered[2:4] == pytest.approx(burn[2:], abs=1e-3)
    assert world.end_error_m(orbit) < 3


def test_two_burns_are_found_in_sparse_fixes_with_outliers_and_a_gap():
    world = World(burns=[(60_000, 0, 0.01, 0), (200_000, 0, -0.02, 0)], step_s=600, days=3)
    wrong = np.append(0, world.random.choice(len(world.times_s), 12))
    world.fixes_m[wrong] += world.random.normal(0, 3e4, (len(wrong), 3))
    orbit = world.determined(kept=np.abs(world.times_s - world.times_s[220]) > 4 * 3600)
    assert [burn.delivered.along_m_s for burn in orbit.burns] == pytest.approx([0.01, -0.02], rel=0.05)
    assert world.end_error_m(orbit) < 4


def test_each_planned_burn_is_told_as_seen_or_not():
    orbit = World(burns=[(40_000, 0, 0.007, 0)]).determined(
        [(40_000, 0, 0.01, 0), (90_000, 0, 0.003, 0), (99e3, 0, 1e-5, 0)]
    )
    assert [burn.sighting for burn in orbit.burns] == [Confirmation.SEEN, Confirmation.NOT_SEEN, Confirmation.ASSUMED]
    assert orbit.burns[0].fraction == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize(
    "made", [(0, -0.05, 0), (0, 0.004, 0), (0, 0, 0.05), (1800, -0.05, 0)],
    ids=["backwards", "feeble", "across", "long and backwards"],
)  # fmt: skip
def test_what_was_made_in_place_of_a_planned_burn_is_found(made):
    world = World(burns=[(60_000, *made)], step_s=120)
    orbit = world.determined([(60_000, made[0], 0.05, 0)])
    by_sighting = {burn.sighting: burn.delivered for burn in orbit.burns}
    assert sorted(burn.sighting for burn in orbit.burns) == [Confirmation.NOT_SEEN, Confirmation.UNPLANNED]
    assert by_sighting[Confirmation.UNPLANNED][2:4] == pytest.approx(made[1:], abs=1e-3)
    assert world.end_error_m(orbit) < 2


@pytest.mark.parametrize("is_made", [True, False])
def test_a_planned_burn_that_is_too_small_for_the_search_is_still_found_when_it_is_late(is_made):
    world = World(burns=[(80_000, 0, 5e-4, 0)] * is_made, **{"environment.gravity": "8x8"})
    missed, *late = world.determined([(60_000, 0, 5e-4, 0)]).burns
    assert (missed.sighting, len(late)) == (Confirmation.NOT_SEEN, is_made)
    for found in late:  # it is found to about a fifth of its size, and so to a fifth of a radian of the orbit
        assert found.delivered.time_s == pytest.approx(world.burns[0].time_s, abs=600)
        assert found.delivered.along_m_s == pytest.approx(5e-4, abs=2e-4)


def test_a_burn_is_not_taken_for_the_noise_of_the_file_beyond_it():
    burns = [(39_500, 0, 0.011, 0), (100_000, 0, 0.039, 0), (177_000, 0, 0.078, 0), (252_000, 0, 0.012, 0)]
    world = World(burns=burns, step_s=120, days=3.3, **{"environment.gravity": "8x8"})
    days = (world.times_s - world.times_s[0] + 47_500) // DAY_S
    files = [(day, world.times_s[days == day], world.fixes_m[days == day]) for day in range(4)]
    orbit = determine(world.believed, Positions.joined(files))
    assert [burn.delivered.along_m_s for burn in orbit.burns] == pytest.approx([one[2] for one in burns], abs=1e-3)


def test_the_fields_higher_terms_are_not_found_as_burns():
    world = World("terrasar-x", step_s=60, days=1, **{"environment.gravity": "70x70"})
    positions = Positions.joined([(0, world.times_s, world.fixes_m)])
    (stretch,) = fitted_stretches(Mission(orbitkeeper.load_scenario("terrasar-x")), positions)
    assert stretch.burns == []
    assert stretch.orbit.axis_rms_m == pytest.approx([3, 3, 3], rel=0.04)  # twice the σ of an RMS of 1,440 fixes


def test_a_burn_that_has_just_begun_is_taken_as_made_although_the_last_fix_is_far_out():
    burn = (DAY_S + 870, 1800, 0.02, 0)
    world = World(burns=[burn], days=1 + 1e-6)  # the last fix is alone in its normal point
    along = world.at(world.times_s[-1:])[0, 3:]
    world.fixes_m[-1] -= 9 * along / np.linalg.norm(along)
    assert [one.sighting for one in world.determined([burn]).burns] == [Confirmation.ASSUMED]


def test_a_normal_point_of_few_fixes_counts_for_less():
    times_s = np.arange(0, 10 * NORMAL_POINT_S + 1, 12.0)
    points = normal_points(Positions.joined([(0, times_s, np.ones((len(times_s), 3)))]), np.zeros((len(times_s), 3)))
    assert points.relative_sigmas == pytest.approx([1] * 10 + [5])


@pytest.mark.parametrize(
    "burns", [[(60_000, 0.01), (63_000, 0.01)], [(60_000, 0.3), (63_000, 0.3)], [(105_000, 0.02), (120_000, 0.03)],
              [(60_000, 0.05), (72_050, -0.05)], [(60_000, 0.05), (63_000, -0.05)]],
    ids=["small pair", "large pair", "both near the end", "there and back", "for the eccentricity"],
)  # fmt: skip
def test_two_burns_close_together_are_found_in_sparse_fixes(burns):
    world = World(burns=[(since_s, 0, along, 0) for since_s, along in burns], step_s=600)
    orbit = world.determined()
    assert [burn.delivered.along_m_s for burn in orbit.burns] == pytest.approx([one[1] for one in burns], rel=0.05)
    assert world.end_error_m(orbit) < 4


def test_a_jump_of_the_clock_by_a_second_is_not_taken_for_two_burns():
    world = World(step_s=600)
    world.fixes_m[-30:] += (world.at(world.times_s + 1.0) - world.at(world.times_s))[-30:, :3]
    orbit = world.determined()
    assert orbit.burns == []
    assert orbit.rejected > 20


def test_a_coarse_gravity_field_is_a_poor_fit_and_not_a_burn():
    world = World(step_s=600, days=3)
    world.believed = World(step_s=600, days=3, **{"environment.gravity": "j2j3"}).believed
    assert (orbit := world.determined()).burns == []
    assert orbit.rms_m > 100


def test_a_great_storm_is_not_taken_for_a_burn():
    orbit = World("cubesat", days=3, start="2003-11-19", **{"environment.density_noise": 0.4}).determined()
    assert orbit.burns == []


def one_pole_heated(unix_s, positions_m, indices):
    """The north gets a storm's heat at once, and several times what the model gives it."""
    density, fall_off = model_density(unix_s, positions_m, indices)
    northward = (1 + positions_m[:, 2] / np.linalg.norm(positions_m, axis=1)) / 2
    return density * (1 + northward * indices.ap[:, 1] / 80), fall_off


@pytest.mark.parametrize(("start", "burns"), [("2024-05-10", []), ("2024-04-18T12:00", [(1.35 * DAY_S, 0, 0.03, 0)])])
def test_a_storm_that_the_model_gets_wrong_is_drag_and_hides_no_large_burn(start, burns):
    world = World("cubesat", burns, step_s=600, days=1.75, start=start)
    world.truth = replace(world.truth, atmosphere=replace(world.truth.atmosphere, own_model=one_pole_heated))
    world.fixes_m = world.at(world.times_s)[:, :3] + world.random.normal(0, 6, world.fixes_m.shape)
    orbit = world.determined()
    assert [burn.delivered.along_m_s for burn in orbit.burns] == pytest.approx([burn[2] for burn in burns], rel=0.15)
    assert orbit.storm.ap > 100
    assert world.end_error_m(orbit) < 20


@pytest.mark.parametrize(
    ("step_s", "late_s", "hours"),
    [(30, 0.01, (26, 36)), (600, -0.1, (22, 36)), (600, 0.03, (14, 20)), (30, 0.02, (0, 8))],
    ids=["10 ms", "100 ms in sparse fixes", "for six hours", "at the start"],
)  # fmt: skip
def test_a_step_of_the_stamps_is_told_from_motion(step_s, late_s, hours):
    world = World(step_s=step_s)
    rows = slice(*(3600 * hour // step_s for hour in hours))
    world.fixes_m[rows] += (world.at(world.times_s - late_s) - world.at(world.times_s))[rows, :3]
    orbit = world.determined()
    expected_s = [late_s] * (hours[0] > 0) + [-late_s] * (hours[1] < 36)
    assert [step.size_s for step in orbit.clock_steps] == pytest.approx(expected_s, abs=0.002)
    assert orbit.burns == []
    assert world.end_error_m(orbit) < 15  # the 2 ms above. The least of these steps is 75 m


@pytest.mark.parametrize("burns", [[(60_000, 0, 0.5, 0)], [(60_000, 0, 0.05, 0), (66_000, 0, -0.05, 0)]])
def test_a_burn_is_not_taken_for_a_step_of_the_stamps(burns):
    orbit = World(burns=burns, step_s=600).determined()
    assert (len(orbit.burns), orbit.clock_steps) == (len(burns), [])


def test_fixes_with_a_wrong_clock_at_the_end_are_left_out_and_are_no_burn():
    world = World()
    world.fixes_m[-240:] = world.fixes_m[-241:-1]
    orbit = world.determined()
    assert (orbit.burns, orbit.end.time_s) == ([], pytest.approx(world.times_s[-241], abs=300))
    assert world.end_error_m(orbit) < 1


def test_positions_that_follow_no_orbit_give_none():
    world = World(days=0.3)
    world.random.shuffle(world.fixes_m)
    with pytest.raises(NoOrbitError, match="no few positions in a row"):
        world.determined()


def test_noise_with_a_memory_counts_for_less():
    random, errors_m = np.random.default_rng(2), np.zeros((4000, 3))
    for k in range(1, len(errors_m)):
        errors_m[k] = np.array([0.0, 0.6, 0.0]) * errors_m[k - 1] + random.normal(0, [2.0, 4.0, 1.0])
    errors_m[7, 2] = 30
    noise = judged_noise(errors_m, np.zeros(len(errors_m), int), 0.0, 1.0)
    assert noise.sigmas_m[0] == pytest.approx([2, 5, 1], rel=0.06)
    assert noise.redundancy[0] == pytest.approx([1, 1.6 / 0.4, 1], rel=0.15)
    assert np.flatnonzero(~noise.is_good).tolist() == [7]


def test_an_axis_that_fits_badly_is_never_given_up():
    noise = Noise(np.array([[100.0, 1e5, 1.0], [2.0, 5.0, 1.0]]), np.ones(2), np.ones((2, 3)))
    assert 1 / noise.whitening == pytest.approx(np.array([[100, 3000, 1], [2, 5, 1]]))


def test_a_burns_error_adds_to_the_covariance_as_hills_equations_say():
    world = World(days=1)
    end, thruster = world.determined().end, ThrusterBelief(scale_sigma=0.04, scatter=0.03, misalignment_sigma_rad=0.0)
    predictor = Predictor(world.believed, end, end.time_s + 2 * DAY_S, thruster, 1.0, np.zeros(3))
    after_s = 14 * world.mission.reference.orbit.nodal_period_s
    burn, times_s = Burn(end.time_s + 600, 0.0, 0.1, 0.0, 0.0), np.array([end.time_s + 600 + after_s])
    with_it, without = (predictor.uncertainty(burns, times_s).sigmas_m[0, 1] for burns in ([burn], []))
    assert np.sqrt(with_it**2 - without**2) == pytest.approx(3 * 0.05 * 0.1 * after_s, rel=0.02)


def test_assess_and_navigate_find_a_small_burn_in_noisy_fixes(tmp_path):
    world, log = World(burns=[(60_000, 0, 0.01, 0)], days=1.2), tmp_path / "fixes.csv"
    rows = np.column_stack([*np.divmod(world.times_s, 7 * DAY_S), world.fixes_m])
    np.savetxt(log, rows, "%.2f", ",", header="gps_week,gps_seconds,x_m,y_m,z_m", comments="")
    assessed, navigated = orbitkeeper.assess(log, "cbers").summary, orbitkeeper.navigate(log).summary
    for summary in (assessed, navigated):
        assert [burn["dv_along_m_s"] for burn in summary["burns"]] == pytest.approx([0.01], rel=0.05)
    assert assessed["smallest_visible_burn_m_s"] < 0.003
