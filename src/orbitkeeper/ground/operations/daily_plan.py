"""A day's result, as it is kept and published: the summary, the tables, the ephemeris and the OPM."""

import math
from typing import Any

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import format_time
from orbitkeeper.controller.messages import EventName
from orbitkeeper.formats.ccsds.opm_writer import opm_text
from orbitkeeper.formats.orbits.prediction_writers import PredictedEphemeris
from orbitkeeper.ground.conjunctions.events import ConjunctionEvent
from orbitkeeper.ground.determination.sensitivity import ALONG
from orbitkeeper.ground.operations import alerts, burn_rows, ledger, operator_notes, plans, review, tank
from orbitkeeper.ground.operations.alerts import Alert
from orbitkeeper.ground.operations.band_forecast import BandForecast
from orbitkeeper.ground.operations.event_rows import event_rows
from orbitkeeper.ground.operations.history import WithheldError, history
from orbitkeeper.ground.operations.journal import Journal
from orbitkeeper.ground.operations.open_events import open_events
from orbitkeeper.ground.operations.own_elements import alerts_of_the_set, fitted_set, own_identity
from orbitkeeper.ground.operations.planning import PLAN_DAYS, DailyPlanner
from orbitkeeper.ground.operations.plans import Columns, DailyPlan, PlanOutcome
from orbitkeeper.ground.operations.prediction import whole_minutes_s
from orbitkeeper.ground.operations.replay import limits_met
from orbitkeeper.ground.operations.same_satellite import REACHABLE_A_M
from orbitkeeper.ground.operations.withheld_plan import withheld_plan
from orbitkeeper.simulator.mission import Mission, check_near
from orbitkeeper.simulator.run.kept import kept_of
from orbitkeeper.simulator.run.result import records
from orbitkeeper.simulator.scenarios.settings import Spacecraft
from orbitkeeper.support.errors import RunError
from orbitkeeper.support.release import release

FORMAT_VERSION = 1
_WRONG_LOCAL_TIME_S = 1800.0
Row = dict[str, Any]


def spacecraft_keywords(craft: Spacecraft, mass_kg: float) -> dict[str, float]:
    """An OPM's, in the standard's order."""
    return {
        "MASS": mass_kg,
        "SOLAR_RAD_AREA": craft.srp_area_m2,
        "SOLAR_RAD_COEFF": craft.srp_coefficient,
        "DRAG_AREA": craft.drag_area_m2,
        "DRAG_COEFF": craft.drag_coefficient,
    }


class _Day:
    """A plan that is not withheld."""

    def __init__(self, journal: Journal, mission: Mission, events: list[ConjunctionEvent], now_s: float) -> None:
        self._journal, self._mission, self._events, self._now_s = journal, mission, events, now_s
        self._history, self._scenario = history(journal, mission, now_s), mission.scenario
        check_near(self._history.orbit.states_ecef[-1], mission.reference, str(journal.folder), REACHABLE_A_M)
        self._planner = planner = DailyPlanner(journal, mission, self._history, events, now_s)
        self._decision, times_s = planner.decision, whole_minutes_s(now_s, PLAN_DAYS)
        self._uncertainty = planner.predictor.uncertainty(self._decision.flown, times_s)
        states_gcrf = planner.predictor.fly(self._decision.flown, times_s).states_gcrf
        self._ephemeris = PredictedEphemeris(times_s, states_gcrf, self._uncertainty.roots.astype(np.float32))
        self._burns = [one for one in self._decision.burns if one.start_s < now_s + PLAN_DAYS * DAY_S]

    def _news(self, summary: Row) -> None:
        """A burn is new until the day's plans have told of it. The changes are those since the very last plan."""
        journal, earlier = self._journal, plans.published_before(self._journal, self._now_s)
        earlier_summary = plans.summary_of(journal, earlier[0].number) if earlier else None
        summary |= burn_rows.sighting_lists(self._history.ledger, self._history.orbit.times_s[0], earlier_summary)
        last = plans.published_before(journal, math.inf)
        last_summary = plans.summary_of(journal, last[0].number) if last else None
        by_user = journal.changes_after(last[0].revision if last else 0)
        summary["changes"] = operator_notes.changes(summary, last_summary, by_user)

    @property
    def _spent_after_m_s(self) -> float:
        planned_m_s = sum(one.commanded.size_m_s for one in self._burns)
        return self._history.tank.most_spent_m_s + self._history.thruster.scale * planned_m_s

    def _fit_figures(self) -> dict[str, Any]:
        orbit, thruster = self._history.orbit, self._history.thruster
        # The fit keeps the mass at the start's, so a lighter satellite seems to meet more drag.
        lighter = tank.mass_kg(self._scenario, self._history.tank.spent_m_s) / self._scenario.believed.mass_kg
        last_day = orbit.times_s > orbit.times_s[-1] - DAY_S
        return {
            "drag_scale": round(lighter * float(orbit.drag_scales[last_day].mean()), 4)
            if orbit.drag_dv_m_s[-1]
            else None,
            "fit_rms_m": round(orbit.rms_m, 3),
            "fit": {
                "basis": self._history.basis,
                "from_utc": format_time(orbit.times_s[0]),
                "to_utc": format_time(orbit.times_s[-1]),
                "positions": orbit.positions,
                "rejected": orbit.rejected,
                **dict(zip(("radial_m", "along_m", "cross_m"), orbit.axis_rms_m.round(3).tolist(), strict=True)),
                "smallest_visible_burn_m_s": orbit.visible_burn_m_s,
            },
            "thrust_scale": round(thruster.scale, 4),
            "thrust_scale_sigma": round(thruster.scale_sigma, 4),
            "weather_observed_until": self._planner.weather.observed_until,
        }

    def _opm(self) -> str:
        """Its state is now's, or that at the end of a burn which is under way."""
        scenario, spent_m_s, used_kg = self._scenario, self._history.tank.spent_m_s, []
        burns = [one.commanded for one in self._burns]
        epoch_s = max([self._now_s, *(burn.span_s[1] for burn in self._planner.made)])
        for burn in burns:
            before_kg = tank.mass_kg(scenario, spent_m_s)
            spent_m_s += self._history.thruster.scale * burn.size_m_s
            used_kg.append(before_kg - tank.mass_kg(scenario, spent_m_s))
        state_gcrf = self._planner.predictor.fly(self._planner.made, np.array([epoch_s])).states_gcrf[0]
        keywords = spacecraft_keywords(scenario.believed, tank.mass_kg(scenario, self._history.tank.spent_m_s))
        return opm_text(
            scenario.name,
            epoch_s,
            state_gcrf,
            keywords,
            burns,
            used_kg,
            scenario.spacecraft.object_id or "",
            self._now_s,
        )

    def _alerts(self, summary: dict[str, Any], local_time_s: float) -> list[Alert]:
        """The gravest first."""
        threshold = self._scenario.conjunctions.threshold
        return [
            *alerts.of_the_conjunctions(summary["conjunctions"], summary["burns"], threshold),
            *alerts.of_the_ledger(self._journal, self._history.ledger, self._now_s),
            *alerts.of_the_orders(self._history.ledger, self._scenario),
            *alerts.of_the_tank(self._scenario, self._history.tank, self._decision.unpaid, self._decision.runs_out),
            *alerts.of_the_band(summary, self._scenario),
            *(Alert(kind, text) for kind, text in self._remarks(summary, local_time_s)),
        ]

    def _remarks(self, summary: dict[str, Any], local_time_s: float) -> list[tuple[str, str]]:
        planner = self._planner
        remarks = operator_notes.alerts_of_the_fit(summary, self._history, planner.weather)
        for burn in planner.fixed_out_of_windows():
            start = format_time(burn.start_s)
            text = (
                f"The fixed burn of {start} is now outside its windows. It stays, unless you give --cancel {burn.id}."
            )
            remarks.append(("fixed-burn", text))
        remarks += alerts_of_the_set(summary["element_set"])
        events = [one for one in self._decision.answer.rehearsal.events if one.name is not EventName.PROPELLANT_FLOOR]
        remarks += [("limit", text) for text in limits_met(events)]  # the tank has an alert of its own
        if not self._mission.cycle.inclination_deg and abs(local_time_s) > _WRONG_LOCAL_TIME_S:
            text = (
                f"The orbit's local time is {local_time_s / 3600:+.1f} h from the scenario's. Is it the right scenario?"
            )
            remarks.append(("local-time", text))
        return remarks

    def outcome(self, summary: dict[str, Any]) -> PlanOutcome:
        planner, decision, orbit, scenario = self._planner, self._decision, self._history.orbit, self._scenario
        for event in decision.answer.rehearsal.events:
            if event.name in (EventName.LAW_FAILED, EventName.PLANNING_FAILED):
                raise WithheldError(
                    f"The law failed: {event.detail.rstrip('.')}. Mend it, or choose another with --set."
                )
        burns = burn_rows.burn_table(self._burns, scenario, self._now_s)
        forecast = BandForecast(self._mission, planner, self._ephemeris)
        nodes, local_time_s = forecast.node_table()
        summary |= forecast.band_figures(nodes) | self._fit_figures()
        summary |= {
            "propellant_kg": tank.propellant_kg(scenario, self._history.tank.spent_m_s),
            "propellant_after_kg": tank.propellant_kg(scenario, self._spent_after_m_s),
            "burns": records(burns),
            "ledger": burn_rows.ledger_rows(self._history.ledger, scenario, self._now_s),
            "conjunctions": event_rows(
                self._events, planner.screened, decision.answer, decision.burns, planner.notice_s
            ),
            "sigma_along_m": {
                f"{days} d": round(float(self._uncertainty.sigmas_m[1440 * days, ALONG]), 1)
                for days in (0, 1, 3, PLAN_DAYS)
            },
            "drag_sigma_factor": round(review.drag_factor(planner.past), 3),
            "past_predictions": planner.past,
            "element_set": fitted_set(self._ephemeris, own_identity(self._journal, scenario), summary["plan"]),
        }
        self._news(summary)
        residuals: Columns = {
            "day": ((orbit.residuals.times_s - self._now_s) / DAY_S).round(6),
            **dict(zip(("radial_m", "along_m", "cross_m"), orbit.residuals.rtn_m.round(3).T, strict=True)),
            "used": orbit.residuals.is_good,
        }
        memory = alerts.put_in_summary(self._journal, summary, self._alerts(summary, local_time_s)) | {
            "burns": [ledger.as_row(one) for one in decision.burns],
            "paid_shares": decision.paid_shares,
            "modes": decision.answer.rehearsal.modes._asdict(),
            "checkpoints": review.checkpoints(
                planner.predictor, decision.flown, self._history, self._ephemeris.times_s, self._uncertainty
            ),
        }
        return PlanOutcome(DailyPlan(scenario, summary, burns, nodes, residuals, self._ephemeris, self._opm()), memory)


def make_plan(journal: Journal, mission: Mission, now_s: float) -> PlanOutcome:
    scenario = mission.scenario
    events = open_events(journal, mission, now_s)
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "release": release(),
        "plan": plans.next_number(journal),
        "now_utc": format_time(now_s),
        "withheld": None,
        "keep": kept_of(scenario).name,
    }
    try:
        return _Day(journal, mission, events, now_s).outcome(summary)
    except RunError as error:
        return withheld_plan(journal, scenario, events, summary, error)
