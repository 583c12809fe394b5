"""Every assumption of a budget, with where it comes from."""

from typing import Any

from pydantic import BaseModel

from orbitkeeper.analysis.budget.accounts import AVOIDANCE_IMPULSE_M_S, WITH_RETURN
from orbitkeeper.analysis.budget.budget import Budget
from orbitkeeper.analysis.deorbit.limits import ThrustLimits
from orbitkeeper.reports.page import TextTable, figure
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.simulator.world.density_errors import DRIFT_MEMORY_S, DRIFT_SIGMA

Row = tuple[str, str, str]  # what, its value, and its source
_OURS = "Orbitkeeper's model"


def _source(scenario: Scenario, *keys: str) -> str:
    """The keys, and whether each was chosen for this satellite or left as it comes."""

    def origin(key: str) -> str:
        name, field = key.split(".")
        section: BaseModel = getattr(scenario, name)
        left = getattr(section, field) == type(section).model_fields[field].default
        return f"{key} (default)" if left else key

    return "; ".join(map(origin, keys))


def _satellite(scenario: Scenario) -> list[Row]:
    craft, thruster, limits = scenario.spacecraft, scenario.thruster, ThrustLimits.of(scenario).words()
    thrust = f"{thruster.thrust_n:g} N" if thruster.thrust_n else "Impulses"
    floor_kg = scenario.protection.propellant_floor_kg
    return [
        (
            "Mass",
            f"{craft.mass_kg:,g} kg at the start, including propellant, whatever the propellant load",
            "spacecraft.mass_kg",
        ),
        (
            "Drag",
            f"{craft.drag_area_m2:g} m² at a Cd of {craft.drag_coefficient:g}, both during the mission and in the "
            "decay after it",
            _source(scenario, "spacecraft.drag_area_m2", "spacecraft.drag_coefficient"),
        ),
        (
            "Thruster",
            f"{thrust}, with an Isp of {thruster.isp_s:g} s" + f"; {limits}" * bool(limits),
            _source(scenario, "thruster.thrust_n", "thruster.isp_s"),
        ),
        (
            "Reserve",
            f"{floor_kg:g} kg cannot be used. A margin of {100 * scenario.life.margin:g} % is added for attitude "
            "control, leaks and gauging",
            _source(scenario, "protection.propellant_floor_kg", "life.margin"),
        ),
        (
            "Early failure",
            f"Control is lost with a probability of {100 * scenario.life.failure_per_year:g} % in each year, until the "
            "last disposal burn",
            _source(scenario, "life.failure_per_year"),
        ),
    ]


def _environment(scenario: Scenario, model: dict[str, Any]) -> list[Row]:
    environment = scenario.environment
    sun = "Solar activity", f"The same in every sample: {environment.space_weather}", "environment.space_weather"
    if model["weather_known_until"]:
        cycles = ", ".join(map(str, model["solar_cycles"]))
        drawn = f"Observed until {model['weather_known_until']}, then sampled from solar cycles {cycles}"
        drawn += ", with the sizes and lengths of cycles 1 to 18 too"
        sun = (
            "Solar activity",
            drawn,
            "F10.7 and ap since 1957, from CelesTrak's table; sunspots since 1755, from NOAA",
        )
    name = "NRLMSISE-00" if environment.atmosphere == "nrlmsise00" else environment.atmosphere
    scaled = f" times {environment.density_scale:g}" * (environment.density_scale != 1)
    scaled += f", and during the mission times the ratios in {environment.density_file}" * bool(
        environment.density_file
    )
    fitted = (
        f"{name}{scaled}, approximated by a fit whose scatter on a single day is "
        f"{100 * model['drag_fit_scatter']:.1f} %"
    )
    slow = (
        f"A bias that follows the solar cycle, and a drift of {100 * DRIFT_SIGMA:.0f} % (1σ) with a correlation time "
        f"of {DRIFT_MEMORY_S / 86400:.0f} days"
    )
    measured = "Densities measured at 270 to 520 km in 2000 to 2024"
    measured += "; an extrapolation at this altitude" * (not 270 <= model["altitude_km"] <= 520)
    return [
        sun,
        ("Density", fitted, "environment.atmosphere"),
        ("Slow density error", slow, measured)
        if environment.density_drift
        else ("Slow density error", "None", "environment.density_drift"),
        (
            "Daily density error",
            f"{100 * environment.density_noise:g} % (1σ)",
            _source(scenario, "environment.density_noise"),
        ),
    ]


def _errors(scenario: Scenario) -> list[Row]:
    life = scenario.life
    return [
        (
            "Injection",
            f"{life.injection_a_m:,g} m and {life.injection_inclination_deg:g}° (3σ, normal), both fully corrected",
            _source(scenario, "life.injection_a_m", "life.injection_inclination_deg"),
        ),
        (
            "Drag coefficient",
            f"{100 * life.drag_coefficient_error:g} % (3σ, log-normal)",
            _source(scenario, "life.drag_coefficient_error"),
        ),
        (
            "Thrust and Isp",
            f"{100 * life.thrust_error:g} % and {100 * life.isp_error:g} % (3σ, log-normal)",
            _source(scenario, "life.thrust_error", "life.isp_error"),
        ),
    ]


def _operations(scenario: Scenario, summary: dict[str, Any]) -> list[Row]:
    band_m, disposal = scenario.controller.law != "off" and scenario.inclination.band_m, summary["disposal"]
    each = "life.avoidance_dv_m_s"
    if scenario.life.avoidance_dv_m_s is None:
        each = (
            "the mean of the smallest avoidance impulses for three of NASA's published conjunctions, "
            f"{1e3 * AVOIDANCE_IMPULSE_M_S:g} mm/s, times {WITH_RETURN:g} to include the return, with no credit for "
            "the drag that it compensates (our assumption)"
        )
    rows = [
        (
            "Inclination",
            f"The inclination is kept within {band_m:,g} m against the Sun, the Moon and drag"
            if band_m
            else "The inclination is not controlled, so it drifts",
            _source(scenario, "inclination.band_m"),
        ),
        (
            "Orbit keeping",
            "Each month's drag and inclination drift are compensated. With retrograde burns, the predictive law also "
            "follows the larger ripples from the Moon and the Sun"
            if scenario.controller.law != "off"
            else "None, so the orbit decays from the start",
            f"controller.law; {_OURS}",
        ),
        (
            "Collision avoidance",
            f"{scenario.conjunctions.per_year:g} a year (Poisson), of "
            f"{figure(1e3 * summary['model']['avoidance_dv_m_s'], 'mm/s')} each",
            f"{_source(scenario, 'conjunctions.per_year')}; {each}",
        ),
        (
            "Disposal",
            f"The satellite descends to 120 km within {disposal['years']:g} years of the end of life. Burns around "
            "the apogee lower the perigee, with the same Δv in every sample",
            _source(scenario, "life.disposal_years", "life.disposal_probability"),
        ),
    ]
    if scenario.controller.keep == "phase":
        moved = (
            "The satellite moves from its injection orbit to its slot as the flight program would plan it, with help "
            "from drag"
        )
        rows.append(
            ("Reaching the slot", moved, _source(scenario, "initial.phase_offset_deg", "controller.arrive_day"))
        )
    if scenario.eccentricity.active:
        rows.append(("Eccentricity", "It follows the flight program's seasonal target path without error", _OURS))
    return rows


def assumptions(budget: Budget) -> TextTable:
    scenario, summary = budget.scenario, budget.summary
    rows = _satellite(scenario) + _environment(scenario, summary["model"])
    rows += _errors(scenario) if summary["futures"] else [("Errors", "No errors are sampled", "--futures 0")]
    note = (
        "A source with a dot in its name is a setting of the scenario. A default is our assumption, not a fact about "
        "this satellite."
    )
    return TextTable("Assumptions", note, ["what", "assumed", "source"], rows + _operations(scenario, summary))
