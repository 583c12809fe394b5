"""The method pages against the code: the functions that they link to, and the constants and events that they quote."""

import importlib
import re
from operator import attrgetter
from pathlib import Path

import pytest

from orbitkeeper.astro import grid, short_propagation
from orbitkeeper.astro.constants import DAY_S, LOVE_NUMBER
from orbitkeeper.astro.secular import sun_synchronous
from orbitkeeper.controller import clock, dispatcher, protection, receiver_time
from orbitkeeper.controller.capacity import firing
from orbitkeeper.controller.estimation import orbit_filter, orbit_fit, samples
from orbitkeeper.controller.faults import limit_watch, receiver_watch
from orbitkeeper.controller.laws import adaptive, altitude, classic, economy, paper, predictive, scenario_plan
from orbitkeeper.controller.laws.catalogue import BUILT_IN
from orbitkeeper.controller.manoeuvres import (
    acquisition,
    placement,
    plane,
    repositioning,
    targeting,
)
from orbitkeeper.controller.messages import EXPIRES_AFTER_US, EventName
from orbitkeeper.controller.models import (
    almanac,
    calibration,
    drag_process,
    eccentricity_path,
    relative,
    retrograde_price,
    thruster_health,
    transfer,
)
from orbitkeeper.formats.tables import density_ratios
from orbitkeeper.navigator import kalman, noise, steady
from orbitkeeper.simulator.world import density_errors, forces, receiver, thruster, truth, weather

ROOT = Path(__file__).parents[2]
METHOD = ROOT / "docs" / "method"
HOUR_US = 3600e6
DRAG = drag_process.STATISTICS

# For each page, the phrases that quote a constant, each followed by the code's values for its braces.
QUOTED = {
    "overview": [("1 m of semi-major axis is {:.1f} m a day", -sun_synchronous(373 / 26).drift_rate_m_s(1.0) * DAY_S)],
    "reference-orbit": [
        ("across {} neighbouring tracks", grid._POINTS),
        ("has {} components", relative.STATES),
        ("$k_2 = {:.2f}$", LOVE_NUMBER),
    ],
    "navigator": [
        ("at most {} s,", short_propagation.LONGEST_STEP_S),
        ("statistic exceeds {}:", steady.GATE),
        ("once {} fixes agree", kalman._CONFIRMED_AFTER),
        ("after {} consecutive rejections", kalman._RESTART_AFTER),
        ("more than {} hours", kalman._LONGEST_GAP_US / HOUR_US),
        ("at most {} s apart", short_propagation.LONGEST_STEP_S),
        ("At least every {} s", steady._LONGEST_HOLD_S),
        ("with {} times the scaled variance", noise._MEDIAN),
        ("multiplied by {} if", noise._STEP),
        ("a factor of {} of one", noise._TOLERATED),
        ("more than {} s apart", noise.LEARN_WITHIN_S),
    ],
    "estimation": [
        ("into {} equal intervals, or {} if", samples.FILTERED_SLOTS, samples.RAW_SLOTS),
        ("to 1 at {} km", orbit_fit._TESSERAL_REACH_M / 1e3),
        ("more than {} times the expected scatter or", orbit_fit._OUTLIER_SIGMAS),
        ("if {} % of the samples", 100 * orbit_fit._MOST_OUTLIERS),
        (r"\; {} D_q", orbit_filter._AREA_MARGIN),
        (r"$\sigma_s = {}$", orbit_filter.SHORT_TERM_SIGMA),
        ("$({} x_a^2/a)^2$", orbit_filter._SECOND_ORDER_DRIFT),
        ("the state for {} steps", orbit_filter.BURN_STATE_STEPS),
        ("exceeds {}, the filter looks", orbit_filter._ANOMALY_CHI2),
        ("also exceeds {} and", orbit_filter._ANOMALY_CHI2),
        (r"multiplied by ${}\bar D$", orbit_filter._LARGEST_JUMP),
        ("still exceeds {},", orbit_filter._GATE),
        (r"a σ of {} and $\tau_s$ of {} days", DRAG.storm_sigma, DRAG.storm_memory_days),
        (r"a σ of {} and $\tau_r$ of {} days", DRAG.rotation_sigma, DRAG.rotation_memory_days),
        ("more than {} standard deviations above its", drag_process._SURGE_BEGINS_SIGMAS),
        ("clipped at {} standard deviations", drag_process._OUTLIER_SIGMAS),
        ("stay {} standard deviation above", drag_process._SURGE_LASTS_SIGMAS),
        ("lasts more than {} days is believed", drag_process._LONGEST_SURGE_DAYS),
        ("{} days, and its share", drag_process.SURGE_MEMORY_S / DAY_S),
        ("walk of {} per root day", DRAG.level_sigma_per_root_day),
        ("at least {} days ahead, {} days if", almanac._HORIZON_S / DAY_S, almanac._PROGRADE_HORIZON_S / DAY_S),
        ("{} days under the economy law", economy.EconomyLaw.forecast_s / DAY_S),
    ],
    "laws": [
        ("The first {} opportunities", predictive.IMPULSES),
        (r"$\tau_D$ is {} days", scenario_plan.DISCOUNT_S / DAY_S),
        ("which is {} days and is the shortest", scenario_plan.RESPONSE_S / DAY_S),
        ("about {} discount times", predictive._HORIZON_DISCOUNTS),
        (r"$\Delta v_d$ is {} m/s", retrograde_price._DAY_AT_LIMIT_M_S),
        ("more than {} standard deviations of the forecast", predictive._DEADBAND_SIGMAS),
        ("crossing a limit in {} days", economy._RISK_SPAN_S / DAY_S),
        ("between 1 and {} days", economy._MOST_SPANS * economy._RISK_SPAN_S / DAY_S),
        ("more than {} half bands from", economy._FAR_OUT_HALF_BANDS),
        ("That time is {} days", economy._MIN_TIME_IN_BAND_S / DAY_S),
        ("spaced by more than {} hours", classic._NEGLIGIBLE_WAIT_S / 3600),
        (r"$\tau_d$ of {} days", classic._DRAG_HALVES_S / DAY_S),
        ("more than {} days apart", classic._LONG_WAIT_S / DAY_S),
        ("$d = {} (L_T - L_A)$", adaptive._DEPTH),
        (r"${}\,\tau K n D_a/2$", classic._DRAG_MARGIN * classic._USUAL_OF_ACTIVE),
        ("every {} minutes", paper.NAVIGATOR_SPACING_S / 60),
        ("exceed {} standard deviations of the estimate", altitude._DEADBAND_SIGMAS),
        ("is {} of the half band below", altitude._TRIGGER),
    ],
    "eccentricity-and-plane": [
        ("the next {} days", targeting.PATH_HORIZON_S / DAY_S),
        ("again every {} days", targeting._REPLAN_AFTER_S / DAY_S),
        (r"\le {} X", eccentricity_path.MARGIN),
        ("polygon of {} sides", len(eccentricity_path._SIDES)),
        ("under about {} m", placement.TOLERATED_M),
        ("of {} days, and is limited to {} of", plane._LOCAL_TIME_OVER_S / DAY_S, plane._LOCAL_TIME_SHARE),
        (r"${} W/(\sigma_m", plane._COUPLING_SHARE),
        ("or to {} m/s if that is more", plane._LEAST_TRIAL_M_S),
    ],
    "faults": [
        ("from {} burns in a row", thruster_health.FAILED_AFTER),
        ("down to {} % of its thrust", 100 * calibration._LEAST_SCALE),
        ("{} orbits in a row fit", protection._TRUSTED_AFTER),
        ("{} fixes in a row contradict", clock.BELIEVED_AFTER),
        ("expires {} s after", EXPIRES_AFTER_US / 1e6),
        ("{} % or less of the load", 100 * limit_watch.LOW_SHARE),
        ("clears after {} orbits", limit_watch.PERSISTENCE_STEPS),
        ("or after {} days", receiver_watch.LONGEST_DOUBT_S / DAY_S),
        ("under {} ppm", 1e6 * receiver_time.FASTEST_DRIFT),
    ],
    "manoeuvres": [
        ("every minute for {} hours", dispatcher._RECHECK_FOR_US / HOUR_US),
        ("and at least {} s", firing.BURN_GAP_US / 1e6),
        ("at most {} hours", firing.LONGEST_MANOEUVRE_S / 3600),
        ("more than {} m from the reference", acquisition.FAR_M),
        ("planned on {} % of", 100 * transfer.PLANNED_THRUST_SHARE),
        ("only {} % of the stopping", 100 * repositioning._LAST_STOP_SHARE),
        ("{} days for half an orbit", transfer._HALF_TURN_S / DAY_S),
        ("more than {} km from", transfer.FURTHEST_DRIFT_ORBIT_M / 1e3),
    ],
    "truth": [
        ("a step of {} s", truth.STEP_S),
        ("falls to {} km", forces.REENTRY_HEIGHT_M / 1e3),
        ("are {} minutes apart", truth._SMOOTH_STEPS_APART),
        ("up to {} MB", density_ratios.LIMIT_MB),
        ("${} + {}x - {}x^2$", density_errors.LEVEL[2], density_errors.LEVEL[1], -density_errors.LEVEL[0]),
        (r"\ln(F/{})", density_errors.LEVEL_FLUX),
        ("between {} and {}.", *density_errors.MEASURED_FLUXES),
        ("of {} and a correlation time of {} days", density_errors.DRIFT_SIGMA, density_errors.DRIFT_MEMORY_S / DAY_S),
        ("more than {} times the median", weather._BURST_RATIO),
        ("up to {} days", weather._LONGEST_GAP_DAYS),
        ("Ap is taken to be {}.", weather.DEFAULT_AP),
        ("time of {} to {} s", *receiver._BIAS_LASTS_S),
        ("exceeds {} m/s²", thruster._IMPULSE_ABOVE_M_S2),
    ],
}


def read(page):
    return (METHOD / f"{page}.md").read_text("utf-8")


def quoted(text):
    return re.findall(r"`([^`]+)`", text)


def rows(page, heading):
    """The cells of the table whose first column has this heading."""
    (table,) = re.findall(rf"^\| {re.escape(heading)} \|.*\n.*\n((?:\|.*\n)+)", read(page), re.MULTILINE)
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in table.splitlines()]


@pytest.mark.parametrize("page", QUOTED)
def test_each_linked_function_is_defined_in_its_file(page):
    links = re.findall(r"\[`([\w.]+)`\]\(\.\./\.\./(\S+?)\.py\)", read(page))
    assert links
    for name, file in links:
        module = importlib.import_module("orbitkeeper." + file.removeprefix("src/orbitkeeper/").replace("/", "."))
        attrgetter(name)(module)
        assert getattr(getattr(module, name.split(".")[0]), "__module__", module.__name__) == module.__name__, name


@pytest.mark.parametrize("page", QUOTED)
def test_each_quoted_constant_is_the_codes(page):
    text = " ".join(read(page).split())
    phrases = [phrase.replace("{}", "{:g}").format(*values) for phrase, *values in QUOTED[page]]
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_the_table_of_the_orbit_filter_is_the_codes():
    listed = {}
    for names, _, unit, *cells in rows("estimation", "state"):
        *values, memory_days = (float(cell or 0) for cell in cells)
        to_si = {"m": 1, "m/day": 1 / DAY_S}[unit]
        factors = (1 if field.startswith("per_decay") else to_si for field in orbit_filter.StateTuning._fields)
        tuning = [value * factor for value, factor in zip(values, factors, strict=True)]
        listed |= {getattr(relative, name): pytest.approx([*tuning, memory_days * DAY_S]) for name in quoted(names)}
    assert listed == {state: [*row, relative.MEMORY_S.get(state, 0)] for state, row in orbit_filter.TUNING.items()}


def test_each_event_that_is_named_exists():
    text = " ".join(read("manoeuvres").split())
    named = {name for names in re.findall(r"event ((?:`[^`]+`(?:, | or )?)+)", text) for name in quoted(names)}
    assert len(named) > 5
    assert named <= {event.value for event in EventName}


def test_each_fault_names_events_and_a_test_that_exist():
    tests = "".join(path.read_text("utf-8") for path in (Path(__file__).parents[1] / "controller").rglob("test_*.py"))
    table = rows("faults", "fault")
    assert {name for row in table for name in quoted(row[2])} - {event.value for event in EventName} == set()
    assert [row[-1] for row in table if f"def {quoted(row[-1])[0]}(" not in tests] == []


def test_the_choice_of_laws_lists_every_built_in_one():
    assert {law for _, choice in rows("laws", "you want") for law in quoted(choice)} == set(BUILT_IN)
