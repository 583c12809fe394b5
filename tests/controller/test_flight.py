import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitkeeper.controller.flight import FlightProgram
from orbitkeeper.controller.messages import Inputs
from orbitkeeper.hil.messages import encode_output
from orbitkeeper.navigator.fixes import FIX
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.loop import ClosedLoop


def program(mission, saved=None):
    return FlightProgram(mission.flight_parameters, mission.onboard_references, saved)


class Tap:
    """Passes each exchange on in a way of its own, and keeps every output's bytes."""

    def __init__(self, mission, singly=False, restarting=False):
        self.mission, self.flight, self.singly, self.restarting, self.records = (
            mission,
            program(mission),
            singly,
            restarting,
            [],
        )

    def exchange(self, inputs):
        parts = [inputs]
        if self.singly:
            parts = [Inputs(ack.time_us, acks=(ack,)) for ack in inputs.acks]
            parts += [Inputs(int(fix["clock_us"]), np.array([fix])) for fix in inputs.fixes] + [Inputs(inputs.clock_us)]
        answers = [self.flight.exchange(part) for part in parts]
        whole = answers[-1]._replace(
            **{key: [x for one in answers for x in getattr(one, key)] for key in ("commands", "telemetry", "events")}
        )
        self.records += [encode_output(output) for output in (*whole.commands, *whole.telemetry, *whole.events)]
        if self.restarting:
            self.flight = program(self.mission, self.flight.save())
        return whole


def records(mission, leg_s=np.inf, **manner):
    tap = Tap(mission, **manner)
    assert ClosedLoop(mission).run(tap, longest_leg_s=leg_s).summary["burns"] >= 2
    return sorted(tap.records)


@pytest.mark.parametrize("law", ["predictive", "variable"])
def test_one_fix_at_a_time_gives_the_same_bits_as_batches(scenario, law):
    mission = Mission(scenario(days=4, controller__law=law, controller__band_m=[-40, 40], gps__outlier_fraction=0.01))
    assert records(mission, singly=True) == records(mission) == records(mission, leg_s=1234.0)


@pytest.mark.parametrize(("name", "law"), [("terrasar-x", "predictive"), ("cbers", "adaptive")])
def test_a_restored_program_goes_on_exactly(scenario, name, law):
    mission = Mission(scenario(name, days=7, controller__law=law, controller__band_m=[-60, 60]))
    assert records(mission, leg_s=20000.0, restarting=True) == records(mission)


def test_batches_and_restarts_change_nothing_of_notice_ground_burns_and_planning_again(scenario):
    operations = {
        "operations__ground_burns": [
            {"day": 2.5, "dv_along_m_s": 0.01, "hold_h": 2},
            {"day": 3.5, "dv_along_m_s": -0.01, "reported_after_h": 3},
        ],
        "operations__holds": [{"day": 1.5, "hours": 3}],
    }
    changes = {"controller__notice_h": 3, "controller__sunlit_only": True, "controller__min_burn_interval_h": 0}
    mission = Mission(scenario(days=4.5, controller__retrograde=True, **operations, **changes))
    assert records(mission, leg_s=5000.0, restarting=True) == records(mission) == records(mission, leg_s=777.0)


def test_the_flight_program_is_told_nothing_of_the_truth(scenario):
    hidden = {
        "seed": 9,
        "thruster__scale": 2.0,
        "environment__space_weather": "ecss-high",
        "environment__density_noise": 0.5,
    }
    assert Mission(scenario(**hidden)).flight_parameters == Mission(scenario()).flight_parameters


@pytest.fixture(scope="module")
def mission(scenario):
    return Mission(scenario(days=1, navigator__kind="none"))


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.integers(1, 10**9), st.lists(st.floats() | st.floats(4e6, 5e6), min_size=6, max_size=6)),
        max_size=40,
    )
)
def test_nonsense_never_raises_or_burns(mission, rows):
    fixes = np.zeros(len(rows), FIX)
    fixes["clock_us"] = fixes["gps_us"] = mission.flight_parameters.start_us + np.cumsum([row[0] for row in rows])
    states = np.reshape([row[1] for row in rows], (-1, 6))
    fixes["position_ecef_m"], fixes["velocity_ecef_m_s"] = states[:, :3], states[:, 3:]
    assert program(mission).exchange(Inputs(mission.flight_parameters.start_us + 5 * 10**10, fixes)).commands == []


def test_a_clock_that_leaps_years_costs_little_work(mission):
    outputs = program(mission).exchange(Inputs(mission.flight_parameters.start_us + 10**15))
    assert len(outputs.telemetry) == 1
    assert "clock-jump" in [event.name for event in outputs.events]
