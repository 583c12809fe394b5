"""Whether a budget complies, why not if it does not, and the rules that it can be held against."""

import math
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from orbitkeeper.analysis.budget.budget import Budget
from orbitkeeper.reports.page import Standing, TextTable, Verdict, figure

_TOLERATED = 0.05  # the chance of a shortfall that a load at the 95th percentile accepts
_TASKS = {
    "drag": "cannot keep up with drag",
    "track": "cannot keep up with the burns for the track and the eccentricity",
    "plane": "cannot keep up with the drift of the plane",
    "acquisition": "cannot finish the acquisition within the life",
}
_OUTCOMES = {
    "in_time": ("The mission is flown, and re-entry is in time", "yes"),
    "failed_in_time": ("Early failure, and the natural decay is in time", "yes"),
    "failed_late": ("Early failure, and the natural decay is too slow", "no"),
    "late": ("The mission is flown, but re-entry is late", "no"),
    "out_of_propellant": ("The load runs out before the end of life", "no"),
    "not_flown": ("The orbit is lost before the end of life", "no"),
}


class _Rule(NamedTuple):
    name: str
    asks: str
    source: str
    years: float = math.inf
    probability: float = 0.0


_RULES = (
    _Rule(
        "US Federal Communications Commission",
        "Uncontrolled re-entry from below 2,000 km, no later than five years after the end of the mission",
        "47 CFR 25.283(e); Federal Register, 89 FR 65217, 9 August 2024",
        years=5,
    ),
    _Rule(
        "The 25-year guideline",
        "An orbital lifetime of at most 25 years after the end of the mission",
        "Krag, Flohrer and Lemmens (ESA), Consideration of Space Debris Mitigation Requirements in the Operation of "
        "LEO Missions",
        years=25,
    ),
    _Rule(
        "ESA's missions, since November 2023",
        "A probability of successful disposal of over 90 %",
        "ESA, Mitigating space debris generation (esa.int)",
        probability=0.9,
    ),
)


def chance(share: float) -> str:
    """Neither 0 nor 100 % is reached by rounding."""
    return f"{100 * share:.0f} %" if share in (0, 1) or 0.01 <= share <= 0.99 else f"{100 * share:.2f} %"


def _tenths(share: float) -> int:
    """Of a per cent, rounded down."""
    return math.floor(1000 * share + 1e-9)


def _fine_chance(share: float) -> str:
    """Rounded down to a tenth of a per cent, so that a near miss does not read as the target."""
    return f"{_tenths(share) / 10:g} %"


def _load(summary: dict[str, Any]) -> str:
    """Rounded up."""
    unit = 10.0 ** (math.floor(math.log10(summary["load_kg"] or 1)) - 2)
    return figure(math.ceil(summary["load_kg"] / unit - 1e-9) * unit, "kg")


def _causes(summary: dict[str, Any]) -> list[str]:
    """What no load of propellant would cure. It is told if it is likely, or if the target is missed."""
    thruster, compliance = summary["thruster"], summary["compliance"]
    tolerated = _TOLERATED * (summary["complies"] >= compliance["target"])
    causes = [
        f"The thruster {_TASKS[task]} in {chance(share)} of the samples, where it is limited by {thruster['limit']}."
        for task, share in thruster["cannot_keep_up_with"].items()
        if share > tolerated
    ]
    if (share := compliance["reenters_in_life"]) > tolerated:
        causes.append(f"With no orbit control, it re-enters before the end of life in {chance(share)} of the samples.")
    if not tolerated and summary["disposal"]["in_total"] and (share := compliance["outcomes"]["failed_late"]):
        causes.append(f"An early failure leaves it in orbit for too long with a probability of {chance(share)}.")
    if not summary["disposal"]["thruster_suffices"]:
        causes.append(f"The thruster is too weak to achieve re-entry within {summary['disposal']['years']:g} years.")
    return causes


def _shortfall(summary: dict[str, Any]) -> list[str]:
    """Of a load that misses the target: what else it loses, and the most that a larger one could give."""
    compliance, words = summary["compliance"], []
    if share := compliance["outcomes"]["late"]:
        words.append(f"The mission is flown but re-entry is late with a probability of {chance(share)}.")
    if share := compliance["outcomes"]["out_of_propellant"]:
        words.append(f"The load runs out before the end of life with a probability of {chance(share)}.")
    if compliance["at_best"] < compliance["target"]:
        words.append(f"With unlimited propellant, it would comply in at most {_fine_chance(compliance['at_best'])}.")
    return words


def _running_dry(tank: dict[str, float]) -> str:
    words = f"The tank of {tank['propellant_kg']:g} kg runs dry in {chance(tank['runs_dry'])} of the samples"
    if not (in_life := tank["runs_dry_before_disposal"]):
        return f"{words}, but only during the disposal."
    if in_life < tank["runs_dry"]:
        return f"{words}: before the end of life in {chance(in_life)}, and during the disposal in the rest."
    return f"{words}."


def _troubles(summary: dict[str, Any]) -> list[str]:
    troubles, tank_kg = _causes(summary), summary["tank"]["propellant_kg"]
    if summary["tank"]["runs_dry"] > _TOLERATED:
        troubles.append(_running_dry(summary["tank"]))
    elif summary["load_kg"] > tank_kg:
        troubles.append(f"The tank of {tank_kg:g} kg cannot hold the load.")
    if any(row["status"] != "done" for row in summary["proof"]):
        troubles.append("One of the closed-loop checks ended early.")
    return troubles


def verdict(budget: Budget) -> Verdict:
    summary, disposal, compliance = budget.summary, budget.summary["disposal"], budget.summary["compliance"]
    within, target = f"within {disposal['years']:g} years", _fine_chance(compliance["target"])
    reaches, unpaid = summary["complies"] >= compliance["target"], bool(disposal["dv_m_s"]) and not disposal["in_total"]
    troubles, probability = _troubles(summary), _fine_chance(summary["complies"])
    if not summary["futures"]:
        words = f"With this space weather the mission needs {_load(summary)}"
        reason = f"No uncertainty is sampled. The mission complies if it is flown and then re-enters {within}, "
        reason += "and here it does." if reaches else "and here it does not."
    else:
        words = f"Load {_load(summary)} of propellant: the mission then complies with a probability of {probability}"
        if not (reaches or (unpaid and not troubles)):
            words = f"No load reaches {target}: on {_load(summary)}, the mission complies with a probability of "
            words += probability
            troubles = [*_shortfall(summary), *troubles]
        keeps = "stays in orbit" if budget.scenario.controller.law == "off" else "keeps its orbit"
        reason = (
            f"That load is enough in {_fine_chance(compliance['covered'])} of {summary['futures']:,} Monte Carlo "
            f"samples. The mission complies if it {keeps} for {summary['years']:.3g} years on that load and "
            f"then re-enters {within}. The target is {target}."
        )
    if unpaid:
        reason += " The load does not include disposal. Set life.disposal_years to add it."
    if troubles or not (reaches or unpaid):
        return Verdict(Standing.BAD, words, " ".join([reason, *troubles]))
    return Verdict(Standing.GOOD if reaches and summary["futures"] else Standing.OPEN, words, reason)


def outcomes_table(budget: Budget) -> TextTable:
    outcomes = budget.summary["compliance"]["outcomes"]
    # The running total is what is rounded, so that the rows add up to the verdict's figure, and to 100.
    totals = map(_tenths, accumulate((outcomes[name] for name in _OUTCOMES), initial=0.0))
    chances = [f"{(after - before) / 10:.1f}" for before, after in pairwise(totals)]
    rows = [[*outcome, percent] for outcome, percent in zip(_OUTCOMES.values(), chances, strict=True)]
    note = (
        "On the recommended load, with no credit for its margin. After an early failure the satellite decays as it is, "
        "and the time allowed counts from the failure."
    )
    return TextTable("How the mission ends", note, ["outcome", "complies", "chance, %"], rows)


def rules_table(budget: Budget) -> TextTable:
    years, complies = budget.summary["disposal"]["years"], budget.summary["complies"]

    def ours(rule: _Rule) -> str:
        if years > rule.years:
            return f"Not judged. Set life.disposal_years to {rule.years:g}"
        return f"{_fine_chance(complies)} within {years:g} years" + ", which is too little" * (
            complies <= rule.probability > 0
        )

    note = (
        "Each rule has more requirements than the one that is shown, and may have changed. Your licence or contract "
        "says which applies."
    )
    rows = [[rule.name, rule.asks, ours(rule), rule.source] for rule in _RULES]
    return TextTable("Rules to hold these figures against", note, ["rule", "asks for", "this budget", "source"], rows)
