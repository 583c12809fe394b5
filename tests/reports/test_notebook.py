import json

import pytest

import orbitkeeper

TABLES = ("nodes", "burns", "events", "telemetry", "tube", "navigation", "weather")


@pytest.fixture
def file(tmp_path):
    (tmp_path / "s.toml").write_text('base = "cbers"\nname = "<b>mine</b>"\ndays = 3\n')
    return tmp_path / "s.toml"


def test_every_function_takes_a_name_or_a_path_and_its_result_fits_a_screen(file, tmp_path):
    flown = orbitkeeper.propagate(str(file), frame="ITRF")
    orbitkeeper.write_oem(flown.ephemeris, oem := tmp_path / "a.oem")
    results = [flown, flown.ephemeris, orbitkeeper.simulate(file), orbitkeeper.assess(oem, "cbers")]
    results += [orbitkeeper.navigate(oem, "cbers"), orbitkeeper.eccentricity("cbers")]
    for text in map(repr, results):
        assert 0 < len(text.splitlines()) <= 24
        assert max(map(len, text.splitlines())) <= 120
    assert orbitkeeper.lifetime("aeolus") < 1000
    assert "days = 3" in orbitkeeper.scenario_toml(file)
    with pytest.raises(orbitkeeper.InputError, match="not a dict"):
        orbitkeeper.simulate({"days": 3})


def test_a_result_shows_itself_and_goes_into_pandas(file):
    result = orbitkeeper.simulate(file)
    shown = result._repr_html_()
    assert all(part in shown for part in ("&lt;b&gt;mine", "<th>track_rms_m</th>", "<img"))
    assert json.loads(result.plot("eccentricity").to_json())["layout"]["xaxis"]["title"]["text"] == "ex"
    assert result.to_pandas()["utc"].dt.day.max() == 3
    assert result.to_pandas("burns")["dv_along_m_s"].sum() == pytest.approx(result.summary["dv_along_m_s"])
    with pytest.raises(orbitkeeper.InputError, match="nodes, burns"):
        result.to_pandas("brns")


def test_a_result_comes_back_whole_from_its_folder(file, tmp_path):
    result = orbitkeeper.simulate(file)
    orbitkeeper.save_run(result, tmp_path / "run", report=False)
    back = orbitkeeper.load_run(tmp_path / "run")
    assert (back.scenario, back.summary, back.files()) == (result.scenario, result.summary, result.files())
    for name in TABLES:
        for key, column in getattr(result, name).items():
            loaded = getattr(back, name)[key]
            assert loaded.dtype.kind == column.dtype.kind
            assert list(loaded) == (list(column) if column.dtype.kind == "U" else pytest.approx(column, nan_ok=True))
    (tmp_path / "run" / "burns.csv").write_text("day,dv_along_m_s\n1,oops\n")
    with pytest.raises(orbitkeeper.InputError, match=r"burns\.csv, line 2"):
        orbitkeeper.load_run(tmp_path / "run")
