"""Each fault in closed loop. A plain hold or outage of the same length is the measure of a good recovery."""

import numpy as np
import pytest

import orbitkeeper
from orbitkeeper import Alarm, BurnAck, BurnOutcome, BurnReport, Inputs, Order, SetTank, TankGauge
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.loop import ClosedLoop

SECOND_US, DAY_US = 10**6, 86400 * 10**6
ORBIT_DAYS = 6 / 91


def during(hours, day=15, **more):
    return [{"day": day, "hours": hours, **more}]


def alarms(result, name):
    return [(one["day"], one["cleared_day"]) for one in result.summary["alarms"] if one["name"] == name]


def names(result):
    return {one["name"] for one in result.summary["alarms"]}


def peak_m(result, from_day=0):
    return np.abs(result.nodes["track_m"][result.nodes["day"] >= from_day]).max()


class Tap:
    def __init__(self, scenario):
        self.mission = Mission(scenario)
        self.flight, self.commands, self.health = self.mission.flight_program(), [], []
        self.result = ClosedLoop(self.mission).run(self)

    def exchange(self, inputs):
        outputs = self.flight.exchange(inputs._replace(reports=()))  # a vehicle that only acknowledges
        self.commands += outputs.commands
        self.health += outputs.health
        return outputs


def test_a_dead_thruster_is_probed_daily_and_not_charged(scenario, fly, imager):
    """The tank holds 1.5 kg, which the missed burns would empty many times over. No gauge is heard."""
    tap = Tap(scenario(imager, days=90, spacecraft__propellant_kg=1.5, thruster__missed=during(480)))
    ((raised, cleared),) = alarms(tap.result, Alarm.THRUSTER_FAILED)
    assert (raised < 17, 35 < cleared < 36.3) == (True, True)
    probes = [one for one in tap.commands if raised < (one.time_us - tap.flight.start_us) / DAY_US < cleared]
    days = np.array([(one.time_us - tap.flight.start_us) / DAY_US for one in probes])
    assert np.diff(days[days > 19]).min() > 1  # after four days of silence
    assert len(probes) < 1.25 * 20
    daily_drag_m_s = tap.result.summary["dv_drag_m_s"] / 90
    assert max(one.size_m_s for one in probes) < 2 * daily_drag_m_s
    assert tap.health[-1].propellant_kg == pytest.approx(tap.result.summary["propellant_left_kg"], abs=0.02)
    assert peak_m(tap.result) < 1.3 * peak_m(fly(imager, days=90, operations__holds=during(480)))
    assert peak_m(tap.result, 80) < 500


@pytest.mark.parametrize(("name", "hours"), [("cbers", 30), ("cbers", 48), (None, 30), (None, 48)])
def test_a_missed_burn_is_made_again_without_waiting_for_the_least_interval(fly, imager, name, hours):
    """The wait for a probe may add 56 % to the drift of a hold."""
    result = fly(name or imager, days=20, thruster__missed=during(hours))
    held = fly(name or imager, days=20, operations__holds=during(hours))
    assert "burn-cancelled" not in result.events["event"]  # as one would be that broke the promise of quiet
    assert peak_m(result, 15) < 1.56 * peak_m(held, 15)


def test_a_dead_thruster_raises_its_alarm_before_the_band_is_left(fly):
    result = fly(days=20, thruster__missed=during(120))
    ((raised, _),) = alarms(result, Alarm.THRUSTER_FAILED)
    assert raised < result.nodes["day"][result.nodes["track_m"] > 150][0]


def test_a_storm_that_began_in_a_gap_does_not_cost_the_orbit(fly):
    """The great storm of 10 May 2024."""
    result = fly("cubesat", start="2024-05-01T00:00:00Z", days=13, gps__outages=during(17, day=9.84))
    assert "estimate-inconsistent" not in result.events["event"]
    assert peak_m(result, 9) < 1000


def test_a_thruster_of_a_fifth_of_its_thrust_is_calibrated_and_holds_the_band(fly, imager):
    result = fly(imager, days=40, thruster__scale=0.2)
    assert result.telemetry["thrust_scale"][-1] == pytest.approx(0.2, rel=0.05)
    assert (peak_m(result, 15) < 500, names(result)) == (True, set())


def test_a_thruster_that_weakens_and_recovers_is_followed(fly, imager):
    result = fly(imager, days=32, thruster__degraded=during(120, scale=0.2))
    scales = np.interp([14, 19, 32], result.telemetry["day"], result.telemetry["thrust_scale"])
    assert scales == pytest.approx([1, 0.2, 1], rel=0.1)
    assert Alarm.THRUSTER_FAILED not in names(result)
    assert peak_m(result) < 1.3 * peak_m(fly(imager, days=32, operations__holds=during(120)))


@pytest.mark.parametrize(
    ("fault", "plain", "most"),
    [
        ("thruster__refusals", "operations__holds", 1.3),
        ("spacecraft__safe_modes", "operations__holds", 1.3),
        ("computer__power_losses", "gps__outages", 1.5),
    ],
)
def test_a_fault_that_ends_is_no_worse_than_a_hold(fly, imager, fault, plain, most):
    result = fly(imager, days=24, **{fault: during(48)})
    assert names(result) <= {Alarm.OUT_OF_BAND}
    assert peak_m(result) < most * peak_m(fly(imager, days=24, **{plain: during(48)}))
    assert peak_m(result, 22) < 100


def test_the_drag_of_a_safe_mode_is_not_taken_for_the_drag_to_come(fly, imager):
    result = fly(imager, days=30, spacecraft__safe_modes=during(48, drag_area_m2=2.4))
    assert result.nodes["track_m"].min() > -500


@pytest.mark.parametrize("day", 3 + ORBIT_DAYS * np.array([0.0, 0.25, 0.5, 0.62, 0.75]))
def test_a_stuck_valve_is_isolated_until_the_ground_clears_it(fly, imager, day):
    result = fly(imager, days=5, thruster__stuck_open=during(12, float(day)), operations__response_h=12)
    ((raised, cleared),) = alarms(result, Alarm.UNCOMMANDED_THRUST)
    assert raised - day < 2.5 * ORBIT_DAYS
    assert cleared == pytest.approx(day + 1, abs=0.01)
    assert result.summary["dv_uncommanded_m_s"] == pytest.approx(0.02 / 120 * 86400 * (raised - day), rel=0.03)


@pytest.mark.parametrize(
    ("day", "others", "within_orbits"),
    [
        (0.0, {}, 3.1),  # no orbit has been acquired
        (3.05, {"gps__outages": during(6, day=3)}, 3 + 3.1),  # 25 m/s have gone before the receiver is back
        (3.3, {"gps__false_positions": during(48, day=3, east_m=5000)}, 3.1),
    ],
)
def test_a_stuck_valve_is_isolated_though_no_prediction_is_trusted(fly, day, others, within_orbits):
    result = fly(days=4.5, thruster__stuck_open=during(24, day), **others)
    ((raised, cleared),) = alarms(result, Alarm.UNCOMMANDED_THRUST)
    assert (raised - day < within_orbits * 26 / 373, cleared) == (True, None)


@pytest.mark.parametrize(
    ("burn_day", "dv_m_s", "is_cleared"), [(3.0, 1.0, True), (2.0, 1.0, False), (3.0, 0.002, False)]
)
def test_only_a_reported_burn_that_accounts_for_the_thrust_ends_the_isolation(
    scenario, imager, burn_day, dv_m_s, is_cleared
):
    mission = Mission(scenario(imager, days=3.9, operations__outside_burns=[{"day": 3, "dv_along_m_s": 1.0}]))
    ClosedLoop(mission).run(flight := mission.flight_program())
    now_us = flight.start_us + 4 * DAY_US
    report = orbitkeeper.GroundBurn(now_us, flight.start_us + round(burn_day * DAY_US), dv_m_s, made=True)
    assert flight.exchange(Inputs(now_us)).health[-1].isolate
    assert flight.exchange(Inputs(now_us + DAY_US // 10, orders=(report,))).health[-1].isolate != is_cleared


@pytest.mark.parametrize("fault", ["thruster__refusals", "thruster__missed"])
def test_a_ground_burn_that_was_not_made_is_a_finding(fly, imager, fault):
    result = fly(
        imager, days=4, operations__ground_burns=[{"day": 3, "dv_along_m_s": 0.05}], **{fault: during(3, 2.95)}
    )
    assert list(result.events["event"]).count("ground-burn-refused") == 1
    assert "ground-burn-refused" in [finding["kind"] for finding in result.summary["findings"]]


def test_a_reported_burn_does_not_make_false_positions_true(fly, imager):
    burn = {"day": 4.5, "dv_along_m_s": 0.02, "reported_after_h": 3}
    result = fly(imager, days=8, gps__false_positions=during(48, 4, east_m=3000), operations__ground_burns=[burn])
    ((_, cleared),) = alarms(result, Alarm.POSITION_IMPLAUSIBLE)
    assert cleared == pytest.approx(6.07, abs=0.1)


def test_a_large_burn_from_outside_raises_both_alarms(fly, imager):
    result = fly(imager, days=17, operations__outside_burns=[{"day": 15, "dv_along_m_s": 1.0}])
    assert names(result) == {Alarm.UNCOMMANDED_THRUST, Alarm.OUT_OF_BAND}


@pytest.mark.parametrize("dv_m_s", [{"dv_along_m_s": -0.1}, {"dv_along_m_s": 0.0, "dv_cross_m_s": 0.3}])
def test_a_burn_that_it_was_not_told_of_is_followed(fly, imager, dv_m_s):
    result = fly(imager, days=24, operations__outside_burns=[{"day": 15, **dv_m_s}])
    ((raised, cleared),) = alarms(result, Alarm.UNCOMMANDED_THRUST)
    assert cleared - raised < 4 * ORBIT_DAYS
    assert Alarm.POSITION_IMPLAUSIBLE not in names(result)
    assert peak_m(result, 22) < 100


@pytest.mark.parametrize(("name", "shift"), [("cbers", "east_m"), (None, "east_m"), (None, "ahead_m"), (None, "up_m")])
@pytest.mark.parametrize("hours", [12, 96])
def test_false_positions_are_no_worse_than_an_outage(fly, imager, name, shift, hours):
    result = fly(name or imager, days=21, gps__false_positions=during(hours, **{shift: 5000}))
    ((raised, cleared),) = alarms(result, Alarm.POSITION_IMPLAUSIBLE)
    assert (raised, cleared) == pytest.approx((15.07, 15.07 + hours / 24), abs=0.08)
    assert names(result) <= {Alarm.POSITION_IMPLAUSIBLE, Alarm.OUT_OF_BAND}
    assert peak_m(result, 15) < 1.3 * peak_m(fly(name or imager, days=21, gps__outages=during(hours)), 15)


def test_a_false_start_does_not_lock_the_receiver_out(fly, imager):
    result = fly(imager, days=14, gps__false_positions=during(24, day=0, east_m=5000))
    ((_, cleared),) = alarms(result, Alarm.POSITION_IMPLAUSIBLE)
    assert (cleared < 2.3, peak_m(result, 13) < 500) == (True, True)


def test_the_planned_arrival_after_a_repositioning_raises_no_alarm(fly):
    """Its last burn leaves the track 1.5 km from the new reference, and drifting toward it."""
    result = fly("biomass-tom", days=74)
    assert (list(result.events["event"]).count("repositioning"), names(result)) == (1, set())


def test_a_long_gap_raises_no_alarm_but_for_the_band(fly, imager):
    assert names(fly(imager, days=28, gps__outages=during(480, day=5))) == {Alarm.OUT_OF_BAND}


@pytest.mark.parametrize("ppm", [-100, 20, 100])
def test_a_drifting_clock_costs_nothing(fly, imager, ppm):
    result = fly(imager, days=24, computer__clock_drift_ppm=ppm, gps__time_jumps=during(30, seconds=18))
    assert set(result.events["event"]) <= {"orbit-acquired", "fix-time-repaired", "receiver-time-jump", "clock-drift"}
    assert result.summary["track_rms_m"] < 1.2 * fly(imager, days=24).summary["track_rms_m"]


class Interrupted(Exception):
    pass


@pytest.fixture(scope="module")
def queued(scenario, imager):
    """A program that has a burn queued, but has not commanded it; its saved state; and that burn."""
    mission = Mission(scenario(imager, days=5))
    flight = mission.flight_program()

    class UntilQueued:
        def exchange(self, inputs):
            outputs = flight.exchange(inputs)
            fixed = flight.plan(0).fixed if inputs.clock_us > flight.start_us + 2 * DAY_US else []
            if fixed and fixed[0].start_us > inputs.clock_us + 120 * SECOND_US:
                raise Interrupted(flight.save(), fixed[0])
            return outputs

    with pytest.raises(Interrupted) as stop:
        ClosedLoop(mission).run(UntilQueued(), longest_leg_s=300)
    saved, burn = stop.value.args
    return lambda **changes: orbitkeeper.flight_program(scenario(imager, days=5, **changes), saved=saved), burn


@pytest.mark.parametrize("late_s", [1, 600, 3 * 86400])
def test_a_restored_program_commands_nothing_in_the_past(queued, late_s):
    restored, burn = queued
    assert restored().exchange(Inputs(burn.start_us)).commands == [burn]
    now_us = burn.start_us + late_s * SECOND_US
    outputs = restored().exchange(Inputs(now_us, orders=(Order(now_us, True),)))
    assert "burn-cancelled" in [event.name for event in outputs.events]
    assert [command for command in outputs.commands if command.start_us < now_us] == []


def test_a_hold_just_before_ignition_aborts_the_burn(queued):
    restored, burn = queued
    flight, hold_us = restored(), burn.start_us - 54 * SECOND_US
    before = flight.exchange(Inputs(hold_us - 1))
    assert (before.commands, list(before.aborts)) == ([burn], [])
    assert flight.exchange(Inputs(hold_us, orders=(Order(hold_us, True),))).aborts == [(hold_us, burn.number)]
    full_kg = flight.exchange(Inputs(hold_us, orders=(SetTank(hold_us, 5.0),))).health[-1].propellant_kg
    report = BurnReport(hold_us, burn.number, BurnOutcome.ABORTED)
    assert flight.exchange(Inputs(hold_us + DAY_US, reports=(report,))).health[-1].propellant_kg == pytest.approx(
        full_kg
    )


def test_a_burn_that_is_stopped_half_way_is_charged_half(queued):
    restored, burn = queued
    left_kg = []
    for share, outcome in ((0.0, BurnOutcome.REFUSED), (0.5, BurnOutcome.ABORTED), (1.0, BurnOutcome.FIRED)):
        report = BurnReport(
            burn.start_us + round(share * burn.duration_s * 1e6), burn.number, outcome, share * burn.duration_s
        )
        acks = (BurnAck(burn.number, burn.start_us),) if share else ()
        inputs = Inputs(
            burn.end_us + DAY_US // 8, acks=acks, orders=(Order(report.time_us + 1, True),), reports=(report,)
        )
        left_kg.append(restored().exchange(inputs).health[-1].propellant_kg)
    burn_kg = 120 * burn.size_m_s / 980.665
    assert -np.diff(left_kg) == pytest.approx([burn_kg / 2] * 2, rel=0.05)  # the calibration is within that of 1


def test_a_burn_is_commanded_the_lead_ahead_and_expires(queued):
    restored, burn = queued
    flight = restored(thruster__lead_s=100)
    assert flight.exchange(Inputs(burn.start_us - 100 * SECOND_US - 1)).commands == []
    (command,) = flight.exchange(Inputs(burn.start_us - 100 * SECOND_US)).commands
    assert command.expires_us == burn.start_us + 60 * SECOND_US


def test_the_tank_follows_the_gauge_and_the_ground(imager):
    flight = orbitkeeper.flight_program(imager)
    now_us = flight.start_us + DAY_US // 8
    health = flight.exchange(Inputs(now_us, reports=(TankGauge(flight.start_us, 0.2, 0.01),))).health[-1]
    assert (health.propellant_kg, health.alarms) == (pytest.approx(0.2), (Alarm.PROPELLANT_LOW,))
    (health,) = flight.exchange(Inputs(now_us, orders=(SetTank(now_us, 4.0),))).health
    assert (health.propellant_kg, health.alarms) == (pytest.approx(4.0), ())


def test_a_message_that_comes_after_a_newer_one_or_comes_twice_changes_nothing(queued):
    restored, burn = queued
    flight, now_us = restored(), burn.start_us - 100 * SECOND_US
    ground = orbitkeeper.GroundBurn(now_us, now_us + DAY_US, 0.01)
    flight.exchange(
        Inputs(now_us, orders=(Order(now_us, True), ground), reports=(orbitkeeper.VehicleStatus(now_us, True),))
    )
    old_us = now_us - DAY_US // 24
    late = Inputs(now_us, orders=(Order(old_us, False), ground), reports=(orbitkeeper.VehicleStatus(old_us, False),))
    assert flight.exchange(late).events == []
    (refusal,) = flight.exchange(Inputs(now_us, orders=(SetTank(now_us, -1.0),))).events
    assert refusal.name == "update-refused"


def test_a_new_keep_out_aborts_a_burn_that_is_already_commanded(queued):
    restored, burn = queued
    flight, now_us = restored(), burn.start_us - 30 * SECOND_US
    update = orbitkeeper.Update(now_us, {"controller.keep_out": [{"day": 0, "hours": 24 * 5}]})
    assert flight.exchange(Inputs(now_us, updates=(update,))).aborts == [(now_us, burn.number)]


def test_the_ground_can_reset_the_calibration(queued):
    restored, burn = queued
    now_us = burn.start_us - 100 * SECOND_US
    orders = Order(now_us, True), orbitkeeper.ResetCalibration(now_us)
    last = [restored().exchange(Inputs(now_us + DAY_US // 8, orders=orders[:count])).telemetry[-1] for count in (1, 2)]
    assert (last[0].thrust_scale_sigma < 0.1, last[1].thrust_scale, last[1].thrust_scale_sigma) == (True, 1.0, 0.4)


@pytest.mark.validation
@pytest.mark.parametrize("year", [2003, 2009, 2024])
@pytest.mark.parametrize("name", orbitkeeper.built_in_names())
def test_no_alarm_is_false_in_a_year_of_storms_or_of_quiet(scenario, name, year):
    result = orbitkeeper.simulate(scenario(name, start=f"{year}-01-01", days=365, settle_days=0))
    kept, (low_m, high_m) = result.nodes["track_m"], result.scenario.controller.band_m
    assert names(result) <= {Alarm.OUT_OF_BAND, Alarm.PROPELLANT_LOW}
    for day, _ in alarms(result, Alarm.OUT_OF_BAND):
        near = kept[np.abs(result.nodes["day"] - day) < 0.2]
        assert near.min() < low_m or near.max() > high_m
    if alarms(result, Alarm.PROPELLANT_LOW):
        assert result.summary["propellant_left_kg"] < 0.1 * result.scenario.spacecraft.tank_kg


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"gps__false_positions": during(48, day=0, east_m=3000)}, "gps.false_positions"),
        ({"thruster__stuck_open": during(3, day=3), "eccentricity__limit": 5e-5}, "thruster.stuck_open"),
    ],
)
def test_every_finding_names_the_fault_that_did_the_harm(fly, imager, changes, named):
    findings = fly(imager, days=6, **changes).summary["findings"]
    assert findings
    assert [finding["text"] for finding in findings if named not in finding["text"]] == []
