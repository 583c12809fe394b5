import orbitkeeper


def test_the_flight_program_takes_fixes_straight_from_a_file(scenario, tmp_path):
    flown = scenario(days=0.2)
    orbitkeeper.write_oem(orbitkeeper.propagate(flown, 10.0, "ITRF").ephemeris, tmp_path / "a.oem")
    fixes = orbitkeeper.read_fixes(tmp_path / "a.oem")
    outputs = orbitkeeper.flight_program(flown).exchange(orbitkeeper.Inputs(round(1e6 * fixes.times_s[-1]), fixes, []))
    assert len(outputs.telemetry) == 2  # a step for each whole orbit of 100 minutes
    assert outputs.events == []
