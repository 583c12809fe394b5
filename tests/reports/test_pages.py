"""Every kind of report, in a real browser. The pages forbid all requests, so any attempt shows on the console."""

import os
import re
import shutil
import subprocess

import pytest

HOSTILE = '</script><img src=x onerror="console.error(1)">'
NAMED = ["--set", f"name='{HOSTILE}'", "--set", f"description='{HOSTILE}'"]


@pytest.fixture
def opened(tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        assert not os.environ.get("CI"), "CI must have a browser"
        pytest.skip("no Chromium on the PATH")

    def open_page(path):
        flags = (
            "--headless --disable-gpu --disable-quic --no-first-run "
            "--disable-background-networking --disable-component-update"
        )
        flags += " --disable-sync --enable-logging=stderr --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
        words = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / path).as_uri()]
        done = subprocess.run(words, capture_output=True, text=True, timeout=120)
        body = re.sub(r"<script>.*?</script>", "", done.stdout, flags=re.DOTALL)
        assert [line for line in done.stderr.splitlines() if "CONSOLE" in line] == []
        assert "default-src 'none'" in body
        assert "<img" not in re.sub(r'="[^"]*"', "", body)
        assert body.count("js-plotly-plot") >= body.count('class="plot ') >= 2
        assert 'class="plot"' not in body
        return body

    return open_page


def test_run_assessment_and_navigation(command, command_here, opened):
    command_here("hil", "terrasar-x", "--loopback", "--set", "days=2", *NAMED, "--out", "run", "--ephemeris", "a.oem")
    page = opened("run/report.html")
    assert all(part in page for part in ("&lt;/script&gt;&lt;img", "on a board", "Notice.</b> The run ends within"))
    command("assess", "a.oem", "--scenario", "terrasar-x", *NAMED, "--out", "assessed")
    assert "Burns found" in opened("assessed/report.html")
    command("navigate", "a.oem", "--precise", "a.oem", "--out", "filtered.oem")
    assert "Innovations" in opened("filtered.html")


def test_eccentricity_and_deorbit(command, opened):
    command("eccentricity", "sentinel-1", *NAMED, "--out", "year")
    assert "Planned path" in opened("year/report.html")
    command("eccentricity-map", "--space-weather", "ecss-low", "--out", "map")
    assert "Radiation pressure over drag" in opened("map/report.html")
    command("deorbit", "--scenario", "terrasar-x", "--perigee-km", 400, "--years", 1, *NAMED, "--out", "down")
    assert "Energy lost per orbit" in opened("down/report.html")


def test_study(command_here, opened, tmp_path):
    sweep = f"[sweep]\nname = ['{HOSTILE}', '=b']\n\"thruster.scale\" = [0.8, 1.2]\n"
    (tmp_path / "s.toml").write_text(f'scenario = "cbers"\nseeds = [1, 2]\n[set]\ndays = 2\n{sweep}')
    command_here("study", "s.toml", "--workers", 1, "--out", "s")
    assert "Trade-off" in opened("s/report.html")
    assert "\n'=b," in (tmp_path / "s" / "runs.csv").read_text()
