"""From a fleet's file to each satellite's scenario."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.analysis.fleets.plan import load_fleet
from orbitkeeper.astro.elements import osculating, osculating_ecef, wrap
from orbitkeeper.astro.grid import mean_node_s
from orbitkeeper.simulator.mission import Mission

EXAMPLES = Path(__file__).parents[2] / "examples" / "fleets"
SMOOTH = 'days = 1\n"environment.gravity" = "4x4"\n'
PAIR = '[[satellite]]\nname = "A"\n[[satellite]]\nname = "B"\n'
STRONG = '"controller.retrograde" = true\n"controller.min_burn_interval_h" = 0\n"gps.interval_s" = 60\n'


@pytest.mark.parametrize("plane", ["", '"reference.inclination_deg" = 53\n'])
def test_a_walker_pattern_starts_where_its_definition_says(fleet_file, plane):
    members = load_fleet(fleet_file(SMOOTH + plane + "[pattern]\nsatellites = 6\nplanes = 3\nphasing = 2\n")).members
    assert [member.name for member in members] == ["1-1", "1-2", "2-1", "2-2", "3-1", "3-2"]
    elements = osculating(np.array([Mission(member.scenario).initial_gcrf for member in members]))
    # Osculating angles hold twice the frozen eccentricity each way, and the GCRF equator is not that of date.
    nodes_rad, phases_rad = np.radians([[0, 0, 120, 120, 240, 240], [0, 180, 120, 300, 240, 60]])
    assert np.abs(wrap(elements.node_rad - elements.node_rad[0] - nodes_rad)).max() < math.radians(0.3)
    assert np.abs(wrap(elements.arg_latitude_rad - elements.arg_latitude_rad[0] - phases_rad)).max() < math.radians(0.6)


def test_a_follower_is_where_its_leader_was(fleet_file):
    text = SMOOTH + '[[satellite]]\nname = "B"\nlag_s = 30\nfollows = "a"\n[[satellite]]\nname = "A"\nphase_deg = 77\n'
    follower, leader = (member.scenario for member in load_fleet(fleet_file(text)).members)
    later, first = (
        orbitkeeper.propagate(orbitkeeper.load_scenario(one, {"days": 0.01}), 30, "ITRF").ephemeris.segments[0].states
        for one in (follower, leader)
    )
    assert np.linalg.norm(later[1:10, :3] - first[:9, :3], axis=1).max() < 5  # of the 228 km that they are apart


def test_a_lag_of_many_orbits_is_timed_by_the_period_that_is_flown(fleet_file):
    """On an inclined orbit, the period from J2 alone would put this follower over 10 km from its leader's path."""
    text = f'{SMOOTH}"reference.inclination_deg" = 37\n{PAIR}lag_s = 43200\n'
    members = load_fleet(fleet_file(text)).members
    leader, follower = (Mission(member.scenario) for member in members)
    period_s = leader.reference.span_s / len(leader.reference.node_states)
    first_s, second_s = (one.stages[0].epoch_s + mean_node_s(one.reference) for one in (leader, follower))
    assert math.remainder(second_s - first_s - 43200, period_s) == pytest.approx(0, abs=0.01)
    assert members[1].orbit.nodal_period_s == pytest.approx(period_s, abs=1e-6)  # the spacing is measured by it


def test_all_meet_the_same_density_and_each_has_its_own_seed(fleet_file):
    first, second = (Mission(one.scenario) for one in load_fleet(fleet_file(SMOOTH + PAIR + "phase_deg = 9")).members)
    assert first.scenario.seed != second.scenario.seed
    assert first.atmosphere.noise[1].std() > 0.01
    assert first.atmosphere.noise[1].tolist() == second.atmosphere.noise[1].tolist()


def test_an_orbit_under_initial_places_the_first_slot(fleet_file):
    loaded = orbitkeeper.load_scenario("cubesat", {"initial.phase_offset_deg": 100, "days": 1})
    state = Mission(loaded).truth().state_itrf
    text = f'days = 1\ninitial = {{ frame = "ITRF", position_m = {state[:3].tolist()}, '
    members = load_fleet(fleet_file(f"{text}velocity_m_s = {state[3:].tolist()} }}\n{PAIR}lag_s = 60")).members
    given, start = osculating_ecef(state), osculating_ecef(Mission(members[0].scenario).truth().state_itrf)
    assert abs(wrap(start.arg_latitude_rad - given.arg_latitude_rad)) < 1e-4


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "[pattern]\nsatellites = 10\nplanes = 3",
            r"line 5: pattern: 10 satellites do not divide into 3 .* 1, 2, 5, 10",
        ),
        ("[pattern]\nsatellites = 6\nplanes = 3\nphasing = 3", "phasing must be from 0 to 2"),
        ("[pattern]\nsatellites = 100000", "less than or equal to 1000"),
        (PAIR + "phase_deg = 360", "line 7: A and B are in the same slot"),
        (PAIR + "lag_s = 0", "A and B are in the same slot"),
        (
            '[pattern]\nsatellites = 4\n[[satellite]]\nname = "1-2"\nphase_deg = -180',
            "1-2 and 1-3 are in the same slot",
        ),
        (PAIR.replace("B", "a") + "phase_deg = 5", "two satellites are named a"),
        (PAIR + "lag_s = 30\nphase_deg = 5", "lag_s fixes both"),
        (PAIR + 'lag_s = 30\nfollows = "C"', "follows 'C', which is not a satellite"),
        (PAIR + 'lag_s = 30\nfollows = "B"', "form a circle"),
        (PAIR + "phase = 5", r"line 9: satellite\[2\].phase is not a setting. Did you mean phase_deg"),
        (PAIR + 'lag_s = 9\nset = { "spacecraft.mass" = 9 }', "line 10: B: spacecraft.mass is not a setting"),
        (PAIR + "lag_s = 9\nset = { start = 2024-02-02 }", "all satellites start together"),
        ('[[satellite]]\nname = "../A"', "cannot name a folder"),
        ("start = 2041-09-01\n" + PAIR + "lag_s = 9", "space_weather"),
        ("days = 3", "there is no satellite"),
        (PAIR + 'lag_s = 9\nset = { "controller.keep" = "track" }\n[deployment]\ndays = 9', "B does not keep a phase"),
        (
            '"environment.atmosphere" = "none"\n' + PAIR + "phase_deg = 90\n[deployment]\ndays = 99",
            "No deployment time is long enough",
        ),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_the_fix(fleet_file, text, words):
    with pytest.raises(orbitkeeper.InputError, match=r"fleet\.toml.*" + words):
        load_fleet(fleet_file(text))


def test_a_later_releases_file_is_refused(fleet_file):
    with pytest.raises(orbitkeeper.InputError, match="a later release"):
        load_fleet(fleet_file(PAIR, 'format_version = 2\nscenario = "cbers"\n'))


def test_a_launch_is_spread_in_its_order_so_that_none_overtakes(fleet_file):
    members = load_fleet(fleet_file(STRONG + "[pattern]\nsatellites = 7\n[deployment]\ndays = 200")).members
    by_travel = sorted(members, key=lambda member: member.drift.travel_deg)
    assert [round(member.drift.travel_deg * 7 / 360) for member in by_travel] == [-3, -2, -1, 0, 1, 2, 3]
    heights_m = [member.scenario.initial.a_offset_m for member in by_travel]
    assert heights_m == sorted(heights_m, reverse=True)
    starts_deg = [member.slot.phase_deg + member.scenario.initial.phase_offset_deg for member in members]
    assert np.abs(wrap(np.radians(starts_deg))).max() < math.radians(0.3)


def test_the_shortest_time_that_is_named_will_do_and_a_day_less_is_refused(fleet_file):
    def plan(days):
        return load_fleet(fleet_file(f"days = {days}\n{STRONG}{PAIR}phase_deg = -20\n[deployment]\ndays = {days}"))

    with pytest.raises(orbitkeeper.InputError, match="too short for B") as refusal:
        plan(3)
    days = int(re.search(r"deployment takes (\d+) days", str(refusal.value))[1])
    with pytest.raises(orbitkeeper.InputError, match="too short"):
        plan(days - 1)
    result = orbitkeeper.simulate(plan(days).members[1].scenario)
    assert result.summary["limits_held"]
    assert 0.7 * days < result.summary["acquisition_days"] < days
    assert "phase-acquired" in result.events["event"]


@pytest.mark.parametrize(("name", "count"), [("constellation", 24), ("launch", 4), ("tandem", 2)])
def test_each_example_is_a_valid_fleet(name, count):
    assert len(load_fleet(EXAMPLES / f"{name}.toml").members) == count
