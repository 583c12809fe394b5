import orbitkeeper


def test_a_run_that_is_stopped_has_not_held_its_limits(scenario):
    summary = orbitkeeper.simulate(scenario(days=5), progress=lambda _day: True).summary
    assert (summary["status"], summary["findings"], summary["limits_held"]) == ("interrupted", [], False)
