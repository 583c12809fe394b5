import pytest

SHARED = 'scenario = "cubesat"\n[set]\n"controller.keep" = "phase"\nsettle_days = 0\n'


@pytest.fixture
def fleet_file(tmp_path):
    """Writes a fleet of cubesats that keep their phase. The text goes on from its [set]."""

    def write(text, head=SHARED):
        (path := tmp_path / "fleet.toml").write_text(head + text, "utf-8")
        return path

    return write
