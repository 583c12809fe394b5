"""The page of a daily plan: the answer first, then what to do, what has changed, and the evidence."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import format_time, parse_time
from orbitkeeper.controller.messages import Alarm, Reason
from orbitkeeper.ground.assessment.conjunction import ADVICE
from orbitkeeper.ground.conjunctions.avoidance_planner import AVOIDANCE
from orbitkeeper.ground.operations.alerts import is_unresolved, needing_a_person
from orbitkeeper.ground.operations.ledger import OPERATORS_OWN, UNPLANNED, Evidence, State
from orbitkeeper.ground.operations.open_events import HOLD, TANK
from orbitkeeper.ground.operations.operator_notes import ids_in_words, next_manoeuvre, size_in_words
from orbitkeeper.ground.operations.own_elements import FIRST_DAY_LIMIT_M
from orbitkeeper.ground.operations.plans import DailyPlan
from orbitkeeper.ground.operations.review import LEADS_DAYS
from orbitkeeper.reports.page import (
    BLUE,
    GREEN,
    GREY,
    IN_FULL,
    INK,
    ORANGE,
    RED,
    Page,
    Plot,
    Standing,
    TextTable,
    Verdict,
    band,
    figure,
    length,
    line,
    minute,
    points,
    ribbon,
    text_table,
)
from orbitkeeper.simulator.run.kept import kept_of
from orbitkeeper.support.wording import probability_text

Row = Mapping[str, Any]
_SIGMAS = 2.0
_VIEW_MARGIN = 0.15  # of what the plot must show
_DAYS = "days from now"
_OBSTACLES = {HOLD: "operations.holds bars the thruster", TANK: "the tank is out of usable propellant"}


def _when(utc: str | None) -> str:
    return f"{minute(utc)} UTC" if utc else ""


def unresolved_events(plan: DailyPlan) -> list[Row]:
    """Those that have no probability, or that the plan leaves over the threshold."""
    threshold = plan.scenario.conjunctions.threshold
    return [row for row in plan.summary["conjunctions"] if is_unresolved(row, threshold)]


def event_in_words(row: Row, plan: DailyPlan) -> str:
    settings, head = plan.scenario.conjunctions, f"{row['secondary']} at {_when(row['tca_utc'])}"
    if row["pc"] is None:
        return f"{head} has NO PROBABILITY: {row['caveat']}"
    head += f" has a collision probability of {probability_text(row['pc'])}."
    if row["limit"] is None:
        return f"{head} It is not screened against the plan."
    if row.get("doubtful_burns"):
        head += f" The risk STANDS at {probability_text(row['pc_unaided'])} while a burn is in doubt."
    if row["pc_after"] is None or row["pc_after"] > row["limit"]:
        goal = "target" if row["limit"] == settings.target else "threshold"
        why = "within the notice time, the burn windows and the thruster's limits"
        if obstacles := row.get("obstacles"):
            why = "while " + " and ".join(_OBSTACLES[one] for one in obstacles)
        return (
            f"{head} NO BURN can reach the {goal} of {row['limit']:g} {why}. With the plan, the probability is "
            f"{probability_text(row['pc_after'])}."
        )
    words = f"{head} With the plan, the probability is {probability_text(row['pc_after'])}."
    if needed := row.get("needed_burns"):
        burns = f"burn {needed[0]} is" if len(needed) == 1 else f"{ids_in_words(needed)} are"
        if row["pc_unaided"] is not None and row["pc_unaided"] <= row["limit"]:
            words += f" The plan's other burns would raise it, so {burns} needed."
        else:
            words += f" With no burn it is {probability_text(row['pc_unaided'])}, so {burns} needed."
    elif row["pc"] > settings.threshold:
        words += " It is lower because the message's orbit has other burns than those that were made or are planned."
    if row["decide_by_utc"]:
        words += f" Decide by {_when(row['decide_by_utc'])}."
    if row["last_chance_utc"]:
        words += (
            f" The last time to decide on any burn is about {_when(row['last_chance_utc'])}, when it would take "
            f"{figure(1e3 * abs(row['last_chance_dv_m_s']), 'mm/s')}."
        )
    return words


def element_set_in_words(plan: DailyPlan) -> str:
    """For how long it follows the ephemeris. The plans of 0.3.0 have none."""
    element_set = plan.summary.get("element_set") or {}
    if (days := element_set.get("good_days")) is None:
        return ""
    limit = f"{FIRST_DAY_LIMIT_M / 1e3:g} km RMS"
    if not days:
        return f"NOT good to {limit}, even on its first day"
    words = f"good to {limit} for {days} day{'s' * (days > 1)}"
    if (last_m := element_set["rms_m"]["day 7"]) > FIRST_DAY_LIMIT_M:
        words += f"; {figure(last_m / 1e3, 'km', 2)} off on day 7"
    return words


def _reason(burn: Row, plan: DailyPlan) -> str:
    """The controller gives one reason for keeping a track, a phase or an altitude."""
    words = {Reason.TRACK.value: plan.scenario.controller.keep, OPERATORS_OWN: "the operator"}
    return str(words.get(burn["reason"], burn["reason"]))


def next_step(plan: DailyPlan) -> str:
    summary, notice_s = plan.summary, 3600 * plan.scenario.controller.notice_h
    if not (burns := next_manoeuvre(summary["burns"])):
        return "No burn is planned in the next seven days"
    reasons = " and ".join(dict.fromkeys(_reason(burn, plan) for burn in burns))
    words = f"Burn {size_in_words(burns)} at {_when(burns[0]['start_utc'])}, for {reasons}"
    if "id" in burns[0]:  # the plans of 0.3.0 have none
        words += f" ({' to '.join(dict.fromkeys((burns[0]['id'], burns[-1]['id'])))})"
    needed = {name for row in summary["conjunctions"] for name in row.get("needed_burns", ())}
    if any(burn.get("id") in needed and burn["reason"] != AVOIDANCE for burn in burns):
        words += ". It is also needed to avoid a conjunction"
    if burns[0].get("state") == State.APPROVED:
        return f"{words}. The burn is approved"
    if burns[0]["fixed"]:
        return f"{words}. The burn is fixed"
    fixed_utc = format_time(parse_time(burns[0]["start_utc"]) - notice_s)
    return f"{words}. The burn becomes fixed at {_when(fixed_utc)}" if notice_s else words


def standing_in_words(plan: DailyPlan) -> str:
    summary, kept = plan.summary, kept_of(plan.scenario)
    side = kept.high if summary["error_m"] > 0 else kept.low
    words = (
        f"{'In' if summary['in_band'] else 'OUT of'} band: {kept.symbol} is {length(abs(summary['error_m']))} {side}"
    )
    if summary["in_band"] and summary["plan_leaves_band_utc"]:
        words += f", but the plan LEAVES the band at {_when(summary['plan_leaves_band_utc'])}"
    return words


def _verdict(plan: DailyPlan) -> Verdict:
    """It is green only if no alert needs a person."""
    summary, words = plan.summary, standing_in_words(plan)
    reason = f"{next_step(plan)}."
    if summary["in_band"] and summary["leaves_band_utc"] and not summary["plan_leaves_band_utc"]:
        reason += f" With no burn, the satellite would leave the band at {_when(summary['leaves_band_utc'])}."
    kinds = [alert["kind"] for alert in needing_a_person(summary)]
    if unresolved_events(plan):
        return Verdict(Standing.BAD, "A conjunction is not cleared", f"{words}. {reason}")
    if Alarm.THRUSTER_FAILED in kinds:
        return Verdict(Standing.BAD, "The thruster's burns are not seen", f"{words}. {reason}")
    if not summary["in_band"]:
        return Verdict(Standing.BAD, words, reason)
    if "decision" in kinds:
        return Verdict(Standing.CUT_SHORT, "A decision on a conjunction is due", f"{words}. {reason}")
    if summary["plan_leaves_band_utc"]:
        return Verdict(Standing.CUT_SHORT, words, reason)
    if kinds:
        return Verdict(Standing.CUT_SHORT, "An alert needs a person", f"{words}. {reason}")
    return Verdict(Standing.GOOD, words, reason)


def _track_plot(plan: DailyPlan) -> Plot:
    nodes, kept, band_m = plan.nodes, kept_of(plan.scenario), plan.scenario.controller.band_m
    day, error_m, ahead = nodes["day"], nodes["error_m"], nodes["predicted"]
    spread_m, now_s = _SIGMAS * nodes["sigma_m"][ahead], parse_time(plan.summary["now_utc"])
    traces = [
        points("determined", day[~ahead], error_m[~ahead], size=4),
        ribbon(f"±{_SIGMAS:g}σ", day[ahead], error_m[ahead] - spread_m, error_m[ahead] + spread_m, RED),
        line("with the plan", day[ahead], error_m[ahead], RED, width=2),
    ]
    if burns := plan.summary["burns"]:
        traces.append(line("with no burn", day[ahead], nodes["unaided_m"][ahead], GREY, dash="dot", width=2))
    for name, is_fixed, symbol in (("fixed burn", True, "diamond"), ("planned burn", False, "diamond-open")):
        if len(
            days := np.array(
                [(parse_time(one["start_utc"]) - now_s) / DAY_S for one in burns if one["fixed"] == is_fixed]
            )
        ):
            traces.append(points(name, days, np.interp(days, day, error_m), INK, symbol=symbol, size=9))
    low_m, high_m = min(band_m[0], error_m.min()), max(band_m[1], error_m.max())
    margin_m = _VIEW_MARGIN * (high_m - low_m)
    layout: dict[str, Any] = band(*band_m) | {"yaxis": IN_FULL | {"range": [low_m - margin_m, high_m + margin_m]}}
    for row in plan.summary["conjunctions"]:
        if (tca_day := (parse_time(row["tca_utc"]) - now_s) / DAY_S) <= day[-1]:
            mark = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": tca_day, "x1": tca_day}
            layout["shapes"].append(mark | {"line": {"color": ORANGE, "width": 1.5, "dash": "dash"}})
    caption = (
        "The value at each ascending node. The shading around the prediction is its uncertainty if the current plan "
        "is flown unchanged."
    )
    caption += " A dashed line marks each conjunction." * bool(plan.summary["conjunctions"])
    return Plot(kept.title, caption, _DAYS, kept.axis, traces, layout, wide=True, height_px=360)


def _residual_plot(plan: DailyPlan) -> Plot:
    table, fit, used = plan.residuals, plan.summary["fit"], plan.residuals["used"]
    axes = (("along_m", "along track", BLUE), ("cross_m", "cross-track", GREEN), ("radial_m", "radial", ORANGE))
    traces = [points(name, table["day"][used], table[key][used], colour, size=3) for key, name, colour in axes]
    if not used.all():
        traces.append(points("rejected", table["day"][~used], np.zeros((~used).sum()), RED, symbol="x", size=6))
    caption = (
        f"The points are five-minute means of the residuals of {fit['positions']:,} positions, of which "
        f"{fit['rejected']:,} were rejected."
    )
    return Plot("Residuals of the fit", caption, _DAYS, "m", traces)


def _prediction_plot(plan: DailyPlan) -> list[Plot]:
    if not (past := plan.summary["past_predictions"]):
        return []
    now_s, traces, scores = parse_time(plan.summary["now_utc"]), [], []
    for lead, colour in zip(LEADS_DAYS, (BLUE, ORANGE), strict=True):
        if not (rows := [row for row in past if row["days"] == lead]):
            continue
        day = np.array([(parse_time(row["utc"]) - now_s) / DAY_S for row in rows])
        miss_m, sigma_m = (np.array([row[key] for row in rows]) for key in ("along_m", "sigma_m"))
        symbols, name = (
            ["circle-open" if row["burns_differed"] else "circle" for row in rows],
            f"{lead} day{'s' * (lead > 1)} ahead",
        )
        traces.append(points(name, day, miss_m / sigma_m, colour, size=8, symbol=symbols))
        scores.append(f"{length(float(np.sqrt(np.mean(miss_m**2))))} RMS at {name}")
    caption = (
        f"The along-track prediction error was {' and '.join(scores)}. A point is hollow where the burns were not "
        "made as planned."
    )
    return [
        Plot("Past predictions", caption, _DAYS, "error divided by the predicted σ", traces, band(-_SIGMAS, _SIGMAS))
    ]


def _state_in_words(burn: Row) -> str:
    state, evidence = burn.get("state", State.PROPOSED), burn.get("evidence")
    if state == State.PROPOSED:
        return "proposed, and fixed" if burn["fixed"] else "proposed, and may change"
    if burn["reason"] == UNPLANNED:
        return "seen, but NOT PLANNED"
    if state == State.FAILED:
        return "NOT SEEN"
    words = state.upper() if state == State.UNCONFIRMED else state
    if burn.get("delivered_fraction") is not None:
        words += f": seen, at {burn['delivered_fraction']:.0%} of the commanded Δv"
    elif state == State.MADE:
        words += f": {'listed' if evidence == Evidence.LIST else 'approved'}, and not yet seen"
    elif evidence == Evidence.HOLD:
        words += " by a hold"
    if late_min := round(burn.get("late_s", 0) / 60):
        words += f", {abs(late_min)} min {'late' if late_min > 0 else 'early'}"
    return str(words)


def _burn_table(title: str, burns: list[Row], plan: DailyPlan) -> TextTable:
    columns = {
        "id": [burn.get("id", "") for burn in burns],
        "start, UTC": [burn["start_utc"][:23].replace("T", " ") for burn in burns],
        "duration, s": [round(burn["duration_s"], 3) for burn in burns],
        "along track, mm/s": [round(1e3 * burn["dv_along_m_s"], 3) for burn in burns],
        "cross-track, mm/s": [round(1e3 * burn["dv_cross_m_s"], 3) for burn in burns],
        "for": [_reason(burn, plan) for burn in burns],
        "state": [_state_in_words(burn) for burn in burns],
    }
    return text_table(title, columns, "plan.json")


def _ledger_table(plan: DailyPlan) -> TextTable:
    """The plans of 0.3.0 have no ledger, but they list the burns of the fit."""
    summary = plan.summary
    if (rows := summary.get("ledger")) is None:
        states = {"seen_burns": State.MADE, "missed_burns": State.FAILED, "assumed_burns": State.UNCONFIRMED}
        rows = [burn | {"state": state} for key, state in states.items() for burn in summary.get(key, ())]
    newest_first = sorted(rows, key=lambda burn: burn["start_utc"], reverse=True)
    return _burn_table("Recent and cancelled burns", newest_first, plan)


def _tiles(plan: DailyPlan) -> dict[str, str]:
    summary, sigmas_m = plan.summary, plan.summary["sigma_along_m"]
    used_g = 1e3 * (summary["propellant_kg"] - summary["propellant_after_kg"])
    return {
        f"propellant left; the plan uses {figure(used_g, 'g')}": figure(summary["propellant_kg"], "kg", 5),
        f"RMS of the fit, to {summary['fit']['basis']}": length(summary["fit_rms_m"]),
        "σ along track, 1 and 3 days ahead": f"{length(sigmas_m['1 d'])}, {length(sigmas_m['3 d'])}",
        "ratio of drag to the model's": figure(summary["drag_scale"], digits=2),
    }


def plan_page(plan: DailyPlan, standing: DailyPlan | None = None) -> Page:
    """`standing` is the last plan that was published, if this one is withheld."""
    summary = plan.summary
    title = f"{plan.scenario.name}: plan {summary['plan']}, {_when(summary['now_utc'])}"
    findings = [(alert["kind"], alert["text"]) for alert in summary.get("alerts", ()) if alert["kind"] != "withheld"]
    findings += [("conjunction", event_in_words(row, plan)) for row in summary["conjunctions"]]
    if summary["withheld"]:
        lines, tables = ["No plan has been published yet."], []
        if standing:
            lines = [
                f"The other files in this folder belong to plan {standing.summary['plan']}, of "
                f"{_when(standing.summary['now_utc'])}. Those of its burns that are listed here remain in force."
            ]
            if not standing.ephemeris:
                lines.append("Its ephemerides held a burn that is no longer in force, so they have been removed.")
            tables = [_burn_table("Burns that remain in force", summary["standing_burns"], plan), _ledger_table(plan)]
        verdict = Verdict(Standing.BAD, "The plan is withheld", summary["withheld"])
        return Page(title, lines, {}, [], tables, findings=findings, verdict=verdict, notices=summary["notices"])
    facts = {
        "Data until": _when(summary["fit"]["to_utc"]),
        "Law": plan.scenario.controller.law.rpartition("/")[2],
        "Weather until": summary["weather_observed_until"] or plan.scenario.environment.space_weather,
        "Thrust": f"{summary['thrust_scale']:.2f} ± {summary['thrust_scale_sigma']:.2f} times the nominal thrust",
        "Notice time": figure(plan.scenario.controller.notice_h, "h"),
    }
    if words := element_set_in_words(plan):
        facts["TLE and OMM"] = words
    return Page(
        title,
        [
            kept_of(plan.scenario).definition,
            f"Since the last plan: {' '.join(summary['changes'])}",
            ADVICE * bool(summary["conjunctions"]),
        ],
        _tiles(plan),
        [_track_plot(plan), _residual_plot(plan), *_prediction_plot(plan)],
        [
            _burn_table("Planned burns, as commanded", summary["burns"], plan),
            _ledger_table(plan),
        ],
        findings=findings,
        verdict=_verdict(plan),
        facts=facts,
        notices=summary["notices"],
    )
