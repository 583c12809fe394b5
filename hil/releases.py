"""What a board of an earlier release can read and fly."""

from orbitkeeper.hil.uplink import PARAMETERS_VERSION
from orbitkeeper.simulator.mission import Mission
from orbitkeeper.support.errors import RunError, notices
from orbitkeeper.support.release import FIRST_RELEASE, VERSION, release
from orbitkeeper.support.settings import AFTER_SECOND, LATER, later_keys

_PARAMETERS_VERSIONS = {FIRST_RELEASE: 1, "0.2.0": 2}


def readable_version(board_release: str) -> int:
    """The latest version of the parameters' block that it reads."""
    return _PARAMETERS_VERSIONS.get(board_release.partition("+")[0], PARAMETERS_VERSION)


def _lacked(version: int, mission: Mission) -> list[str]:
    """What the run uses and the board lacks, by the scenario's names."""
    if version == PARAMETERS_VERSION:
        return []
    scenario = mission.scenario
    keys = later_keys(mission.flight_parameters, in_use=True, mark=LATER if version == 1 else AFTER_SECOND)
    in_force = [one.controller for _, one in scenario.in_force()]
    keys += ["controller.notice_h"] * any(settings.notice_h for settings in in_force)
    keys += ["controller.keep_out with dates"] * any(one.dates for settings in in_force for one in settings.keep_out)
    keys += ["operations.ground_burns"] * bool(scenario.operations.ground_burns)
    keys += ["conjunctions.per_year"] * bool(scenario.conjunctions.per_year)
    if version == 1:
        keys += ["operations.updates"] * bool(scenario.operations.updates)
        keys += ["reference.inclination_deg"] * (not mission.reference.orbit.is_sun_synchronous)
    names = {
        "law_digest": f"the law {mission.law.name}",
        "tides": "environment.tides",
        "keep_out_us": "controller.keep_out_file",
    }
    return [
        names.get(key) or key.replace("propulsion", "thruster").replace("_rad", "_deg") for key in dict.fromkeys(keys)
    ]


def check_release(board_release: str, mission: Mission) -> None:
    if lacked := _lacked(readable_version(board_release), mission):
        raise RunError(
            f"The board has release {board_release}, which lacks what this run uses: {', '.join(lacked)}. "
            f"Install release {VERSION} on it."
        )
    if board_release != release():
        notices.warning(
            f"The board has release {board_release}, and this host {release()}. Its burns may differ from `simulate`'s."
        )
