import pytest

from orbitkeeper import InputError
from orbitkeeper.astro.time import format_times, parse_time


def test_one_instant_in_four_scales():
    stamps = {"UTC": "00:00:00", "GPS": "00:00:18", "TAI": "00:00:37", "TT": "00:01:09.184"}
    week_2295_monday_s = (2295 * 7 + 1) * 86400
    for scale, clock in stamps.items():
        assert parse_time(f"2024-01-01T{clock}", scale) == pytest.approx(week_2295_monday_s + 18, abs=1e-6)


def test_a_leap_second_is_a_second_of_its_own():
    leap_s = parse_time("2016-12-31T23:59:60Z")
    assert parse_time("2017-01-01T00:00:00") - leap_s == leap_s - parse_time("2016-12-31T23:59:59") == 1
    assert format_times(leap_s + 0.5) == ["2016-12-31T23:59:60.500"]


@pytest.mark.parametrize("text", ["2024-061T12:00:00Z", "2024-03-01 14:00+02:00", "2024-03-01t12:00"])
def test_other_spellings(text):
    assert parse_time(text) == parse_time("2024-03-01T12:00:00")


@pytest.mark.parametrize("text", ["2023-02-29", "2023-366", "2023-12-31T23:59:60", "tomorrow", ""])
def test_times_that_do_not_exist_are_refused(text):
    with pytest.raises(InputError, match="is not a time"):
        parse_time(text)
