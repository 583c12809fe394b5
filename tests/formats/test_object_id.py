import orbitkeeper
from orbitkeeper.cli.options import scenario_from


def test_each_message_names_the_scenarios_satellite(tmp_path):
    flown = orbitkeeper.load_scenario("cbers", {"name": "Mine", "days": 0.1, "spacecraft.object_id": "2016-011A"})
    orbitkeeper.write_oem(orbitkeeper.propagate(flown).ephemeris, tmp_path / "a.oem")
    orbitkeeper.write_oem(orbitkeeper.navigate(tmp_path / "a.oem", flown).ephemeris, tmp_path / "b.oem")
    texts = [path.read_text() for path in tmp_path.glob("*.oem")] + [orbitkeeper.assess(tmp_path / "a.oem", flown).opm]
    assert ["OBJECT_NAME = Mine\nOBJECT_ID = 2016-011A\n" in text for text in texts] == [True] * 3


def test_a_catalogue_number_needs_no_quotes():
    assert scenario_from("cbers", ["spacecraft.object_id=25544"]).spacecraft.object_id == "25544"
