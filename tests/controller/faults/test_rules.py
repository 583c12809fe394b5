"""Each rule of fault protection by itself, with no flight."""

import math

import numpy as np
import pytest

from orbitkeeper import Alarm, BurnCommand, BurnOutcome, BurnReport, TankGauge, Telemetry, make_fixes
from orbitkeeper.controller.burn_queue import as_reported
from orbitkeeper.controller.capacity.ledger import Ledger
from orbitkeeper.controller.capacity.tank import Tank
from orbitkeeper.controller.faults.limit_watch import LimitWatch, LimitWatchState
from orbitkeeper.controller.messages import Reason
from orbitkeeper.controller.models.calibration import Calibration, Delivery
from orbitkeeper.controller.models.thruster_health import ThrusterHealth
from orbitkeeper.controller.protection import Protection, ProtectionState
from orbitkeeper.controller.receiver_time import ReceiverTime

SECOND_US, HOUR_S = 10**6, 3600.0
START_US = 10**15


def test_three_missed_burns_are_a_failure_and_the_parts_of_one_burn_count_once():
    health = ThrusterHealth()
    for number in (7, 7, 7, 8):
        health.missed(number, 0.0, 1e-3)
    assert not health.has_failed
    health.missed(9, 0.0, 1e-3)
    assert health.has_failed
    health.answered()
    assert not health.has_failed


def test_probes_come_ever_more_seldom_until_they_are_daily():
    health, waits_h = ThrusterHealth(), []
    for number in range(3):
        health.missed(number + 1, number * 32 * HOUR_S, 1e-3)
    for _ in range(4):
        waits_h.append((health.next_probe_s - health.last_tried_s) / HOUR_S)
        health.probed(health.next_probe_s)
    assert waits_h == [16, 20, 24, 24]


@pytest.mark.parametrize(("fraction", "sigma", "missed"), [(0.0, 0.05, True), (0.2, 0.02, False), (0.0, 0.4, False)])
def test_a_miss_is_told_from_a_weak_burn_and_from_one_too_small_to_see(fraction, sigma, missed):
    assert Calibration(1.0, 0.01**2).missed(Delivery(fraction, sigma**2)) == missed


def test_a_weaker_thruster_needs_two_burns_to_be_believed_and_a_stronger_one_needs_one():
    calibration, scales = Calibration(1.0, 0.01**2), []
    for fraction in (0.3, 1.0, 0.3, 0.3):
        calibration.learn(Delivery(fraction, 0.01**2), noise=0.03)
        scales.append(calibration.scale)
    assert (scales, calibration.former) == (pytest.approx([1, 1, 1, 0.3]), 1.0)
    calibration.learn(Delivery(1.0, 0.01**2), noise=0.03)
    assert (calibration.scale, calibration.former) == (1.0, 0.0)


BURN = BurnCommand(4, 1000 * SECOND_US, 2, 0.1, 0.0, Reason.TRACK, 200.0)


@pytest.mark.parametrize(
    ("outcome", "on_time_s", "made"),
    [
        (BurnOutcome.FIRED, 200.0, BURN),
        (BurnOutcome.FIRED, 0.0, BURN),  # a vehicle that does not measure it
        (BurnOutcome.FIRED, math.nan, BURN),
        (BurnOutcome.ABORTED, 50.0, BURN._replace(time_us=925 * SECOND_US, dv_along_m_s=0.025, duration_s=50.0)),
        (BurnOutcome.ABORTED, 0.0, None),
        (BurnOutcome.REFUSED, 0.0, None),
    ],
)
def test_a_report_leaves_the_part_that_was_made(outcome, on_time_s, made):
    assert as_reported(BURN, BurnReport(0, 4, outcome, on_time_s)) == made


def test_the_tank_is_charged_as_a_burn_is_made_and_a_gauge_must_differ_significantly(bench):
    propulsion, ledger = bench().parameters.propulsion, Ledger()
    tank, full_kg = Tank(propulsion, ledger), propulsion.propellant_kg
    ledger.book(BURN, 1.0)
    burn_kg = propulsion.mass_kg * 0.1 / propulsion.exhaust_m_s
    used_kg = [full_kg - tank.propellant_kg(time_s * SECOND_US) for time_s in (0, 1000, 2000)]
    assert used_kg == pytest.approx([0, burn_kg / 2, burn_kg], rel=1e-4, abs=1e-9)
    for reading in ((math.nan, 0.0), (-1.0, 0.0), (2 * full_kg, 0.0), (1.0, -1.0)):
        assert not tank.is_possible(TankGauge(0, *reading))
    assert tank.take_reading(0, full_kg - 2, sigma_kg=1.0) == 0
    assert tank.take_reading(0, full_kg - 4, sigma_kg=1.0) == pytest.approx(-4)
    assert tank.propellant_kg(2000 * SECOND_US) == pytest.approx(full_kg - 4 - burn_kg, abs=0.01 * burn_kg)


def test_out_of_band_needs_three_orbits_each_way(bench):
    parameters, state, standing = bench().parameters, ProtectionState(), []
    watch = LimitWatch(parameters, Protection(parameters, state, []), LimitWatchState())
    for track_m in (200, 200, 0, 155, 200, 200, 200, 151, 0, 0, 0):  # the band is ±150 m, and σ is 2 m
        watch.check_band(Telemetry(0, 0, track_m, 2.0, *[0.0] * 9))
        standing.append(int(Alarm.OUT_OF_BAND in state.alarms))
    assert standing == [0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 0]


def kept_time(true_s, clock_s, stamps_s):
    """The errors, in seconds, of the program's GPS time and of the repaired stamps at each fix."""
    times_us = [START_US + np.rint(1e6 * times_s).astype(np.int64) for times_s in (true_s, clock_s, stamps_s)]
    fixes, time, parts = make_fixes(times_us[1], np.zeros(3), gps_us=times_us[2]), ReceiverTime(), []
    time.start(START_US)
    while len(fixes):
        count = time.steady_count(fixes)
        parts.append(time.with_true_stamps(time.with_gps_arrivals(fixes[:count])))
        if len(fixes := fixes[count:]):
            time.change_at(fixes)
    kept = np.concatenate(parts)
    assert (np.diff(kept["clock_us"]) >= 0).all()
    return (kept["clock_us"] - times_us[0]) / 1e6, (kept["gps_us"] - times_us[0]) / 1e6


@pytest.mark.parametrize("ppm", [-100, 0, 20, 100])
@pytest.mark.parametrize("jump_s", [0, 18, -1024 * 604800])
def test_time_follows_the_receiver_through_drift_and_jumps(ppm, jump_s):
    true_s = np.arange(0.0, 20 * 86400, 30)
    true_s = true_s[
        (true_s % 5700 < 1200) & ((true_s < 4 * 86400) | (true_s > 7 * 86400))
    ]  # duty-cycled, with an outage
    stamps_s = true_s + jump_s * ((true_s > 10 * 86400) & (true_s < 13 * 86400))
    clock_errors_s, stamp_errors_s = kept_time(true_s, true_s * (1 + ppm * 1e-6), stamps_s)
    assert not stamp_errors_s.any()
    assert np.abs(clock_errors_s[true_s > 8 * 86400]).max() < 2


def test_a_receivers_latency_is_not_taken_for_drift():
    true_s = np.arange(0.0, 86400, 10)
    late_s = np.random.default_rng(1).uniform(0, 3.5, len(true_s))
    clock_errors_s, stamp_errors_s = kept_time(true_s, true_s + late_s, true_s)
    assert clock_errors_s == pytest.approx(late_s, abs=1e-6)
    assert not stamp_errors_s.any()


def test_a_frozen_receiver_does_not_stop_time():
    true_s = np.arange(0.0, 600, 1)
    clock_errors_s, _ = kept_time(true_s, true_s, np.minimum(true_s, 100))
    assert not clock_errors_s.any()


def test_faint_answers_add_up_and_noise_does_not():
    health = ThrusterHealth()
    assert not any(map(health.adds_up_to_thrust, np.random.default_rng(1).standard_normal(365)))
    health.answered()
    assert [health.adds_up_to_thrust(2.0) for _ in range(5)] == [False] * 4 + [True]
