"""A simulated satellite that stands in for the real one: it flies the published burns, and logs its fixes."""

import math
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.time import format_time, format_times, microseconds
from orbitkeeper.controller.burn import Burn
from orbitkeeper.controller.messages import BurnCommand, Reason
from orbitkeeper.formats.ccsds.cdm import Cdm, CdmObject
from orbitkeeper.formats.ccsds.cdm_writer import cdm_text
from orbitkeeper.formats.output import SIGNATURE, check_file, csv_text, signed, write_file
from orbitkeeper.ground.conjunctions.encounter import Body, Encounter, rtn_axes
from orbitkeeper.ground.operations import ledger
from orbitkeeper.ground.operations.daily_run import held_journal, stored_scenario
from orbitkeeper.ground.operations.operator_orders import order_of
from orbitkeeper.navigator.fixes import NO_FIXES, Fixes
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.simulator.scenarios.settings import MAX_DAYS, Scenario
from orbitkeeper.simulator.world.encounters import close_approach, coasted_gcrf
from orbitkeeper.simulator.world.randomness import Source, stream
from orbitkeeper.simulator.world.receiver import Receiver
from orbitkeeper.simulator.world.truth import Leg
from orbitkeeper.support.errors import InputError, RunError

_SPARE_DAYS = 15  # of weather and Earth orientation, for the encounters that lie ahead
_WARNING_H = (1, 168)
_HEAD = f"# {SIGNATURE}. These are simulated.\n"
_SAMPLE_FILE = signed(b"")  # of any kind, since its checksum tells it


class Twin:
    """The scenario's truth, receiver and thruster, with no flight program."""

    def __init__(self, scenario: Scenario, days: float) -> None:
        self.mission = Mission(scenario.model_copy(update={"days": days + _SPARE_DAYS}))
        self.truth, self.thruster = self.mission.truth(), self.mission.thruster()
        self._receiver = Receiver(scenario, self.mission.reference.orbit.nodal_period_s)
        self._commanded = 0
        self.legs: list[Leg] = []
        """Those of the last flight."""

    def fly(self, until_s: float, burns: Sequence[Burn]) -> Fixes:
        """`burns` are those that begin meanwhile."""
        clock_us, until_us, logged, self.legs = microseconds(self.truth.time_s), microseconds(until_s), [NO_FIXES], []
        for burn in burns:
            self._commanded += 1
            timing = self._commanded, microseconds(burn.time_s), self._commanded
            self.thruster.command(
                BurnCommand(*timing, burn.along_m_s, burn.cross_m_s, Reason.GROUND, burn.duration_s), clock_us
            )
        while clock_us < until_us:
            self.thruster.switch(self.truth, clock_us)
            clock_us = min(until_us, self.thruster.next_change_us, clock_us + microseconds(DAY_S))
            self.legs.append(leg := self.truth.advance(clock_us / 1e6))
            if self.truth.reentered:
                raise RunError(f"The twin fell below 120 km at {format_time(self.truth.time_s)}.")
            self.thruster.watch(self.truth, leg)
            logged.append(self._receiver.fixes(leg.itrf, clock_us))
        return np.concatenate(logged)

    def warning(self, hours: float) -> Cdm:
        """The first message of an encounter that is over the threshold if no further burn is made."""
        scenario, now_s = self.mission.scenario, self.truth.time_s
        day = round((now_s - scenario.start_s) / DAY_S)
        settings = scenario.conjunctions.model_copy(update={"warning_h": hours})
        approach = close_approach(settings, self.truth, stream(scenario.seed + day, Source.CONJUNCTIONS))
        encounter = approach.message(now_s, coasted_gcrf(self.truth, [approach.tca_s])[0])
        return as_message(encounter, now_s, f"TWIN-{day}", scenario.name, str(90_001 + day))


def _message_object(body: Body, designator: str, name: str) -> CdmObject:
    axes = np.kron(np.eye(2), rtn_axes(body.state_gcrf))
    return CdmObject(designator, name, body.state_gcrf, axes @ body.covariance_gcrf @ axes.T)


def as_message(encounter: Encounter, created_s: float, message_id: str, name: str, secondary: str) -> Cdm:
    """A message gives its TCA in whole milliseconds, so both objects are moved to that."""
    tca_s = round(encounter.tca_s, 3)
    bodies = [body.moved(0.0, tca_s - encounter.tca_s) for body in encounter.bodies]
    objects = _message_object(bodies[0], "90000", name), _message_object(bodies[1], secondary, "DEBRIS")
    return Cdm(message_id, "", created_s, tca_s, *objects, encounter.radius_m)


def fix_log_text(fixes: Fixes) -> str:
    positions = dict(zip(("x_m", "y_m", "z_m"), fixes["position_ecef_m"].round(2).T, strict=True))
    velocities = dict(zip(("vx_m_s", "vy_m_s", "vz_m_s"), fixes["velocity_ecef_m_s"].round(4).T, strict=True))
    return _HEAD + csv_text({"gps_time": format_times(fixes["gps_us"] / 1e6, "GPS")} | positions | velocities)


def burn_list_text(burns: Sequence[Burn]) -> str:
    columns = {
        "start_utc": [stamp + "Z" for stamp in format_times([burn.span_s[0] for burn in burns])],
        "duration_s": [burn.duration_s for burn in burns],
        "dv_along_m_s": [burn.along_m_s for burn in burns],
        "dv_cross_m_s": [burn.cross_m_s for burn in burns],
    }
    return _HEAD + csv_text(columns)


def _sealed(text: str) -> str:
    """With a checksum after the signature, by which an edit shows."""
    return text.replace(SIGNATURE, f"{SIGNATURE} (CRC {zlib.crc32(text.encode()):08x})", 1)


def _check_unedited(path: Path, new: str) -> None:
    check_file(path, _SAMPLE_FILE)
    old = path.read_bytes().decode(errors="replace") if path.exists() else ""
    if old not in ("", new, _sealed(re.sub(r" \(CRC [0-9a-f]{8}\)", "", old, count=1))):
        raise InputError(f"{path}: it has been edited since it was written. Move it, or choose another --out.")


def sample_day(
    folder: Path, day: int, out: Path, warning_h: float | None = None, prefix: str = ""
) -> tuple[list[Path], float]:
    """The files of one day, counted from 1 at the scenario's start; and the GPS time at which it ends.

    The twin is flown from the start each time, with every burn that the folder's plans had in force.
    """
    if not 1 <= day <= MAX_DAYS - _SPARE_DAYS:
        raise InputError(
            f"--day is {day}. Give a day from 1, the first of the scenario, to {MAX_DAYS - _SPARE_DAYS:,}."
        )
    if warning_h is not None and not _WARNING_H[0] <= warning_h <= _WARNING_H[1]:
        raise InputError("--warning is {:g}. Give hours, from {} to {}.".format(warning_h, *_WARNING_H))
    with held_journal(folder) as journal:
        if (scenario := stored_scenario(journal)) is None:
            raise InputError(f"{folder}: it has no settings yet. Run `operate` with --scenario first.")
        entries = ledger.in_force(journal, -math.inf, math.inf)
    # The scenario's thruster itself makes the ground burns that are reported afterwards.
    orders = [order_of(entry, scenario) for entry in entries]
    burns = [
        one.commanded for one, order in zip(entries, orders, strict=True) if not order or order.reported_after_h is None
    ]
    twin = Twin(scenario, day)
    for past in range(day):
        from_s = scenario.start_s + past * DAY_S
        fixes = twin.fly(from_s + DAY_S, today := [burn for burn in burns if from_s <= burn.span_s[0] < from_s + DAY_S])
    texts = {out / f"{prefix}gps-{day}.csv": fix_log_text(fixes)} if len(fixes) else {}
    texts |= {out / f"{prefix}burns-{day}.csv": burn_list_text(today)} if today else {}
    texts |= {out / f"{prefix}warning-{day}.cdm": cdm_text(twin.warning(warning_h))} if warning_h else {}
    for path in texts:
        _check_unedited(path, texts[path])
    for path, text in texts.items():
        write_file(path, [_sealed(text)], _SAMPLE_FILE)
    return list(texts), twin.truth.time_s
