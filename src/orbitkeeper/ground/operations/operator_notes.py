"""What an operator is told in words: what has changed since the last plan, and what needs a look."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from orbitkeeper.astro.time import format_time, parse_time
from orbitkeeper.ground.determination.arc import POOR_FIT_M
from orbitkeeper.ground.operations import records
from orbitkeeper.ground.operations.history import History
from orbitkeeper.ground.operations.journal import TAKEN_IN
from orbitkeeper.ground.operations.known_weather import KnownWeather
from orbitkeeper.ground.operations.ledger import LedgerEntry
from orbitkeeper.support.wording import burn_text

Row = Mapping[str, Any]
_SAME_MANOEUVRE_S = 3 * 3600.0  # burns that follow each other within this are spoken of as one manoeuvre
_MOVED_S, _RESIZED, _DRAG_CHANGED = 600.0, 0.05, 0.1
_STALE_WEATHER_DAYS = 3
_LOST_TAIL_S = 1200.0
_FAR_FROM_MODEL = 5.0
_MOST_NAMED = 3
_OPPOSED = 1.1  # burns that total this much more than their net Δv are described by both


def next_manoeuvre(burns: Sequence[Row]) -> list[Row]:
    starts_s = np.array([parse_time(burn["start_utc"]) for burn in burns])
    ends_s = starts_s + [burn["duration_s"] for burn in burns]
    is_apart = starts_s[1:] - ends_s[:-1] > _SAME_MANOEUVRE_S
    return list(burns[: int(is_apart.argmax()) + 1 if is_apart.any() else len(burns)])


def size_in_words(burns: Sequence[Row]) -> str:
    along_m_s, cross_m_s = (sum(burn[key] for burn in burns) for key in ("dv_along_m_s", "dv_cross_m_s"))
    is_across = abs(cross_m_s) > max(0.1 * abs(along_m_s), 1e-3)
    words = burn_text(along_m_s, cross_m_s if is_across else 0.0) + f" in {len(burns)} burns" * (len(burns) > 1)
    spent_m_s = sum(abs(burn["dv_along_m_s"]) for burn in burns)
    is_opposed = not is_across and spent_m_s > _OPPOSED * abs(along_m_s)
    return f"a net {words} that total {1e3 * spent_m_s:,.3f} mm/s" if is_opposed else words


def minute_utc(utc: str) -> str:
    return f"{utc[:16].replace('T', ' ')} UTC"


def _described(burns: Sequence[Row]) -> str:
    return f"{size_in_words(burns)} at {minute_utc(burns[0]['start_utc'])}"


def ids_in_words(ids: Sequence[str]) -> str:
    return ", ".join(ids) if len(ids) <= _MOST_NAMED else f"the {len(ids)} burns from {ids[0]} to {ids[-1]}"


def entries_in_words(entries: Sequence[LedgerEntry]) -> str:
    words = []
    for entry in entries[:_MOST_NAMED]:
        burn = entry.commanded
        row = {"start_utc": format_time(entry.start_s), "dv_along_m_s": burn.along_m_s, "dv_cross_m_s": burn.cross_m_s}
        words.append(f"{entry.id}, {_described([row])}")
    return "; ".join(words) + f"; and {len(entries) - _MOST_NAMED} more" * (len(entries) > _MOST_NAMED)


def _change_of_manoeuvre(before: Sequence[Row], now: Sequence[Row]) -> str:
    if not (before or now):
        return "No further burn is planned."
    if not (before and now):
        return (
            f"The plan has a new manoeuvre: {_described(now)}."
            if now
            else f"A manoeuvre is no longer planned: {_described(before)}."
        )
    late_s = parse_time(now[0]["start_utc"]) - parse_time(before[0]["start_utc"])
    old, new = (sum(complex(one["dv_along_m_s"], one["dv_cross_m_s"]) for one in burns) for burns in (before, now))
    if abs(late_s) < _MOVED_S and abs(new - old) <= _RESIZED * abs(old):
        return "The next manoeuvre is almost unchanged."
    return f"The next manoeuvre was {_described(before)}, and is now {_described(now)}."


def changes(summary: Row, last: Row | None, by_user: Sequence[str]) -> list[str]:
    """`last` is the summary of the last plan that was published."""
    if not last:
        return ["This is the first plan."]
    still_to_come = [burn for burn in last["burns"] if burn["start_utc"][:19] >= summary["now_utc"][:19]]
    said = [_change_of_manoeuvre(next_manoeuvre(still_to_come), next_manoeuvre(summary["burns"]))]
    made = [burn for burn in summary["seen_burns"] if burn["planned"] and burn["is_new"]]
    if confirmed := [burn for burn in made if not burn["differs"]]:
        said.append(f"The orbit data confirm the planned or reported burns: {size_in_words(confirmed)}.")
    for burn in (burn for burn in made if burn["differs"]):
        said.append(f"The orbit data show {burn['id']} as {size_in_words([burn])}, against the plan or the list.")
    scales = last["drag_scale"], summary["drag_scale"]
    if all(scales) and abs(scales[1] / scales[0] - 1) > _DRAG_CHANGED:
        said.append(f"The estimated drag has changed from {scales[0]:.2f} to {scales[1]:.2f} times the model's.")
    names = [change.partition(TAKEN_IN)[0] for change in by_user if TAKEN_IN in change]
    more = f", and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    said += [f"New inputs: {', '.join(names[:_MOST_NAMED])}{more}."] * bool(names)
    return [*said, *(change for change in by_user if TAKEN_IN not in change)]


def alerts_of_the_fit(summary: Row, history: History, weather: KnownWeather) -> list[tuple[str, str]]:
    """Each is a kind and a sentence."""
    alerts, orbit = [], history.orbit
    if history.basis == records.ELEMENT_SETS:
        text = (
            f"The orbit is determined from element sets alone. Their residuals are {orbit.rms_m:,.0f} m RMS, whereas "
            "GPS fixes would fit within metres. They show a burn only after some days."
        )
        if orbit.visible_burn_m_s > 0:
            text += f" One under {1e3 * orbit.visible_burn_m_s:,.0f} mm/s may be missed."
        alerts.append(("element-sets", text))
    if orbit.storm:
        text = (
            f"A geomagnetic storm reached an ap of {orbit.storm.ap:.0f} on {format_time(orbit.storm.time_s)[:10]}. The "
            "fit takes the extra decay as drag, so a small unlisted burn at that time would not be seen."
        )
        alerts.append(("storm", text))
    for step in orbit.clock_steps:
        text = (
            f"The time stamps of the fixes step by {1e3 * step.size_s:+.0f} ms at about {format_time(step.to_s)}. "
            "They are put on the clock that most of them have. Check the receiver and its clock."
        )
        alerts.append(("clock-step", text))
    if history.newest_s - orbit.end.time_s > _LOST_TAIL_S and history.basis == records.FIXES:
        text = (
            f"The fixes after {format_time(orbit.end.time_s)} fit neither the orbit nor a burn, and are not used. "
            "Check the receiver and its clock."
        )
        alerts.append(("fixes-rejected", text))
    if orbit.rms_m > POOR_FIT_M and history.basis == records.FIXES:
        text = (
            f"The orbit fits the fixes only to {orbit.rms_m:,.0f} m RMS, whereas a GPS receiver is good to tens of "
            "metres. Check the receiver and environment.gravity, and that no burn is missing from the burn lists."
        )
        alerts.append(("poor-fit", text))
    if weather.stale_days > _STALE_WEATHER_DAYS:
        text = (
            f"The space weather is observed only until {weather.observed_until}, and a forecast is used after that. "
            "The orbit fit still measures the drag, but a newer table would predict it better."
        )
        alerts.append(("weather", text))
    if summary["drag_scale"] and not 1 / _FAR_FROM_MODEL < summary["drag_scale"] < _FAR_FROM_MODEL:
        text = (
            f"The estimated drag is {summary['drag_scale']:.2g} times the model's. Check the mass and the area, and "
            "that no burn or electric thrust is missing from the burn lists."
        )
        alerts.append(("drag", text))
    return alerts
