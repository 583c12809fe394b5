from pathlib import Path

import numpy as np
import pytest

from orbitkeeper import InputError, simulate, weather_at
from orbitkeeper.astro.time import parse_time
from orbitkeeper.simulator.world.weather import load_weather

FILES = Path(__file__).parents[2] / "data" / "files"
DAY = (
    "{} 2617 25 13 13  7  3 07 13 10 17  83   5   5   3   2   3   5   "
    "4   6   4 0.1 0 157 120.0   133.2 136.5 {} 129.3 132.7"
)
MONTH = "{} 2619 13" + " " * 71 + "130 166.4   148.5 133.8 {} 146.2 129.9"


def test_the_flux_is_observed_and_yesterdays_and_its_mean_is_centred():
    indices = weather_at("2024-07-04T12:00")
    assert (indices["f107"], indices["f107_mean"], indices["ap"][0]) == (167.4, 204.5, 9)


@pytest.mark.parametrize("time", ["2024-05-11T04:00:00", "2024-05-11T04:00:00.5"])
def test_the_ap_history_of_a_great_storm(time):
    assert weather_at(time)["ap"] == [271, 236, 400, 300, 300, 32.125, 3.875]
    assert weather_at(time)["f107"] == 223.4


@pytest.mark.parametrize(("time", "low", "high"), [("2005-09-10", 90, 110), ("2005-09-14", 105, 125)])
def test_radio_bursts_are_replaced_even_under_400(time, low, high, caplog):
    assert low < weather_at(time)["f107"] < high
    assert "radio burst" in caplog.text


def test_a_gap_and_blank_columns_are_filled_by_stated_rules(tmp_path, caplog):
    rows = [
        DAY.format("2025 08 27", "130.0"),
        DAY.format("2025 08 28", "130.0"),
        "END DAILY_PREDICTED",
        "BEGIN MONTHLY_PREDICTED",
    ]
    (file := tmp_path / "SW.txt").write_text(
        "\n".join(
            ["BEGIN DAILY_PREDICTED", *rows, MONTH.format("2025 09 01", "150.0"), MONTH.format("2025 10 01", "150.0")]
        )
    )
    assert weather_at("2025-08-30", file)["f107"] == 135
    assert "gap" in caplog.text
    assert weather_at("2025-09-15", file) == {"f107": 150, "f107_mean": 146.2, "ap": [15] * 7}
    assert "gives no Ap" in caplog.text


def test_gfz_and_msafe_rows(tmp_path):
    row = (
        "2024 01 {} 33623 33623.5 2597 18"
        + "  1.000" * 8
        + "    0    5    5    7    6    4    3    4     4 154    {}    172.9 1"
    )
    (tmp_path / "gfz").write_text("# header\n" + "\n".join(row.format(day, 150.0 + day) for day in (21, 22)))
    assert weather_at("2024-01-22T10:00", tmp_path / "gfz")["f107"] == 171
    assert weather_at("2024-01-22T10:00", tmp_path / "gfz")["ap"][:3] == [4, 7, 5]
    (tmp_path / "nasa").write_text(
        "TABLE 3\n 2026.0003 JAN 154 140 127 18 16 13\n 2026.0837 FEB 153 140 123 18 16 13\n"
    )
    assert weather_at("2026-01-20", tmp_path / "nasa") == {"f107": 140, "f107_mean": 140, "ap": [16] * 7}


@pytest.mark.parametrize("name", ["SW-All.csv", "SW-All.txt", "SW-Last5Years.txt"])
def test_celestraks_own_files(shared, name):
    assert weather_at("2024-05-11T04:00", shared / "weather" / name) == weather_at("2024-05-11T04:00")


def test_a_run_past_the_table_is_refused_with_its_last_date(scenario):
    with pytest.raises(InputError, match=r"start, days.*2041-10-01"):
        simulate(scenario(start="2041-06-01"))


def test_a_flux_that_the_density_model_cannot_take_is_refused():
    with pytest.raises(InputError, match=r"flux_700.csv: on 2002-01-02 the solar flux F10.7 is 700"):
        weather_at("2002-01-03", FILES / "flux_700.csv")


def test_a_mean_of_fewer_than_81_days_gets_a_notice(tmp_path, caplog):
    days = np.datetime64("2024-01-01") + np.arange(100)
    (file := tmp_path / "flux.csv").write_text("DATE,F10.7_OBS,AP_AVG\n" + "".join(f"{day},150,5\n" for day in days))
    weather_at("2024-02-20", file)
    assert not caplog.text
    weather_at("2024-03-20", file)
    assert "81-day mean" in caplog.text


def test_another_centres_table_is_not_called_cut_short():
    with pytest.raises(InputError, match=r"line 3: this is not a supported table. Use CelesTrak's.*GFZ's.*MSAFE"):
        weather_at("2023-10-03", FILES / "swpc_daily_solar.txt")


def test_the_compressed_cycle_runs_from_70_to_360():
    flux = load_weather("compressed-cycle", parse_time("2002-01-01"), parse_time("2003-01-01")).flux
    assert (flux.min(), flux.max()) == pytest.approx((70, 360), abs=0.5)
