from pathlib import Path

import pytest

from orbitkeeper import InputError, read_fixes
from orbitkeeper.navigator.fixes import as_fixes


def test_a_files_fixes_become_the_flight_programs():
    fixes = as_fixes(read_fixes(Path(__file__).parent.parent / "data" / "files" / "plain.e"))
    assert fixes["clock_us"][1] == fixes["gps_us"][1] == 1_230_336_078_000_000  # 2019-01-01T00:01:00Z
    assert fixes["velocity_ecef_m_s"][0] == pytest.approx([1074.614987, -2435.734917, 7056.952916])
    with pytest.raises(InputError, match="make_fixes"):
        as_fixes([1, 2, 3])
