"""Why the kept quantity left its band, and the setting that would cure it."""

import math
from collections import Counter

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import microseconds
from orbitkeeper.controller.capacity.capacity import Limit
from orbitkeeper.controller.settings import ControllerSettings
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.run.culprits import KEEP_OUTS, Culprit
from orbitkeeper.simulator.run.evidence import Finding, RunEvidence, length_text
from orbitkeeper.simulator.run.excursions import Excursion
from orbitkeeper.simulator.run.injected import FAULT_KINDS
from orbitkeeper.simulator.run.kept import kept_of
from orbitkeeper.simulator.run.shortfall import capacity_of, earlier_trigger_m, limit_in_words, shortfall

_BEFORE_DAYS = 10.0  # an excursion builds up, and a fault or an update goes on acting, for about this long
# With these to blame, the excursion says nothing of the thruster's strength.
_NO_TEST = (KEEP_OUTS, "spacecraft.safe_modes", "spacecraft.propellant_kg")
_CAP_DAYS = 1.0  # the daily Δv limit binds for this long
_MADE_UP_SOON = ("burn-capped", "daily-dv-capped", "burn-shortened")  # by the next manoeuvre that the cap allows
_LASTING = (
    "burn-cut",
    "updated",
    "estimate-stale",
    "estimate-inconsistent",
    "law-failed",
    "planning-failed",
    "solver-failed",
)
_MONTH_DAYS = 27.3  # the Moon's effect cancels over it
_WEAK_DRAG_SHARE = 0.5  # the Sun is to blame if its push on the track is more than this much of drag's


def _weak_thruster(mission: Mission, day: float, drag_m_s2: float) -> Finding | None:
    if not (short := shortfall(mission, day, drag_m_s2)):
        return None
    advice = " and ".join(f"{key} = {value:g}" for key, value in short.cure.items())
    return Finding(
        "thruster-too-weak",
        f"The thruster cannot compensate for drag in time. Drag removed up to {drag_m_s2 * DAY_S:.3g} m/s a day, and "
        f"the burns can deliver at most {short.sustained_m_s2 * DAY_S:.3g} m/s a day. The limit that binds is "
        f"{limit_in_words(short.limit)}. "
        + (f"To cover the run's worst day, set {advice}." if advice else "Relax that limit."),
    )


def _binding_limit(mission: Mission, day: float) -> str:
    time_us = microseconds(mission.start_s + day * DAY_S)
    return limit_in_words(capacity_of(mission).manoeuvre_m_s(time_us).limit)


def _weak_drag(mission: Mission, flown: RunEvidence, from_day: float, to_day: float) -> Finding | None:
    """Whether the turning of the plane pushed the track about as hard as drag did."""
    motion, kept = mission.motion, kept_of(mission.scenario)
    if kept.name == "altitude":
        return None
    drag_m_s2 = -motion.drift_per_dv * flown.mean_rate("dv_drag_m_s", from_day, to_day)
    plane_m_s2 = -motion.drift_rate_m_s(0.0, math.radians(flown.mean_rate("inclination_deg", from_day, to_day)))
    if abs(plane_m_s2) <= _WEAK_DRAG_SHARE * drag_m_s2 and drag_m_s2 > 0:
        return None
    return Finding(
        "drag-too-weak",
        f"Drag is too weak for control with prograde burns alone. It pushed the {kept.name} {kept.high} by "
        f"{drag_m_s2 * DAY_S**2:.2g} m/day², while the Sun and the Moon, by changing the inclination, pushed it "
        f"{kept.low if plane_m_s2 > 0 else kept.high} by {abs(plane_m_s2) * DAY_S**2:.2g} m/day². Set "
        "controller.retrograde = true, or control the inclination with inclination.band_m.",
    )


def _why_no_burn(mission: Mission, flown: RunEvidence, happened: Counter[str], culprit: Culprit | None) -> str | None:
    causes = {
        "law-failed": "The control law failed. Correct the error in it.",
        "planning-failed": "Manoeuvre planning failed.",
        "solver-failed": "A numerical solver failed.",
    }
    if not mission.law.kind.makes_burns:
        return "Orbit control is switched off. Set controller.law."
    if not flown.first("orbit-acquired"):
        return (
            "The flight program never had enough good fixes to trust its orbit estimate. Check [gps] and [navigator]."
        )
    if failure := next((cause for event, cause in causes.items() if happened[event]), None):
        return failure
    if culprit:
        return culprit.text
    if happened["estimate-stale"]:
        return (
            "There were no recent GPS fixes from which to plan a burn. Check [gps], or raise protection.stale_after_s."
        )
    return None


def _why_not_acquired(mission: Mission) -> str:
    settings, high_m = mission.scenario.controller, mission.initial_orbit.a_m - mission.reference.orbit.a_m
    if settings.keep == "phase":
        ahead_m = mission.initial_match.phase_m.item()
        return (
            f"The satellite began {length_text(abs(ahead_m))} {'ahead of' if ahead_m > 0 else 'behind'} its reference "
            "position, and had not settled there by the end of the run. Raise days, or set an earlier "
            "controller.arrive_day"
            + ", with controller.retrograde = true" * (not settings.retrograde)
            + f". The limit that binds each manoeuvre is {_binding_limit(mission, 0.0)}."
        )
    end = "settled on a reference track" if settings.keep == "track" else "reached its band"
    start = f"The satellite began {length_text(abs(high_m))} too {'high' if high_m > 0 else 'low'}, and never {end}"
    if high_m > 0 and not mission.scenario.controller.retrograde:
        return (
            f"{start}, because only drag is allowed to lower it. Set controller.retrograde = true, or choose a repeat "
            "cycle with a higher orbit."
        )
    return (
        f"{start}. Raise days, or relax the limit that binds each manoeuvre, which is {_binding_limit(mission, 0.0)}."
    )


def _why_too_late(mission: Mission, flown: RunEvidence, happened: Counter[str], day: float, drag_m_s2: float) -> str:
    scenario, settings, motion = mission.scenario, mission.scenario.controller, mission.motion
    if happened["burn-shortened"] or (not flown.figures["burns"] and (settings.sunlit_only or settings.keep_out)):
        limit = capacity_of(mission).on_s_per_orbit(microseconds(mission.start_s + day * DAY_S)).limit
        limit = Limit.SLOTS if settings.slot_days and limit == Limit.THRUST else limit
        return (
            f"There was too little time available for burns. Relax {limit_in_words(limit)}, or raise thruster.thrust_n."
        )
    if happened["updated"]:
        return (
            f"An update had changed the settings, and the {settings.keep} needed time to follow. Narrow a band in "
            "several steps."
        )
    if happened["burn-capped"] or happened["daily-dv-capped"]:
        caps = {"burn-capped": Limit.LARGEST_BURN, "daily-dv-capped": Limit.DAILY_DV}
        return (
            "The burns were capped by a Δv limit. Raise "
            f"{' and '.join(cap.value for event, cap in caps.items() if happened[event])}."
        )
    if (swing_m := motion.swing_m(drag_m_s2, settings.spacing_s)) > settings.half_band_m / 5:
        return (
            f"Between manoeuvres, drag moves the {settings.keep} by {length_text(swing_m)}, and by more when drag "
            f"changes. Lower controller.{'slot_days' if settings.slot_days else 'min_burn_interval_h'}, or widen "
            "controller.band_m."
        )
    if (
        motion.moved_per_dv_s(1800 * settings.notice_h) * drag_m_s2 * 3600 * settings.notice_h
        > settings.half_band_m / 2
    ):
        return "Drag changed after the burns were fixed. Lower controller.notice_h, or widen controller.band_m."
    if happened["burn-cut"] and not settings.retrograde:
        return (
            "Burns were reduced, because the forecast drag was too weak to reverse an overshoot. Set "
            "controller.retrograde = true."
        )
    if happened["estimate-inconsistent"]:
        return (
            "The GPS fixes disagreed with the predicted orbit, so the burns were suspended. Check [gps] and "
            "[navigator]."
        )
    if motion.moved_per_dv_s(DAY_S) * scenario.thruster.min_dv_m_s > settings.half_band_m:
        return "The thruster's smallest burn is too large for this band. Lower thruster.min_dv_m_s."
    if (trigger_m := earlier_trigger_m(mission, flown.peak_drag_m_s2(day - 1, day + 1))) is not None:
        return (
            "The law waits until too near the edge of the band for this much drag. Set controller.trigger_m = "
            f"{trigger_m:g}."
        )
    return "The law did not react in time. Widen controller.band_m, or try another controller.law."


def suspect_events(settings: ControllerSettings, flown: RunEvidence, left_day: float, worst_day: float) -> Counter[str]:
    """Those that came soon enough before the band was left, and before the excursion's peak."""
    lately = flown.happened(left_day - _CAP_DAYS - settings.longest_wait_days, worst_day)
    earlier = flown.happened(left_day - _BEFORE_DAYS, worst_day)
    return Counter({event: lately[event] for event in _MADE_UP_SOON} | {event: earlier[event] for event in _LASTING})


def _without_the_injected(mission: Mission, happened: Counter[str]) -> Counter[str]:
    """An injected fault that was not to blame leaves events in the estimate, which are then not to blame either."""
    if any(kind.periods(mission.scenario) for kind in FAULT_KINDS if kind.key != "thruster.leaks"):
        del happened["estimate-stale"], happened["estimate-inconsistent"]
    return happened


def causes(
    mission: Mission, flown: RunEvidence, excursion: Excursion, culprit: Culprit | None
) -> tuple[str, Finding | None]:
    """Why the track left its band, as a sentence; and as a finding of its own, where the design is at fault."""
    left_day, worst_day, west = excursion.left_day, excursion.worst_day, excursion.is_raised
    since_day, retrograde = max(left_day - _BEFORE_DAYS, 0.0), mission.scenario.controller.retrograde
    happened = _without_the_injected(mission, suspect_events(mission.scenario.controller, flown, left_day, worst_day))
    until_day = min(worst_day, left_day + _BEFORE_DAYS)
    drag_m_s2 = flown.mean_rate("dv_drag_m_s", since_day, until_day)
    weak = None
    if (not west or mission.acquires) and mission.law.kind.makes_burns and not (culprit and culprit.key in _NO_TEST):
        weak = _weak_thruster(mission, left_day, flown.peak_drag_m_s2(since_day, min(until_day, left_day + 1)))
    if cause := _why_no_burn(mission, flown, happened, culprit):
        return cause, weak
    if weak:
        return "The burns could not keep up with drag.", weak
    if mission.acquires and flown.figures["acquisition_days"] is None:
        return _why_not_acquired(mission), None
    if not retrograde and (
        weak := _weak_drag(mission, flown, max(min(since_day, worst_day - _MONTH_DAYS), 0), worst_day)
    ):
        return f"Only drag can move it {kept_of(mission.scenario).high}, so the burns had to be restricted.", weak
    if west and not retrograde:
        return (
            "A burn, or the initial state, left the orbit too high for the drag that followed, and only drag could "
            "lower it again. Set controller.retrograde = true, or widen controller.band_m."
        ), None
    return _why_too_late(mission, flown, happened, left_day, drag_m_s2), None
