"""The budget's guide against the product. Its thousand samples are flown once, and their folder is then checked."""

import contextlib
import csv
import io
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import typer

from orbitkeeper.cli.main import app

GUIDE = (Path(__file__).parents[3] / "docs" / "guides" / "budget.md").read_text("utf-8")
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def block(language):
    return re.search(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)[1]


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("guide")), contextlib.redirect_stdout(io.StringIO()) as out:
        Path("eo.toml").write_text(block("toml"), "utf-8")
        typer.main.get_command(app).main(block("sh").split()[1:], standalone_mode=False)
    return out.getvalue(), folder / "runs" / "eo-budget"


@pytest.fixture(scope="module")
def summary(flown):
    return json.loads((flown[1] / "budget.json").read_text())


@pytest.fixture(scope="module")
def futures(flown):
    return np.genfromtxt(flown[1] / "futures.csv", delimiter=",", names=True)


def test_the_guide_prints_what_it_shows(flown, summary):
    shown = block("text")
    head, _, tail = (part.count("\n") for part in shown.partition("...\n"))
    lines = flown[0].splitlines()
    shown, printed = shown.replace("...\n", ""), "\n".join(lines[:head] + lines[-tail:])
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
    figures, printed_figures = ([float(one) for one in NUMBER.findall(text)] for text in (shown, printed))
    assert printed_figures == pytest.approx(figures, rel=0.01)
    keys = re.findall(r"`(\w+)`", GUIDE.partition("| key of the summary")[2].partition("\n\n")[0])
    assert [key for key in keys if f'"{key}"' not in json.dumps(summary)] == []


def test_the_totals_percentiles_are_of_the_totals(flown, summary, futures):
    assert np.mean(futures["propellant_kg"] <= summary["load_kg"] * (1 + 1e-9)) == 0.95
    assert summary["dv_m_s"]["p95"] == pytest.approx(np.percentile(futures["dv_m_s"], 95), rel=0.01)
    assert summary["dv_m_s"]["p95"] < 0.98 * sum(row["dv_m_s"]["p95"] for row in summary["rows"].values())
    *_, total, _, _ = csv.DictReader((flown[1] / "budget.csv").read_text().splitlines())
    assert (total["purpose"], float(total["dv_m_s_p50"])) == ("total", pytest.approx(summary["dv_m_s"]["p50"]))


def test_each_futures_propellant_follows_the_rocket_equation(futures):
    exhaust_m_s = 9806.65 * futures["isp_factor"]
    assert futures["propellant_kg"] == pytest.approx(95 * -np.expm1(-futures["dv_m_s"] / exhaust_m_s), rel=1e-6)


def test_the_injection_costs_hohmanns_burn_and_the_planes(futures):
    a_m, speed_m_s = 6888e3, math.sqrt(3.986004415e14 / 6888e3)
    a_error_m, tilt_rad = futures["injection_a_m"], np.radians(futures["injection_inclination_deg"])
    assert (3 * a_error_m.std(), 3 * np.degrees(tilt_rad).std()) == pytest.approx((10_000, 0.1), rel=0.07)
    # Burns of 900 s lose up to 4 % to their arcs.
    impulses_m_s = speed_m_s * (np.abs(a_error_m) / (2 * a_m) + np.abs(tilt_rad))
    assert futures["acquisition_m_s"] == pytest.approx(1.02 * impulses_m_s, rel=0.025)


def test_avoidances_are_a_poisson_count(summary, futures):
    counts = futures["avoidance_m_s"] / summary["model"]["avoidance_dv_m_s"]
    assert (counts.mean(), counts.var()) == pytest.approx((28, 28), rel=0.12)


def test_the_disposal_is_the_least_that_reaches_nine_in_ten(summary, futures):
    disposal = summary["disposal"]
    assert disposal["probability"] == np.mean(futures["natural_years"] <= 5) < 0.9
    assert 0.9 <= summary["complies"] < 0.905
    assert summary["complies"] <= disposal["probability_with_burns"]
    assert disposal["burn_s_per_orbit"] <= 900
    on_share = disposal["burn_s_per_orbit"] / 5697 * disposal["lit_share"]
    assert 0.62 < disposal["lit_share"] < 0.9  # the longest eclipse is 38 %; its local time has drifted to 07:45
    assert 86400 * disposal["burn_days"] * on_share == pytest.approx(disposal["dv_m_s"] * 95 / 0.005, rel=0.02)


def test_the_page_gives_the_answer_then_the_table_then_the_assumptions(flown, summary):
    page = (flown[1] / "report.html").read_text("utf-8").rpartition("<body>")[2]
    order = [
        "the mission then complies with a probability",
        "<h2>Budget",
        "<h2>How the mission ends",
        "<h2>Rules to hold",
        "<h2>Assumptions",
        "<h2>Solar flux",
        "Solar activity is the largest source of uncertainty",
    ]
    places = [page.index(words) for words in order]
    assert places == sorted(places)
    assert "life.drag_coefficient_error (default)" in page
    assert next(iter(summary["variance_shares"])) == "sun"
