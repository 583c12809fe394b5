import math
from datetime import UTC, datetime

import pytest

from orbitkeeper.astro.time import gps_from_datetime
from orbitkeeper.controller.capacity.schedule import Schedule, merged_edges_us
from orbitkeeper.controller.settings import ControllerSettings

HOUR, DAY = 3600 * 10**6, 86400 * 10**6
START = round(gps_from_datetime(datetime(2016, 12, 31, tzinfo=UTC)) * 1e6)  # a day that ends with a leap second


def schedule(edges=(), **settings):
    return Schedule(ControllerSettings.model_validate(settings), START, 6000 * 10**6, edges)


def test_a_slot_opens_on_its_day_and_takes_one_manoeuvre():
    weekly = schedule(slot_days=7, slot_hours=3)
    assert weekly.next_open_us(START) == START + 2 * DAY
    assert weekly.is_open(START + 2 * DAY + 2 * HOUR)
    assert weekly.next_open_us(START + 2 * DAY + 3 * HOUR) == START + 9 * DAY
    assert weekly.after_manoeuvre_us(START + 2 * DAY) == START + 9 * DAY
    assert weekly.is_open(START + 5 * DAY, in_slots=False)


def test_the_interval_is_never_under_an_orbit():
    assert schedule().after_manoeuvre_us(START) == START + 6000 * 10**6
    assert schedule(min_burn_interval_h=24).after_manoeuvre_us(START) == START + DAY


def test_a_dated_keep_out_is_in_utc_across_a_leap_second():
    dated = schedule(keep_out=[{"from": "2017-01-01T01:00:00+01:00", "to": "2017-01-01T02:00:00Z"}])
    opens = START + DAY + 10**6
    assert dated.open_spans(START, START + 2 * DAY) == [(START, opens - 1), (opens + 2 * HOUR, START + 2 * DAY)]


def test_keep_outs_of_every_form_add_up_and_bind_outside_the_slots_too():
    mixed = schedule(
        [START + HOUR, START + 3 * HOUR],
        keep_out=[{"day": 0.0, "hours": 2.0, "every_days": 0.5}, {"day": 0.125, "hours": 1.0}],
        slot_days=30,
    )
    assert mixed.open_spans(START, START + DAY, in_slots=False) == [
        (START + 4 * HOUR, START + 12 * HOUR - 1),
        (START + 14 * HOUR, START + DAY - 1),
    ]


def test_every_gap_of_a_dense_plan_is_found():
    minute = HOUR // 60
    dense = schedule(merged_edges_us((START + 4 * k * minute, START + (4 * k + 3) * minute) for k in range(50_000)))
    spans = dense.open_spans(START + 100 * DAY, START + 101 * DAY)
    assert len(spans) == 360
    assert {end - start for start, end in spans} == {minute - 1}


def test_repeating_keep_outs_that_leave_no_time_give_no_window():
    halves = [{"day": day, "hours": 13.0, "every_days": 1.0} for day in (0.0, 0.5)]
    assert schedule(keep_out=halves).open_spans(START, START + 1000 * DAY) == []


def test_arcs_take_turns_from_the_start():
    turning = schedule(arcs_deg=[[10, 100], [200, 300]], arc_turn_days=3)
    starts_deg = [math.degrees(turning.arc_rad(START + day * DAY)[0]) for day in (0, 2, 3, 6)]
    assert starts_deg == pytest.approx([10, 10, 200, 10], abs=1)


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ({"from": "2027-01-01"}, "day and hours, or else from and to"),
        ({"day": 1.0, "to": "2027-01-01"}, "day and hours, or else from and to"),
        ({"from": "2027-01-02", "to": "2027-01-01"}, "later than from"),
        ({"from": "tomorrow", "to": "2027-01-01"}, "is not a time"),
    ],
)
def test_a_keep_out_that_makes_no_sense_is_refused(scenario, window, message):
    with pytest.raises(ValueError, match=rf"controller\.keep_out\[1\].*{message}"):
        scenario(controller__keep_out=[window])
