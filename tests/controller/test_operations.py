"""Manoeuvres that are cut short, announced, kept out or commanded from the ground, in whole runs."""

import pickle
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper import GroundBurn, Inputs, PlanRequest
from orbitkeeper.controller.models import eccentricity_path
from orbitkeeper.controller.modes.keeping import Keeping
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.loop import ClosedLoop

CASES = Path(__file__).parents[1] / "data" / "scenarios"
HOUR_US, DAY_US = 3600 * 10**6, 86400 * 10**6
AVOIDANCE = {"day": 12, "dv_along_m_s": 0.03, "hold_h": 12}


class Tap:
    """Keeps every output. With `meddle`, that is called with the flight program after each exchange."""

    def __init__(self, scenario, meddle=None):
        mission = Mission(scenario)
        self.flight, self.meddle, self.commands, self.events = mission.flight_program(), meddle, [], []
        self.result = ClosedLoop(mission).run(self)

    def exchange(self, inputs):
        outputs = self.flight.exchange(inputs)
        self.commands += outputs.commands
        self.events += outputs.events
        self.clock_us = inputs.clock_us
        if self.meddle:
            self.meddle(self.flight, inputs.clock_us)
        return outputs


@pytest.mark.parametrize("cause", ["gps__outages", "operations__holds", "operations__updates"])
def test_the_rest_of_a_pair_is_planned_again_within_its_slot(fly, cause):
    burns = fly("sentinel-1", days=45).burns
    opposed = (burns["dv_along_m_s"][1:] * burns["dv_along_m_s"][:-1] < 0) & (np.diff(burns["manoeuvre"]) == 0)
    second = 1 + np.flatnonzero(opposed)[0]
    fault = {"day": burns["day"][second] - 4 / 1440}
    fault |= {"set": {"controller.risk": 0.1}} if cause.endswith("updates") else {"hours": 5 / 60}
    result = fly("sentinel-1", days=45, **{cause: [fault]})
    rest = result.burns["day"] > fault["day"]
    assert "burn-cancelled" in result.events["event"]
    assert result.burns["manoeuvre"][rest][0] == burns["manoeuvre"][second]
    assert (result.burns["day"][rest][0] - 2) % 7 < 3.5 / 24
    assert result.summary["findings"] == []


def test_a_repositioning_waits_for_a_keep_out(fly):
    result = fly("biomass-tom", days=80, controller__keep_out=[{"day": 62, "hours": 72}])
    assert not ((result.burns["day"] > 62) & (result.burns["day"] < 65)).any()
    assert result.burns["day"][result.burns["reason"] == "repositioning"] == pytest.approx([65, 70, 72], abs=0.1)
    assert np.abs(result.nodes["track_m"][result.nodes["day"] > 75]).max() < 578  # from the first slot after it


def test_a_law_cannot_get_round_the_guard_by_its_thrust_scale(scenario):
    class Sly(orbitkeeper.Law):
        def decide(self, now):
            return 0.05

        def assumed_thrust_scale(self, now, dv_m_s):
            return 0.1

    assert orbitkeeper.simulate(scenario(days=40), law=Sly).summary["track_min_m"] > -165


def test_the_duty_holds_in_every_orbit_and_the_page_shows_it(fly, tmp_path):
    free = {"days": 12, "controller__arcs_deg": []}
    assert fly(CASES / "electric.toml", **free).summary["on_s_per_orbit_max"] > 1000
    result = fly(CASES / "electric.toml", **free, thruster__max_on_s_per_orbit=900)
    assert 800 < result.summary["on_s_per_orbit_max"] <= 900
    assert result.summary["duty"] == pytest.approx(result.burns["duration_s"].sum() / (12 * 86400), rel=1e-4)
    orbitkeeper.save_run(result, tmp_path)
    assert "most thrusting in an orbit (limit 900 s)" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("thrust_n", [300, 10000, 100000])
def test_a_huge_thrust_flies_as_impulses_do(fly, thrust_n):
    changes = {"days": 15, "initial__a_offset_m": -100}
    huge, impulses = (fly("prisma", **changes, thruster__thrust_n=thrust).summary for thrust in (thrust_n, None))
    assert huge["status"] == "done"
    assert huge["dv_along_m_s"] == pytest.approx(impulses["dv_along_m_s"], rel=0.05)


def test_a_schedule_of_thousands_of_rows_binds_every_burn(scenario, tmp_path):
    start = scenario().start
    rows = [start + timedelta(minutes=5 * k) for k in range(4000)]
    lines = [
        f"pass {k},{opens:%Y-%m-%d %H:%M:%S},{opens + timedelta(minutes=4):%FT%TZ}" for k, opens in enumerate(rows)
    ]
    (tmp_path / "plan.csv").write_text("\n".join(["target,From,To", *lines[::-1]]))
    changes = {"controller__keep_out_file": tmp_path / "plan.csv", "operations__ground_burns": [AVOIDANCE]}
    burns = orbitkeeper.simulate(scenario(days=13, **changes)).burns
    first_s, last_s = (burns["day"] * 86400 % 300 + side * burns["duration_s"] / 2 for side in (-1, 1))
    assert len(first_s) > 8
    assert "ground" in burns["reason"]
    assert first_s.min() > 240
    assert last_s.max() < 300


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,what\n2027-01-01,x", "should name the columns from and to"),
        ("from,to\n2027-01-01T10:00,2027-01-01T11:00\n2027-01-02T10:00,2027-01-02T09:00", "line 3: this keep-out"),
        ("from,to\n2027-01-01T10:00,soon", "line 2: 'soon' is not a time"),
        ("from,to\n01/02/2027 10:00,01/02/2027 11:00", "day or the month first"),
    ],
)
def test_a_bad_schedule_is_refused_with_its_line(scenario, tmp_path, text, message):
    (tmp_path / "plan.csv").write_text(text)
    with pytest.raises(orbitkeeper.InputError, match=message):
        orbitkeeper.flight_program(scenario(controller__keep_out_file=tmp_path / "plan.csv"))


def test_a_dated_keep_out_can_be_sent_in_flight_and_withdraws_only_what_it_must(scenario):
    def sent(day):
        window = {"from": scenario().start + timedelta(day), "to": scenario().start + timedelta(day + 2)}
        update = {"day": 8, "set": {"controller.keep_out": [window]}}
        return Tap(scenario(days=12, controller__notice_h=36, operations__updates=[update])).result

    assert "burn-cancelled" not in sent(10.5).events["event"]
    result = sent(8.01)
    assert "burn-cancelled" in result.events["event"]
    assert not ((result.burns["day"] > 8.01) & (result.burns["day"] < 10.01)).any()


@pytest.mark.parametrize(
    ("law", "interval_h"), [("predictive", 24), ("predictive", 0), ("variable", 0), ("economy", 0)]
)
def test_each_burn_is_commanded_as_it_was_announced_a_day_before(scenario, law, interval_h):
    changes = {"controller__law": law, "controller__min_burn_interval_h": interval_h}
    tap = Tap(scenario(days=30, controller__notice_h=24, gps__outages=[{"day": 15, "hours": 20}], **changes))
    told = {event.burn: event.time_us for event in tap.events if event.name == "burn-announced"}
    assert len(tap.commands) > 3
    assert list(told)[: len(tap.commands)] == tap.commands  # none is lost to an outage that is shorter than the notice
    assert all(DAY_US <= burn.start_us - time_us < 1.2 * DAY_US for burn, time_us in told.items())
    assert tap.result.summary["track_in_band"] == 1


def test_the_plan_foretells_the_coming_burns_and_changes_nothing(scenario):
    plans, mission = [], scenario(days=16, controller__notice_h=24, environment__density_noise=0)

    def ask(flight, clock_us):
        if not plans and clock_us > flight.start_us + 10 * DAY_US:
            plans.append(
                (clock_us, flight.plan(5), flight.exchange(Inputs(clock_us, orders=(PlanRequest(clock_us, 5),))))
            )

    tap = Tap(mission, ask)
    ((asked_us, plan, answer),) = plans
    made = [burn for burn in tap.commands if asked_us < burn.end_us and burn.start_us < asked_us + 5 * DAY_US]
    assert tap.commands == Tap(mission).commands
    assert plan.fixed == made[: len(plan.fixed)] != []
    assert len(plan.expected) >= 2
    planned_m_s, made_m_s = (sum(one.dv_along_m_s for one in burns) for burns in (plan.fixed + plan.expected, made))
    assert planned_m_s == pytest.approx(made_m_s, rel=0.35)  # one burn more or less may fall within the days
    *listed, ending = pickle.loads(pickle.dumps(answer.events))
    assert ([event.burn for event in listed], ending.value) == (plan.fixed + plan.expected, len(listed))


@pytest.mark.parametrize("law", ["predictive", "economy", "variable"])
@pytest.mark.parametrize("how", [{}, {"reported_after_h": 0}])
def test_a_ground_burn_is_expected_held_after_and_returned_from(fly, law, how):
    result = fly(days=20, controller__law=law, controller__retrograde=True, operations__ground_burns=[AVOIDANCE | how])
    burns, nodes, ground = result.burns, result.nodes, result.burns["reason"] == "ground"
    assert (burns["day"][ground], burns["dv_along_m_s"][ground]) == (
        pytest.approx([12]),
        pytest.approx([0.03], rel=0.1),
    )
    assert not ((burns["day"] > 12.001) & (burns["day"] < 12.5)).any()
    assert not {"estimate-inconsistent", "drag-jump", "fixes-rejected", "outside-burn"} & set(result.events["event"])
    assert np.abs(nodes["track_m"][nodes["day"] > 12.5]).max() > 100
    assert np.abs(nodes["track_m"][nodes["day"] > 17]).max() < 150


def test_a_late_report_still_holds_and_leaves_the_drag_as_it_was(fly):
    late = AVOIDANCE | {"dv_along_m_s": 0.0005, "reported_after_h": 5}
    result, plain = fly(days=14, operations__ground_burns=[late]), fly(days=14)
    assert not ((result.burns["day"] > 12.22) & (result.burns["day"] < 12.5)).any()
    assert result.telemetry["decay_m_s"][-20:] == pytest.approx(plain.telemetry["decay_m_s"][-20:], rel=0.25)


def test_a_weak_thruster_makes_a_ground_burn_in_parts_within_its_limits(fly):
    changes = {"initial__a_offset_m": 0, "thruster__max_on_s_per_orbit": 900}
    burns = fly(CASES / "electric.toml", days=4, **changes, operations__ground_burns=[AVOIDANCE | {"day": 3}]).burns
    ground = burns["reason"] == "ground"
    assert burns["dv_along_m_s"][ground].sum() == pytest.approx(0.03, rel=0.1)
    assert ground.sum() >= 3  # 2,600 s of thrust
    assert burns["duration_s"].max() <= 900
    assert burns["sunlit"].all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"thruster__max_dv_m_s": 0.02}, "thruster.max_dv_m_s"),
        ({"thruster__max_dv_m_s": 0.02, "controller__keep_out": [{"day": 2.9, "hours": 48}]}, "thruster.max_dv_m_s"),
        ({"controller__keep_out": [{"day": 2.9, "hours": 48}]}, "room for only 0 m/s"),
        ({"operations__holds": [{"day": 2.9, "hours": 5}]}, "a hold"),
    ],
)
def test_a_ground_burn_that_cannot_be_made_whole_is_a_finding(fly, changes, words):
    result = fly(days=4, operations__ground_burns=[AVOIDANCE | {"day": 3}], **changes)
    assert "ground" not in result.burns["reason"]
    assert words in {one["kind"]: one["text"] for one in result.summary["findings"]}["ground-burn-refused"]


def test_ground_burns_are_commanded_in_time_order_however_they_come_and_nonsense_is_refused(scenario):
    flight = orbitkeeper.flight_program(scenario())
    now_us = flight.start_us
    good = [GroundBurn(now_us, now_us + at * HOUR_US // 4, 0.01 * at) for at in (3, 1)]
    bad = [good[0]._replace(**wrong) for wrong in ({"dv_along_m_s": np.nan}, {"burn_us": now_us - 1}, {"hold_s": -1})]
    outputs = flight.exchange(Inputs(now_us, orders=(*good, *bad)))
    every_10_s = range(now_us, now_us + HOUR_US, HOUR_US // 360)
    commands = [command for clock_us in every_10_s for command in flight.exchange(Inputs(clock_us)).commands]
    assert [(one.time_us, one.dv_along_m_s) for one in commands] == [one[1:3] for one in good[::-1]]
    assert commands[0].number < commands[1].number
    assert [event.name for event in outputs.events].count("ground-burn-refused") == 3


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("prisma", {"start": "2002-01-01"}, "altitude"),
        ("cbers", {"start": "2002-01-02"}, "start was 2002-01-01T00:00:00Z"),
        ("cbers", {"reference__ltan": "10:30"}, "the time of that node"),
        ("cbers", {"spacecraft__mass_kg": 900}, "mass"),
    ],
)
def test_another_missions_state_is_refused_with_the_difference(scenario, name, changes, words):
    with pytest.raises(orbitkeeper.InputError, match=words):
        orbitkeeper.flight_program(scenario(name, **changes), saved=orbitkeeper.flight_program("cbers").save())


def test_a_state_that_is_cut_short_is_bad_input():
    with pytest.raises(orbitkeeper.InputError, match="saved state is damaged"):
        orbitkeeper.flight_program("cbers", saved=orbitkeeper.flight_program("cbers").save()[:-9])


@pytest.mark.parametrize(("old", "new"), [("predictive", "economy"), ("economy", "variable")])
def test_another_law_takes_over_with_the_estimate(scenario, old, new):
    mission = Mission(scenario(days=25, controller__law=old))

    class Swapping:
        flight, swapped = mission.flight_program(), False

        def exchange(self, inputs):
            if not self.swapped and inputs.clock_us > self.flight.start_us + 8 * DAY_US:
                self.flight, self.swapped = orbitkeeper.flight_program(mission.scenario, new, self.flight.save()), True
            return self.flight.exchange(inputs)

    result = ClosedLoop(mission).run(Swapping())
    assert [name for name in result.events["event"] if name != "burn-cut"] == ["orbit-acquired", "law-changed"]
    assert result.summary["track_in_band"] == 1


def test_a_solver_that_fails_is_an_event(scenario, monkeypatch):
    def give_up(*_, **__):
        raise RuntimeError("Maximum number of iterations reached.")

    monkeypatch.setattr(eccentricity_path, "linprog", lambda *_, **__: type("Answer", (), {"success": False}))
    result = orbitkeeper.simulate(scenario("terrasar-x", days=3))
    assert "solver-failed" in result.events["event"]
    assert result.summary["burns"] > 0  # the track is still kept
    monkeypatch.setattr("orbitkeeper.controller.laws.scenario_plan.nnls", give_up)
    result = orbitkeeper.simulate(scenario(days=3))
    assert set(result.events["event"]) == {"orbit-acquired", "solver-failed", "out-of-band"}
    assert result.summary["burns"] == 0


def test_a_fault_in_the_planning_is_a_finding_and_no_exception(scenario, monkeypatch):
    monkeypatch.setattr(Keeping, "request", lambda *_: 1 / 0)
    findings = orbitkeeper.simulate(scenario(days=1)).summary["findings"]
    assert "ZeroDivisionError" in {one["kind"]: one["text"] for one in findings}["planning-failed"]
