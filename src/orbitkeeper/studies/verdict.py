"""The answer to "which should I choose?", in a few sentences. The first says what matters most."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from scipy.special import comb

from orbitkeeper.studies.figures import COUNTS, amount, settings_text, short_keys, wording
from orbitkeeper.studies.ranking import UNTUNED, Against, Ranked, Rule, RunStatus, compared, findings_of
from orbitkeeper.studies.statistics import TAIL, chance


class StudyVerdict(NamedTuple):
    """`recommended` is a choice's name, or None if the runs do not single one out. `caution` says that something
    broke, or is missing, which the reader must know before the table."""

    headline: str
    details: list[str]
    recommended: str | None = None
    caution: bool = False

    def __str__(self) -> str:
        return " ".join([self.headline, *self.details])


class Check(NamedTuple):
    """A search's best trial and its untuned scenario, on cases that it never saw. `rule` refers to those cases."""

    trial: Ranked
    untuned: Ranked
    rule: Rule


def _named(one: Ranked, whole_keys: bool = False) -> str:
    short = short_keys(list(one.choice.values))
    name = one.choice.name
    values = settings_text({key if whole_keys else short[key]: value for key, value in one.choice.values.items()})
    if name == UNTUNED:
        return "the untuned scenario"
    return f"{name} ({values})" if name.startswith("trial ") else values or name


def _against(key: str, one: Ranked, other: Ranked) -> str:
    ours, theirs = (amount(key, each.scores[key]) for each in (one, other))
    if key in COUNTS and ours != "1":
        return f"{ours} {key} against {theirs}"
    return f"{wording(key).name} {ours} against {theirs}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def fault(one: Ranked, rule: Rule) -> str:
    """What kept a choice from holding."""
    if one.status == RunStatus.FAILED:
        reason = next(row.outcome.reason for row in one.choice.rows if row.outcome.reason)
        return f"a run failed: {reason.rstrip('.')}"
    faults = []
    for key in one.broken:
        limit, asked = rule.constraints[key], []
        asked += [] if limit.min is None else [f"at least {limit.min:g}"]
        asked += [] if limit.max is None else [f"at most {limit.max:g}"]
        if limit.max_ratio is not None:
            asked.append(f"at most {limit.max_ratio:g} times the untuned {rule.untuned.get(key, float('nan')):.6g}")
        faults.append(f"{key} is {one.scores[key]:.6g}, and must be {' and '.join(asked)}")
    if not faults and one.findings:
        runs = len(one.choice.rows)
        counts = Counter(kind for row in one.choice.rows for kind in set(findings_of(row, rule)))
        each = ", ".join(f"{kind} in {counts[kind]:,}" for kind in one.findings)
        faults.append(f"{each} of {_counted(runs, 'run')}")
    return "; ".join(faults) or "a run or a figure is missing"


def _trade(ranked: Sequence[Ranked], first: Ranked, rule: Rule) -> list[str]:
    """The other end of the front, for one who cares more for the second figure."""
    if len(rule.objectives) < 2:
        return []
    key, sign = list(rule.objectives.items())[1]
    other = min((one for one in ranked if one.on_front), key=lambda one: sign * one.scores[key], default=first)
    if not sign * other.scores[key] < sign * first.scores[key]:
        return []
    gain, loss = _against(key, other, first), _against(rule.leading, other, first)
    return [f"At the other end of the trade-off is {_named(other)}: {gain}, but {loss}."]


def _lone(only: Ranked, rule: Rule) -> StudyVerdict:
    runs = len(only.choice.rows)
    details = [] if only.status == RunStatus.HELD else [f"These limits were broken: {fault(only, rule)}."]
    risk = chance(runs - only.runs_held, runs)
    if runs > 1:
        low, high = (amount("limits_held", risk[end] or 0.0) for end in ("low", "high"))
        details.append(f"With 95 % confidence, the chance that a run breaks a limit is {low} to {high}.")
    details.append(
        "This study has only one candidate. To compare several, sweep a setting or draw it from a choice list."
    )
    headline = f"The scenario stayed within its limits in {only.runs_held:,} of {_counted(runs, 'run')}."
    return StudyVerdict(headline, details, caution=only.status != RunStatus.HELD)


def _luckier(first: Ranked, others: Sequence[Ranked]) -> list[str]:
    """Where choices flew different draws, one may have held only by luck. This is Fisher's exact test, for a first
    choice with no broken run: the chance that all the broken runs would fall to the other."""

    def by_luck(one: Ranked) -> bool:
        runs, broken = len(one.choice.rows), len(one.choice.rows) - one.runs_held
        ways = comb(runs + len(first.choice.rows), broken, exact=True)
        return bool(comb(runs, broken, exact=True) / ways > 2 * TAIL)

    count = sum(one.status != RunStatus.HELD and not one.choice.wanted and by_luck(one) for one in others)
    return [
        "The candidates were run on different random draws, and there are too few to show that it is safer than "
        f"{count:,} of the others. Add runs."
    ] * bool(count)


def of_choices(ranked: Sequence[Ranked], rule: Rule) -> StudyVerdict:
    """For a sweep or a Monte Carlo."""
    first, *others = ranked
    if not others:
        return _lone(first, rule)
    if first.status != RunStatus.HELD:
        nearest = f"The nearest miss is {_named(first)}: {fault(first, rule)}."
        return StudyVerdict(
            f"None of the {len(ranked):,} candidates stayed within its limits.", [nearest], caution=True
        )
    held = [one for one in others if one.status == RunStatus.HELD]
    tally = f"{len(held) + 1:,} of the {len(ranked):,} candidates stayed within every limit."
    luck, chosen = _luckier(first, others), _named(first, whole_keys=True)
    rest = [*_trade(ranked, first, rule), tally, *luck]
    if not held:
        lead = f"It is the only one of the {len(ranked):,} candidates that stayed within every limit in every run."
        return StudyVerdict(f"{'Best so far:' if luck else 'Choose'} {chosen}.", [lead, *luck], first.choice.name)
    if close := [one for one in held if one.against_first in (Against.EQUAL, Against.WITHIN_SCATTER)]:
        equal = all(one.against_first == Against.EQUAL for one in close)
        headline = f"No clear winner: {len(close) + 1:,} candidates are "
        headline += f"{'equal' if equal else 'within the scatter of the runs'} in {wording(rule.leading).name}."
        lead = (
            f"The first in rank is {_named(first)}, with {_against(rule.leading, first, close[0])} for "
            f"{_named(close[0])}."
        )
        advice = "Choose among them by the other figures." + " Add seeds or years to tell them apart." * (not equal)
        return StudyVerdict(headline, [lead, advice, *rest])
    lead = f"It has {_against(rule.leading, first, held[0])} for the next best, {_named(held[0])}"
    if any(one.against_first == Against.ONE_RUN for one in held):
        doubt = "A single run cannot show the scatter, so a small lead may be due to chance. Add seeds or years."
        return StudyVerdict(f"Best so far: {chosen}.", [f"{lead}.", doubt, *rest], first.choice.name)
    return StudyVerdict(
        f"Choose {chosen}.",
        [f"{lead}. That difference is larger than the scatter of the runs.", *rest],
        first.choice.name,
    )


def _unconfirmed(best: Ranked, untuned: Ranked, check: Check, rule: Rule) -> StudyVerdict:
    what = {RunStatus.INFEASIBLE: "breaks a constraint", RunStatus.FAILED: "has a failed run"}
    headline = f"No winner: the best trial {what.get(check.trial.status, 'breaks a limit')} on the unseen years."
    cases = check.trial.choice.rows
    years = ", ".join(dict.fromkeys(str(row.case.year) for row in cases))
    details = [
        f"In the search, {_named(best)} had {_against(rule.leading, best, untuned)} for the untuned scenario.",
        f"On the unseen cases ({years}), {fault(check.trial, check.rule)}.",
    ]
    if safe := untuned.status == check.untuned.status == RunStatus.HELD:
        details.append("The untuned scenario stayed within its limits on both sets of cases, so keep it for now.")
    details.append("No other trial was checked. Search again on more years and seeds, or with more margin.")
    return StudyVerdict(headline, details, UNTUNED if safe else None, caution=True)


def of_search(ranked: Sequence[Ranked], rule: Rule, check: Check | None) -> StudyVerdict:
    """`check` is None if no trial was feasible."""
    untuned = next(one for one in ranked if one.choice.name == UNTUNED)
    trials = [one for one in ranked if one is not untuned]
    if check is None:
        details = [f"The nearest miss is {_named(trials[0])}: {fault(trials[0], rule)}."]
        if safe := untuned.status == RunStatus.HELD:
            details.append("The untuned scenario stayed within its limits, so keep it.")
        details.append("Change the ranges, add trials, or relax a constraint.")
        lacking = "completed all its runs" if trials[0].status == RunStatus.FAILED else "met the constraints"
        headline = f"No winner: none of the {_counted(len(trials), 'trial')} {lacking}."
        return StudyVerdict(headline, details, UNTUNED if safe else None, caution=True)
    best = next(one for one in trials if one.choice.name == check.trial.choice.name)
    if check.trial.status != RunStatus.HELD and (best.status != RunStatus.BROKE_LIMITS or check.trial.broken):
        return _unconfirmed(best, untuned, check, rule)
    if best.status != RunStatus.HELD:
        details = [f"The nearest miss is {_named(best)}: {fault(best, rule)}."]
        if safe := untuned.status == check.untuned.status == RunStatus.HELD:
            details.append("The untuned scenario stayed within its limits, so keep it.")
        return StudyVerdict("No winner: every feasible trial broke a limit.", details, UNTUNED if safe else None, True)
    behind, against = compared(check.untuned, check.trial, check.rule)
    details = [
        f"On the unseen cases it stayed within its limits, with {_against(rule.leading, check.trial, check.untuned)} "
        f"for the untuned scenario. In the search, the figures were {amount(rule.leading, best.scores[rule.leading])} "
        f"against {amount(rule.leading, untuned.scores[rule.leading])}."
    ]
    verdict = StudyVerdict(f"Choose {_named(best, whole_keys=True)}.", details, best.choice.name)
    if not untuned.status == check.untuned.status == RunStatus.HELD:
        worse = (untuned, rule) if untuned.status != RunStatus.HELD else (check.untuned, check.rule)
        details.append(f"The untuned scenario does not stay within its limits: {fault(*worse)}.")
    elif untuned.rank <= best.rank or not behind.value > 0:
        details.insert(0, f"The best trial is {_named(best)}.")
        headline = (
            "Keep the untuned scenario: the best trial does not beat it on both the search's cases and the unseen ones."
        )
        return StudyVerdict(headline, details + _trade(ranked, untuned, rule), UNTUNED)
    elif against == Against.WITHIN_SCATTER:
        details[:] = [f"The best trial is {_named(best)}.", *details, "Add more check_seeds or check_years."]
        verdict = StudyVerdict("No clear winner: the gain on the unseen cases is within their scatter.", details)
    elif against == Against.ONE_RUN:
        details.append(
            "A single unseen run cannot show the scatter, so a small gain may be due to chance. Add seeds or years."
        )
        verdict = verdict._replace(headline=f"Best so far: {_named(best, whole_keys=True)}.")
    if close := sum(one.against_first in (Against.EQUAL, Against.WITHIN_SCATTER) for one in trials if one is not best):
        details.append(f"The search cannot distinguish it from {_counted(close, 'other trial')}.")
    details += _trade(ranked, best, rule)
    return verdict


def how_to_resume(summary: Mapping[str, Any]) -> str:
    """Only a study that was made from the store alone has `flown_by`."""
    return f"Run the same command again{' without --stored' * ('flown_by' in summary)} to resume."
