"""How much propellant to load, and whether the satellite will come down in time."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbitkeeper.analysis.budget.accounts import avoidance_m_s
from orbitkeeper.analysis.budget.compliance import complying
from orbitkeeper.analysis.budget.ensemble import Ensemble, fly_futures
from orbitkeeper.analysis.budget.figures import (
    PERCENTILES,
    fans,
    local_time,
    percentiles,
    thruster_figures,
    variance_shares,
)
from orbitkeeper.analysis.budget.life import YEAR_DAYS
from orbitkeeper.analysis.budget.proof import prove
from orbitkeeper.analysis.budget.weathers import FOLLOWED_YEARS
from orbitkeeper.astro.constants import EARTH_RADIUS_M
from orbitkeeper.astro.time import format_time
from orbitkeeper.simulator.run.ephemeris import Progress
from orbitkeeper.simulator.run.record import kept_notices
from orbitkeeper.simulator.run.result import Columns, Result
from orbitkeeper.simulator.scenarios.files import ScenarioLike, as_scenario
from orbitkeeper.simulator.scenarios.settings import Scenario
from orbitkeeper.simulator.world.weather import day_of
from orbitkeeper.support.arrays import Array
from orbitkeeper.support.errors import InputError, Stopped, notices
from orbitkeeper.support.tables import Tabular

FORMAT_VERSION = 1
MOST_FUTURES = 10_000
_FEW_FUTURES = 200  # then ten or fewer lie beyond the 95th percentile
_PROOF_SHARE = 0.9  # of the work, when there is a proof
_PROOF_TOLERANCE = 0.1


@dataclass(frozen=True, repr=False)
class Budget(Tabular):
    """`table` is the budget by purpose. `futures` has a row for each future, `fans` one for each month, and
    `local_time` is the drift with no burns. `runs` are the proof's closed loops, by name."""

    scenario: Scenario
    summary: dict[str, Any]
    table: Columns
    futures: Columns
    fans: Columns
    local_time: Columns
    runs: tuple[tuple[str, Result], ...] = ()

    def _figures(self) -> dict[str, str]:
        summary = self.summary
        spreads = {key: summary[key] for key in ("dv_m_s", "propellant_kg")}
        figures = {"load_kg": summary["load_kg"], "complies": summary["complies"]}
        figures |= {f"{key} {name}": value for key, spread in spreads.items() for name, value in spread.items()}
        return {key: f"{value:.4g}" for key, value in figures.items()} | {"futures": str(summary["futures"])}


def _notice_limits(ensemble: Ensemble, futures: int) -> None:
    """What the figures do not cover, or cover otherwise than a reader would think."""
    scenario, weathers, disposal = ensemble.life.scenario, ensemble.weathers, ensemble.disposal
    if 0 < futures < _FEW_FUTURES:
        notices.warning(
            f"With only {futures} Monte Carlo samples, the 5th and 95th percentiles are rough. Use 1000 for a review."
        )
    if futures and not weathers.futures:
        notices.warning(
            f"Every sample has the same space weather, {scenario.environment.space_weather}, because the scenario "
            "specifies it."
        )
    elif futures and weathers.futures and day_of(scenario.start_s) < weathers.futures.known_until_day:
        notices.warning(
            "Every sample uses the observed solar activity until "
            f"{np.datetime64(weathers.futures.known_until_day, 'D')}. To budget as if that were not known, set "
            "environment.weather_known_until."
        )
    if weathers.has_ended_by(float(disposal.natural_years.max())):
        notices.warning(
            "The decay after the end of life lasts beyond the end of the space weather table, so the table's last "
            "years are repeated."
        )
    if not scenario.life.disposal_years and disposal.plan.dv_m_s:
        notices.warning(
            "The total does not include disposal, because life.disposal_years is not set. Re-entry within "
            f"{ensemble.life.limit_years:g} years would take {disposal.plan.dv_m_s:.3g} m/s more."
        )
    if not disposal.thruster_suffices:
        notices.warning(
            f"The thruster cannot bring the satellite down within {ensemble.life.limit_years:g} years in "
            f"{100 * ensemble.compliance.target:g} % of the samples, even if it burns throughout. Raise its thrust or "
            "its duty limit, or the drag area."
        )
    if ensemble.start.left_to_drag_m_s.any():
        notices.warning(
            "The initial orbit is too high and controller.retrograde is false, so the budget leaves drag to lower it."
        )
    if scenario.operations.updates:
        notices.warning("The budget uses the initial settings throughout, and ignores operations.updates.")


def _notice_proof(row: dict[str, Any]) -> None:
    """Where a closed loop did worse than the averaged model said."""
    run, page = f"The closed-loop run of sample {row['future']}", f"proof-{row['future']}.html"
    if row["status"] == "done" and row["flown_dv_m_s"] > (1 + _PROOF_TOLERANCE) * row["budget_dv_m_s"]:
        notices.warning(
            f"{run} used {row['flown_dv_m_s']:.3g} m/s, but the budget allows {row['budget_dv_m_s']:.3g} m/s. {page} "
            "shows what it was spent on. Remove the cause, or cover it with life.margin."
        )
    if row["findings"]:
        notices.warning(
            f"{run} has findings ({', '.join(row['findings'])}), which the probability of complying does not count. "
            f"{page} explains them."
        )


def _disposal_figures(ensemble: Ensemble, with_load: float, with_tank: float) -> dict[str, Any]:
    disposal, plan = ensemble.disposal, ensemble.disposal.plan
    return {
        "years": ensemble.life.limit_years,
        "in_total": bool(ensemble.life.scenario.life.disposal_years),
        "natural_years": percentiles(disposal.natural_years),
        "followed_years": FOLLOWED_YEARS,
        "probability": float(disposal.down_alone.mean()),
        "dv_m_s": plan.dv_m_s,
        "thruster_suffices": disposal.thruster_suffices,
        "probability_with_burns": float(plan.in_time.mean()),
        "probability_with_load": with_load,
        "probability_with_tank": with_tank,
        "burn_s_per_orbit": plan.arc_s,
        "burn_days": YEAR_DAYS * float(np.median(disposal.burn_years(plan.dv_m_s, plan.arc_s))),
        "lit_share": disposal.lit_share,
    }


def _compliance_figures(ensemble: Ensemble, outcomes: dict[str, float]) -> dict[str, Any]:
    compliance, is_paid = ensemble.compliance, bool(ensemble.life.scenario.life.disposal_years)
    disposal = ensemble.disposal
    return {
        "target": compliance.target,
        "at_best": compliance.best(None if is_paid and disposal.thruster_suffices else disposal.paid.in_time),
        "covered": compliance.covered(None if is_paid else disposal.down_alone),
        "early_failure": compliance.failure,
        "reenters_in_life": float(np.mean(~ensemble.ending.is_up)),
        "outcomes": outcomes,
    }


def _reserve_row(kg: float) -> dict[str, dict[str, float]]:
    """The same in every future. No Δv is planned for it."""
    return {"dv_m_s": dict.fromkeys(PERCENTILES, 0.0), "propellant_kg": dict.fromkeys(PERCENTILES, kg)}


def _model_figures(ensemble: Ensemble) -> dict[str, Any]:
    """What the page needs in order to state its assumptions."""
    life, futures = ensemble.life, ensemble.weathers.futures
    return {
        "altitude_km": (life.orbit.a_m - EARTH_RADIUS_M) / 1e3,
        "inclination_deg": math.degrees(life.orbit.inclination_rad),
        "weather_known_until": futures and str(np.datetime64(futures.known_until_day, "D")),
        "solar_cycles": futures and futures.cycles.numbers.tolist(),
        "drag_fit_scatter": ensemble.drag.scatter,
        "avoidance_dv_m_s": avoidance_m_s(life),
    }


def _table(rows: dict[str, dict[str, dict[str, float]]]) -> Columns:
    columns = {"purpose": np.array(list(rows))}
    for quantity in ("dv_m_s", "propellant_kg"):
        columns |= {f"{quantity}_{key}": np.array([row[quantity][key] for row in rows.values()]) for key in PERCENTILES}
    return columns


def _futures_table(ensemble: Ensemble, dv_m_s: dict[str, Array], propellant_kg: Array) -> Columns:
    draws = ensemble.draws
    return {
        "seed": np.array(draws.seeds),
        "dv_m_s": sum(dv_m_s.values(), np.zeros(1)),
        "propellant_kg": propellant_kg,
        **{f"{purpose}_m_s": values for purpose, values in dv_m_s.items()},
        "natural_years": ensemble.disposal.natural_years,
        "f107_mean": ensemble.drag.flux.mean(axis=1),
        "injection_a_m": draws.injection_a_m,
        "injection_inclination_deg": np.degrees(draws.injection_inclination_rad),
        "drag_factor": draws.drag_factor,
        "thrust_factor": draws.thrust_factor,
        "isp_factor": draws.isp_factor,
    }


def _assembled(ensemble: Ensemble, futures: int) -> Budget:
    scenario, accounts, disposal = ensemble.life.scenario, ensemble.accounts, ensemble.disposal
    paid_m_s = disposal.paid.dv_m_s
    dv_m_s = accounts.dv_m_s | {"disposal": np.full(len(ensemble.draws.seeds), paid_m_s)}
    propellant_kg = accounts.propellant_kg | {"disposal": disposal.propellant_kg(paid_m_s)}
    rows = {
        name: {"dv_m_s": percentiles(dv_m_s[name]), "propellant_kg": percentiles(kg)}
        for name, kg in propellant_kg.items()
    }
    total_m_s, total_kg = (sum(one.values(), np.zeros(1)) for one in (dv_m_s, propellant_kg))
    total = {"dv_m_s": percentiles(total_m_s), "propellant_kg": percentiles(total_kg)}

    life_kg, needed_kg = ensemble.compliance.life_kg, disposal.usable_kg
    margin_kg, residual_kg = scenario.life.margin * needed_kg, scenario.protection.propellant_floor_kg
    load_kg, in_tank_kg = needed_kg + margin_kg + residual_kg, scenario.spacecraft.tank_kg - residual_kg
    reserves = {"margin": _reserve_row(margin_kg), "residual": _reserve_row(residual_kg)}
    # The margin is for what the model does not know of, so the probability takes no credit for it.
    outcomes = disposal.outcomes(ensemble.compliance, disposal.paid, needed_kg)
    with_load = complying(outcomes)
    with_tank = complying(disposal.outcomes(ensemble.compliance, disposal.paid, in_tank_kg))
    drift, drift_table = local_time(ensemble)
    summary = {
        "format_version": FORMAT_VERSION,
        "futures": futures,
        "years": ensemble.life.years,
        "end_of_life_utc": format_time(scenario.end_s),
        "load_kg": load_kg,
        "complies": with_load,
        **total,
        "compliance": _compliance_figures(ensemble, outcomes),
        "rows": rows | reserves,
        "before_disposal": {"dv_m_s": percentiles(total_m_s - paid_m_s), "propellant_kg": percentiles(life_kg)},
        "tank": {
            "propellant_kg": scenario.spacecraft.tank_kg,
            "runs_dry": float(np.mean(total_kg > in_tank_kg)),
            "runs_dry_before_disposal": float(np.mean(life_kg > in_tank_kg)),
        },
        "thruster": thruster_figures(ensemble),
        "local_time": drift,
        "disposal": _disposal_figures(ensemble, with_load, with_tank),
        "variance_shares": variance_shares(ensemble, total_kg),
        "model": _model_figures(ensemble),
    }
    table = _table(rows | {"total": total} | reserves)
    return Budget(scenario, summary, table, _futures_table(ensemble, dv_m_s, total_kg), fans(ensemble), drift_table)


def budget(
    scenario: ScenarioLike, futures: int = 1000, *, closed_loop: bool = False, progress: Progress | None = None
) -> Budget:
    """Δv and propellant for the scenario's [life], over this many futures.

    With no futures, nothing is drawn: it is the scenario's own weather and seed alone, as `simulate` would fly them.
    `closed_loop` also flies the median and the 95 % future in full. `progress` is told the share that is done.
    """
    if isinstance(futures, bool) or not isinstance(futures, int | np.integer) or not 0 <= futures <= MOST_FUTURES:
        raise InputError(f"--futures is {futures}. Give a whole number from 0 to {MOST_FUTURES}.")
    averaged_share, told = 1 - _PROOF_SHARE * closed_loop, progress or (lambda _: False)

    def reached(share: float) -> None:
        if told(share * averaged_share):
            raise Stopped("The budget was stopped, and nothing is written.")

    with kept_notices() as noticed:
        ensemble = fly_futures(as_scenario(scenario), int(futures), reached)
        _notice_limits(ensemble, futures)
        result = _assembled(ensemble, int(futures))
        reached(1.0)
    proof, runs = (
        prove(ensemble, lambda share: told(averaged_share + _PROOF_SHARE * share)) if closed_loop else ([], {})
    )
    with kept_notices() as from_proof:
        for row in proof:
            _notice_proof(row)
    return replace(
        result, summary=result.summary | {"proof": proof, "notices": noticed + from_proof}, runs=tuple(runs.items())
    )
