"""A mission file with a right checksum is still held to a scenario's limits."""

import pytest

import orbitkeeper
from orbitkeeper.hil.mission_file import mission_bytes, read_mission
from orbitkeeper.hil.mission_limits import PROPULSION_RANGES
from orbitkeeper.hil.uplink import encode_uplink


@pytest.mark.parametrize(
    "changes",
    [
        *({key: -0.02} for key in PROPULSION_RANGES),
        {"thrust_n": 0.0},
        {"max_dv_m_s": 0.1, "min_dv_m_s": 0.2},
        {"propellant_kg": 1e5},
        {"max_burn_s": 100.0, "thrust_n": None},
        {"min_dv_m_s": 0.001, "thrust_n": 1e-6, "max_burn_s": 1.0},
    ],
)
def test_an_impossible_thruster_is_refused_by_its_key(exported, tmp_path, changes):
    _, parameters, references = read_mission(exported)
    parameters = parameters.model_copy(update={"propulsion": parameters.propulsion.model_copy(update=changes)})
    (tmp_path / "mission.bin").write_bytes(mission_bytes(encode_uplink(parameters, references)))
    with pytest.raises(orbitkeeper.InputError, match=f"mission.bin: .*propulsion.{next(iter(changes))} "):
        read_mission(tmp_path)
