"""What a finding blames."""

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper.simulator.run.causes import suspect_events
from orbitkeeper.simulator.run.evidence import RunEvidence
from orbitkeeper.simulator.run.propellant import dry_spell


def evidence(event, day, **figures):
    events = {"event": np.array([event]), "day": np.array([day]), "detail": np.array([""])}
    return RunEvidence(figures, {}, {"reason": []}, events, {}, 0.0)


@pytest.mark.parametrize(
    ("event", "window_days"),
    [("burn-capped", 3.5), ("daily-dv-capped", 3.5), ("burn-shortened", 3.5), ("updated", 10), ("burn-cut", 10)],
)
def test_each_event_is_suspected_only_while_it_can_still_act(scenario, event, window_days):
    """A smaller burn is made up after a day, the spacing of two days, and half a day's notice."""
    settings = scenario(controller__min_burn_interval_h=48, controller__notice_h=12).controller
    days = (19.9 - window_days, 20.1 - window_days, 21.9, 22.1)
    assert [suspect_events(settings, evidence(event, day), 20.0, 22.0)[event] for day in days] == [0, 1, 1, 0]


@pytest.mark.parametrize(("left_kg", "kind"), [(1.4, "tank-empty"), (1.6, "tank-misjudged")])
def test_a_burn_held_back_with_a_twentieth_of_the_load_above_the_reserve_is_a_misjudged_tank(scenario, left_kg, kind):
    loaded = scenario(spacecraft__propellant_kg=10, protection__propellant_floor_kg=1)
    flown = evidence("propellant-floor", 30.0, propellant_kg=10 - left_kg, propellant_left_kg=left_kg)
    assert dry_spell(loaded, flown).finding.kind == kind


def test_a_program_that_overrates_its_mass_misjudges_the_tank(scenario):
    """It charges the tank for 10 times the mass, and the thruster gives a tenth, so the track is none the wiser."""
    changes = {"spacecraft__propellant_kg": 0.01, "onboard__mass_kg": 14500, "thruster__scale": 0.1}
    summary = orbitkeeper.simulate(scenario(days=1, initial__a_offset_m=-20, **changes)).summary
    assert "onboard.mass_kg" in {one["kind"]: one["text"] for one in summary["findings"]}["tank-misjudged"]
    assert summary["propellant_left_kg"] > 0.008


def test_a_ground_burn_that_is_made_in_parts_is_blamed_whole(scenario):
    burn = {"day": 0.4, "dv_along_m_s": 0.09}
    thruster = {"thruster__thrust_n": 1, "thruster__max_burn_s": 50}  # 0.034 m/s a burn
    exact = {"thruster__noise": 0, "onboard__mass_kg": 1450}
    summary = orbitkeeper.simulate(scenario(days=2, operations__ground_burns=[burn], **thruster, **exact)).summary
    assert "gave 0.09 m/s in 3 parts" in summary["findings"][0]["text"]
