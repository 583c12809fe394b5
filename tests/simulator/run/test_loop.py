import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.controller.flight import FlightProgram
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.loop import ClosedLoop


def test_the_same_seed_gives_the_same_files_and_another_does_not(scenario):
    first, again, other = (orbitkeeper.simulate(scenario(days=5, seed=seed)).files() for seed in (1, 1, 2))
    assert first == again
    assert first["burns.csv"] != other["burns.csv"]


def test_changing_the_controller_leaves_the_noise_alone(fly):
    one, other = fly(days=5).summary, fly(days=5, controller__law="off").summary
    assert one["fix_rms_m"] == other["fix_rms_m"] == pytest.approx(2 * np.sqrt(6), rel=0.05)
    assert one["dv_drag_m_s"] == pytest.approx(other["dv_drag_m_s"], rel=1e-3)


def test_propellant_follows_the_rocket_equation(fly):
    summary = fly(days=5).summary
    assert summary["propellant_kg"] == pytest.approx(1450 * summary["dv_along_m_s"] / (220 * 9.80665), rel=1e-4)


def test_a_leap_second_leaves_no_step_in_the_track(fly):
    result = fly(start="2016-12-20", days=20)
    assert np.abs(np.diff(result.nodes["track_m"])).max() < 5
    assert set(result.events["event"]) - {"burn-cut"} == {"orbit-acquired"}


def test_a_command_that_comes_twice_is_carried_out_once(scenario, fly):
    mission = Mission(scenario(days=5))
    flight, seen = FlightProgram(mission.flight_parameters, mission.onboard_references), []

    class Repeating:
        def exchange(self, inputs):
            outputs = flight.exchange(inputs)
            seen.extend(outputs.commands)
            return outputs._replace(commands=seen.copy())

    assert ClosedLoop(mission).run(Repeating()).files() == fly(days=5).files()


def test_reported_errors_match_a_reckoning_from_the_two_ephemerides(scenario):
    def node_longitudes(ephemeris):
        x, y, z = np.vstack([segment.states[:, :3] for segment in ephemeris.segments]).T
        times_s = np.concatenate([segment.times_s for segment in ephemeris.segments])
        rising = [np.arange(i - 2, i + 4) for i in np.flatnonzero((z[:-1] < 0) & (z[1:] >= 0)) if 2 <= i < len(z) - 4]
        return [
            np.polyval(np.polyfit(z[i] / 1e6, np.unwrap(np.arctan2(y[i], x[i])), 5), 0)
            for i in rising
            if np.ptp(np.diff(times_s[i])) < 1
        ]

    result = orbitkeeper.simulate(scenario(days=3, controller__law="off"), ephemeris=True)
    flown, reference = (
        node_longitudes(result.ephemeris),
        node_longitudes(orbitkeeper.design(373, 26, "22:30").ephemeris),
    )
    offsets_m = 6378137 * ((np.subtract.outer(flown, reference) + np.pi) % (2 * np.pi) - np.pi)
    nearest_m = offsets_m[np.arange(len(flown)), np.abs(offsets_m).argmin(axis=1)]
    known = np.abs(nearest_m) < 5e4  # the reference's first node is at the very end of its table
    assert nearest_m[known] == pytest.approx(result.nodes["track_m"][: len(flown)][known], abs=0.2)
    assert known.sum() > 40
