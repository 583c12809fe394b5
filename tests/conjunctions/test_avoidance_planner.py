"""The choice of an avoidance, for a controller that has just started and an encounter that a test makes up."""

from datetime import timedelta

import pytest

from orbitkeeper.controller.models.calibration import Thrust
from orbitkeeper.ground.conjunctions.avoidance_planner import AVOIDANCE, AvoidancePlanner, as_delivered
from orbitkeeper.ground.conjunctions.probability import probability
from orbitkeeper.ground.conjunctions.response import after_burns
from orbitkeeper.ground.conjunctions.screening import Threat, thrust_error
from orbitkeeper.simulator.mission import Mission

TARGET, THRESHOLD = 1e-6, 1e-4
HOUR_S = 3600.0


@pytest.fixture
def planned(scenario, message, assess):
    """The encounter is 12 hours after the start. The law is off, so that every burn is the planner's."""

    def plan(warning=message, lead_s=0.0, **changes):
        start = (message.tca - timedelta(hours=12)).isoformat()
        mission = Mission(scenario(start=start, days=2, controller__law="off", **changes))
        snapshot = mission.flight_program().snapshot()
        threat = Threat(assess(warning).encounter, TARGET, mission.start_s, thrust_error=0.0)
        answer = AvoidancePlanner(snapshot, [threat], lead_s).answer(threat.tca_s, THRESHOLD)
        return answer, threat, as_delivered(snapshot, answer.rehearsal.burns)

    return plan


def test_an_encounter_under_the_target_gets_no_order(planned, message):
    plan, _, burns = planned(message.but(secondary=message.state(8, above_m=500)))
    assert (plan.option.orders, plan.uncleared, burns) == (((), ()), [], [])


def test_one_prograde_burn_clears_an_encounter_and_a_smaller_one_would_not(planned):
    plan, threat, (burn,) = planned()
    assert (plan.option.reasons, plan.uncleared) == ((AVOIDANCE,), [])
    assert burn.along_m_s > 0
    smaller = burn._replace(along_m_s=0.8 * burn.along_m_s)
    assert threat.probability(threat.change([burn])) <= TARGET < threat.probability(threat.change([smaller]))
    assert burn.along_m_s > 0
    smaller = burn._replace(along_m_s=0.8 * burn.along_m_s)
    assert (
        probability(after_burns(threat.encounter, [burn])).pc
        <= TARGET
        < probability(after_burns(threat.encounter, [smaller])).pc
    )
    assert burn.time_s < plan.last_chances[threat].time_s < threat.tca_s


@pytest.mark.parametrize(
    "limit",
    [{"lead_s": 8 * HOUR_S}, {"controller__notice_h": 8}, {"controller__keep_out": [{"day": 0, "hours": 8}]}],
    ids=["lead", "notice", "keep-out"],
)
def test_a_burn_that_must_wait_still_clears_and_costs_more(planned, limit):
    _, _, (free,) = planned()
    plan, threat, (burn,) = planned(**limit)
    assert free.time_s < threat.tca_s - 4 * HOUR_S <= burn.time_s
    assert burn.along_m_s > free.along_m_s
    assert plan.uncleared == []


@pytest.mark.parametrize(("sigma", "error"), [(0.4, 0.5), (0.12, 0.371), (0.0, 0.09)])
def test_the_margin_of_thrust_is_three_sigmas_of_the_calibration_up_to_a_half(sigma, error):
    assert thrust_error(Thrust(1.0, sigma**2, 1.0, sigma**2 + 0.03**2)) == pytest.approx(error, abs=1e-3)


def test_an_encounter_within_the_notice_is_reported_as_not_cleared(planned):
    plan, threat, burns = planned(controller__notice_h=13)
    assert (plan.uncleared, burns) == ([threat], [])
