import json
from pathlib import Path

import pytest

import orbitkeeper
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.loop import ClosedLoop
from orbitkeeper.studies.fault_margins import length_text
from orbitkeeper.studies.fault_window import FaultWindow, fault_window, start_day
from orbitkeeper.studies.margin_search import longest_that_holds
from orbitkeeper.studies.plan import with_faults
from orbitkeeper.studies.review_settings import LASTING_FAULTS, usual_size

IMAGER = Path(__file__).parents[1] / "data" / "scenarios" / "imager.toml"


@pytest.mark.parametrize("edge_h", [0.003, 0.9, 1.0, 37.0, 499.0])
def test_the_search_finds_an_edge_to_a_twentieth(edge_h):
    holds_h, breaks_h = longest_that_holds(lambda hours: hours <= edge_h, 500.0, {})
    assert holds_h <= edge_h < breaks_h <= 1.05 * holds_h


@pytest.mark.parametrize("gap_h", [(10, 16), (28, 31)])
def test_a_longer_fault_that_holds_does_not_hide_a_shorter_that_breaks(gap_h):
    """The climb meets the first gap. It steps over the second, which the checks below the margin then find."""
    holds_h, _ = longest_that_holds(lambda hours: hours < 37 and not gap_h[0] < hours < gap_h[1], 500.0, {})
    assert gap_h[0] / 1.05 <= holds_h <= gap_h[0]


def test_the_search_ends_where_everything_holds_or_nothing_does():
    assert longest_that_holds(lambda _: True, 500.0, {}) == (500, None)
    assert longest_that_holds(lambda _: False, 500.0, {}).holds_h == 0


def test_a_margin_is_never_rounded_up():
    assert [length_text(hours) for hours in (0.0041, 0.499, 19.4, 359)] == ["14 s", "29.9 min", "19.4 h", "14.9 days"]
    breaking = [length_text(hours, round_up=True) for hours in (0.000244, 0.0194, 19.4)]
    assert breaking == ["1 s", "1.2 min", "19.4 h"]


@pytest.mark.parametrize("key", LASTING_FAULTS)
def test_a_branch_is_the_run_that_had_its_fault_from_the_start(scenario, key):
    base = scenario(IMAGER, days=2.5, operations__response_h=2)
    long, short = (with_faults(base, {key: [{"day": 1, "hours": h} | usual_size(key, base)]}) for h in (30, 9))
    trunk = ClosedLoop(mission := Mission(long))
    trunk.connect(mission.flight_program())
    trunk.fly_until(0.95)
    trunk.branch(long).fly_until(1.5)  # which must leave the trunk as it was
    branch = trunk.branch(short)
    assert branch.result(*branch.fly_until(2.5)).files() == orbitkeeper.simulate(short).files()


@pytest.fixture
def margins(no_workers, command_here, tmp_path):
    def run(text, top="", status=0):
        (tmp_path / "f.toml").write_text(f"scenario = '{IMAGER}'\nkind = 'faults'\n{top}\n[set]\n{text}")
        return json.loads(command_here("study", "f.toml", "--out", "out", "--json", "--check", status=status).stdout)

    return run


def test_a_stated_margin_is_true_when_flown_alone_and_is_the_least_of_its_seeds(margins, scenario, tmp_path):
    text = "days = 8\n[faults]\nonly = ['missed']"
    summary = margins(text, "seeds = [1, 2]")
    (margin,) = summary["faults"]
    assert summary["verdict"].startswith(f"imager can be left for {length_text(margin['survives_h'])} without thrust")

    def flown(share):
        fault = {"day": margin["day"], "hours": share * margin["survives_h"]}
        return orbitkeeper.simulate(scenario(IMAGER, days=8, seed=margin["seed"], thruster__missed=[fault])).summary

    assert [flown(share)["limits_held"] for share in (0.85, 1, 1.5)] == [True, True, False]
    assert orbitkeeper.simulate(tmp_path / "out" / "margin-missed.toml").summary == flown(1)
    assert margin["alarm"] == "thruster-failed"
    assert 12 < margin["detected_after_h"] < 48  # several burns, 12 h apart, must be missed
    alone = [margins(text, f"seeds = [{seed}]") for seed in (1, 2)]
    assert [one["reused"] for one in alone] == [2, 2]
    assert margin["survives_h"] == min(one["faults"][0]["survives_h"] for one in alone)


def test_harm_that_comes_long_after_the_fault_counts(margins, fly):
    """The tank lasts for a week after any leak that is shorter than 9 h, but not to the end."""
    text = "days = 16\nspacecraft.propellant_kg = 0.15\n[faults]\nday = 1\nonly = ['leaks']\n"
    (margin,) = margins(text + "sizes = { leaks = { kg_per_day = 0.24 } }")["faults"]
    spare_kg = fly(IMAGER, days=16, spacecraft__propellant_kg=0.15).summary["propellant_left_kg"]
    assert 0.01 * margin["survives_h"] == pytest.approx(spare_kg, rel=0.1)
    assert margin["propellant_kg"] == pytest.approx(0.01 * margin["survives_h"], rel=0.05)


def test_a_satellite_that_is_lost_with_no_fault_has_no_margins(margins):
    summary = margins("days = 8\ncontroller.law = 'off'", status=3)
    assert summary["faults"] == []
    assert summary["verdict"].startswith("No margin can be stated for imager. With no fault")


@pytest.mark.parametrize(
    "key",
    ["thruster.missed", "thruster.refusals", "spacecraft.safe_modes", "operations.holds", "computer.power_losses"],
)
def test_a_fault_that_only_stops_burns_begins_just_in_time_to_stop_the_next(scenario, key):
    base = scenario(IMAGER, days=5, thruster__lead_s=600)
    mission = Mission(base)
    result = ClosedLoop(mission).run(mission.flight_program())
    window = fault_window(mission, result, None)
    day = start_day(key, window, base.thruster.lead_s)
    burn = (result.burns["day"] > window.day).argmax()
    burn_day = result.burns["day"][burn]
    before_s = 86400 * (burn_day - day) - result.burns["duration_s"][burn] / 2
    assert 0 < before_s - (600 if key == "computer.power_losses" else 0) < 60
    days = orbitkeeper.simulate(with_faults(base, {key: [{"day": day, "hours": 1}]})).burns["day"]
    assert days[burn - 1] == result.burns["day"][burn - 1]
    assert days[burn] > burn_day + 0.5 / 24
    assert start_day(key, fault_window(mission, result, 1.5), base.thruster.lead_s) == 1.5


def test_a_fault_of_the_receiver_keeps_the_time_that_it_needs_to_be_noticed():
    window = FaultWindow(4.23, 12.0, [0.0, 1.0], 0.0, [], [], burn_day=4.36)
    assert start_day("gps.outages", window, 60.0) == 4.23
    assert 4.359 < start_day("thruster.degraded", window, 60.0) < 4.36


def test_a_fault_too_near_the_end_has_no_margin(margins):
    summary = margins("days = 4\n[faults]\nonly = ['missed']\nday = 3.9", status=3)
    assert summary["faults"] == []
    assert "too soon to tell what a fault does. Raise days, or change faults.day." in summary["verdict"]


def test_the_headline_names_the_shortest_margin_and_no_recovery_is_claimed_unseen(margins):
    summary = margins("days = 3\n[faults]\nonly = ['missed', 'stuck_open']\nday = 1\nlongest_h = 2")
    missed, stuck = summary["faults"]
    shortest = f"but its least margin is against thruster.stuck_open: {length_text(stuck['survives_h'])}."
    assert summary["verdict"].startswith(f"imager can be left for at least 2 h without thrust, {shortest}")
    assert missed["recovery_days"] is None
