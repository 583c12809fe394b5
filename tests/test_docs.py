"""The manual against the product: its blocks are run, and its names and figures are looked up.

A `text` block shows what the block before it prints, and "..." stands for lines left out. To put the present output in
their place, run these tests with REFRESH_DOCS=1.
"""

import contextlib
import csv
import importlib
import inspect
import io
import math
import os
import re
import runpy
import shlex
import shutil
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import typer

import orbitkeeper
from orbitkeeper.analysis import advice, burn_finder
from orbitkeeper.analysis.deorbit import descent, guidance, lifetime, plan
from orbitkeeper.astro.secular import INCLINATIONS_DEG, sun_synchronous
from orbitkeeper.cli import main
from orbitkeeper.cli.options import scenario_from
from orbitkeeper.controller.dynamics import relative
from orbitkeeper.controller.estimation.orbit_filter import TUNING, Tuning
from orbitkeeper.controller.messages import EventName
from orbitkeeper.formats.toml import section_type
from orbitkeeper.operations import element_burns
from orbitkeeper.studies.plan import load_plan

ROOT = Path(__file__).parent.parent
README, DOCS, FILES = ROOT / "README.md", ROOT / "docs", ROOT / "tests" / "data" / "files"
PAGES = [README, *sorted(DOCS.glob("*.md"))]
COMMANDS = typer.main.get_command(main.app).commands
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e-?\d+)?")
BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)
DAY_S = 86400
UNITS = {"": 1, "m": 1, "m²": 1, "km": 1e3, "s": 1, "h": 3600, "days": DAY_S, "°": math.pi / 180}
UNITS |= {"m/day": 1 / DAY_S, "m/day²": 1 / DAY_S**2}
# The Python blocks print closed-loop figures, which move with the tuning and from one processor to another. The
# commands whose output is shown only design orbits.
TOLERANCES = {"python": 0.2, "sh": 1e-6}


def read(page):
    return page.read_text("utf-8")


def numbers(text):
    return [float(number.replace(",", "")) for number in NUMBER.findall(text)]


def quoted(text):
    return re.findall(r"`([^`]+)`", text)


def rows(page, heading):
    """The cells of every table whose first column has this heading."""
    found = re.findall(rf"^\| {re.escape(heading)} \|.*\n.*\n((?:\|.*\n)+)", read(page), re.MULTILINE)
    assert found, f"{page.name} has no table of {heading}"
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in "".join(found).splitlines()]


def sections(page):
    """Each heading's text, by the anchor that GitHub gives it."""
    _, *pieces = re.split(r"^#+ (.*)\n", BLOCK.sub("", read(page)), flags=re.MULTILINE)
    anchors = (re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in pieces[::2])
    return dict(zip(anchors, pieces[1::2], strict=True))


def command_lines(text):
    lines = (shlex.split(line, comments=True) for line in text.splitlines())
    return [words[1:] for words in lines if words and Path(words[0]).name == "orbitkeeper"]


def agrees(shown, printed, tolerance):
    """The words are the same, and each number is within the tolerance or one in its last digit."""
    if NUMBER.sub("#", shown) != NUMBER.sub("#", printed):
        return False
    units = (1.01 * 10 ** -len(number.partition(".")[2]) for number in NUMBER.findall(shown))
    pairs = zip(numbers(shown), numbers(printed), units, strict=True)
    return all(math.isclose(a, b, rel_tol=tolerance, abs_tol=unit) for a, b, unit in pairs)


def check_output(page, shown, printed, tolerance):
    if os.environ.get("REFRESH_DOCS") and "...\n" not in shown:
        page.write_text(read(page).replace(shown, printed), "utf-8")
        return
    later = iter(printed.splitlines())
    for line in shown.splitlines():
        found = line == "..." or any(agrees(line, one, tolerance) for one in later)
        assert found, f"{page.name} shows\n{line}\nbut the output is\n{printed}"


@pytest.fixture
def run_page(command, tmp_path, monkeypatch):
    """Runs a page's blocks in a scratch folder. One that begins with a file's name, as a comment, is saved there.
    Any other TOML must be a valid part of a scenario.

    Only commands that start processes get one of their own. `shorter` is added to every command.
    """
    monkeypatch.chdir(tmp_path)

    def run_command(name, *words):
        if name in ("study", "hil"):
            print(command(name, *words).stdout)
        else:
            words = [str(one) for word in words for one in (Path().glob(word) if "*" in word else [word])]
            assert not COMMANDS[name].main(words, standalone_mode=False)

    def run(page, shorter=(), skip=()):
        printed, tolerance = io.StringIO(), 0.0
        for language, text in BLOCK.findall(read(page)):
            if re.match(r"# \S+\.\w+\n", text):
                Path(text.split()[1]).write_text(text, "utf-8")
            elif language == "toml":
                Path("part.toml").write_text(f'base = "cbers"\n{text}', "utf-8")
                Path("imaging.csv").write_text("from,to\n")
                orbitkeeper.load_scenario("part.toml")
            elif language == "text":
                check_output(page, text, printed.getvalue(), tolerance)
            else:
                printed, tolerance = io.StringIO(), TOLERANCES[language]
                with contextlib.redirect_stdout(printed):
                    if language == "python":
                        exec(text, {})
                    for words in command_lines(text) if language == "sh" else ():
                        if not set(words) & set(skip):
                            run_command(*words, *shorter)

    return run


def test_the_readmes_program_prints_what_it_shows(run_page):
    assert [language for language, _ in BLOCK.findall(read(README))] == ["sh", "python", "text"]
    run_page(README)


def test_the_readmes_make_targets_exist():
    targets = re.findall(r"^make (\w+)", read(README), re.MULTILINE)
    assert targets
    assert set(targets) <= set(re.findall(r"^(\w+):", read(ROOT / "Makefile"), re.MULTILINE))


@pytest.mark.parametrize("row", rows(README, "figure"), ids=lambda row: row[1].strip("`"))
def test_a_headline_figure_is_that_of_the_page_it_links_to(row):
    figure, run, ours, beside, _ = row
    page, anchor = re.search(r"\((.*)#(.*)\)", figure).groups()
    section = sections(ROOT / page)[anchor]
    lines = section.splitlines()
    own = [line for line in lines if run in line] or [line for line in lines if run[:-1] + " " in line]
    assert set(numbers(ours)) <= set(numbers(" ".join(own))), own
    assert set(numbers(beside)) <= set(numbers(section))


def test_the_page_on_own_laws_runs_as_written(run_page):
    run_page(DOCS / "own-law.md")
    assert orbitkeeper.load_run("runs/cbers").summary["track_in_band"] == 1


def test_the_page_on_manoeuvres_runs_as_written(run_page):
    run_page(DOCS / "manoeuvres.md")
    assert orbitkeeper.load_run("runs/cubesat").summary["on_s_per_orbit_max"] <= 300
    assert "burn-announced" in orbitkeeper.load_run("runs/cbers").events["event"]


def test_a_law_is_given_what_its_page_lists():
    for heading, holder in (("`now.`", orbitkeeper.Situation), ("`self.`", orbitkeeper.Law)):
        listed = {name.split(".")[0] for row in rows(DOCS / "own-law.md", heading) for name in quoted(row[0])}
        assert listed <= {*dir(holder), *inspect.get_annotations(holder)}


def test_the_tutorial_runs_as_written(run_page):
    run_page(DOCS / "tutorial.md")
    assert orbitkeeper.load_run("runs/mine").summary["findings"] == []
    assert Path("runs/board/burns.csv").read_bytes() == Path("runs/tuned/burns.csv").read_bytes()

    mass_kg, height_km = re.search(
        r"a (\d+) kg imager is to fly at about (\d+) km", read(DOCS / "tutorial.md")
    ).groups()
    flown = orbitkeeper.load_run("runs/first").scenario
    orbit = orbitkeeper.design(flown.reference.revolutions, flown.reference.cycle_days, flown.reference.ltan)
    assert flown.spacecraft.mass_kg == int(mass_kg)
    assert orbit.summary["altitude_km"] == pytest.approx(int(height_km), abs=10)


def test_the_page_on_flight_data_runs_on_small_files(run_page, scenario):
    """A file's content decides its format, so OEMs stand in. No history of that satellite's element sets is at hand."""
    Path("orbits").mkdir()
    flown = orbitkeeper.propagate(scenario("sentinel-1", days=0.6), frame="ITRF")
    orbitkeeper.write_oem(flown.ephemeris, "orbits/one.EOF")
    shutil.copy(FILES / "fixes_between_states.csv", "fixes.csv")
    shutil.copy(FILES / "good.sp3", "precise.sp3")
    run_page(DOCS / "flight-data.md", skip=["history.tle"])
    listed = quoted(re.search(r"The folder gets\s(.*?`)\.\s", read(DOCS / "flight-data.md"), re.DOTALL)[1])
    assert set(listed) <= {path.name for path in Path("runs/sentinel-1-assessed").iterdir()}
    assert Path("filtered.html").exists()


def test_the_page_on_de_orbit_runs_with_a_stronger_thruster_and_no_air(run_page):
    shorter = "--max-thrust-n 3 --days 4 --set environment.atmosphere=none --out down"
    run_page(DOCS / "deorbit.md", shorter.split())
    listed = quoted(re.search(r"The folder gets\s(.*?`)\.\s", read(DOCS / "deorbit.md"), re.DOTALL)[1])
    assert set(listed) <= {path.name for path in Path("down").iterdir()}


def test_the_default_descent_is_as_its_page_says():
    text, flown = " ".join(read(DOCS / "deorbit.md").split()), orbitkeeper.deorbit(perigee_km=180, years=())
    craft, apogees_km = flown.scenario.spacecraft, flown.heights["apogee_km"]
    assert f"{craft.mass_kg:g} kg and {craft.drag_area_m2 / craft.mass_kg:g} m²/kg" in text
    assert f"with {1e3 * flown.summary['max_thrust_n']:.0f} mN" in text
    said = numbers(re.search(r"the apogee goes up to \d+ km and comes back to \d+", text)[0])
    assert said == pytest.approx([apogees_km.max(), apogees_km[-1]], abs=20)
    assert "about a hundred times" in text
    assert len(apogees_km) == pytest.approx(100, rel=0.3)


@pytest.mark.parametrize(
    ("page", "phrase"),
    [
        ("../README.md", "from {:g}° to {:g}°".format(*INCLINATIONS_DEG)),
        ("flight-data.md", f"The threshold is {1e3 * burn_finder._LEAST_M_S:g} mm/s"),
        ("flight-data.md", f"run over the last {advice._BEHIND_S / DAY_S:g} days"),
        ("flight-data.md", f"then {advice.AHEAD_DAYS} days ahead"),
        ("flight-data.md", f"rise by over {advice._LEAST_RISE_M_DAY} m a day"),
        ("flight-data.md", f"{1e3 * element_burns._LEAST_ALONG_M_S:g} mm/s along track"),
        ("flight-data.md", f"or {element_burns._LEAST_CROSS_M_S} m/s across"),
        ("deorbit.md", f"Targets run from {lifetime.LOWEST_KM:g} km"),
        ("deorbit.md", f"orbits below {plan._HIGHEST_KM} km, in 1 to {descent.MOST_DAYS} days"),
        ("deorbit.md", f"rise by over {guidance._MOST_LIFT} times"),
        ("deorbit.md", f"followed for {lifetime.LONGEST_S / DAY_S / 365.25:.0f} years"),
    ],
)
def test_a_limit_that_a_page_quotes_is_the_codes(page, phrase):
    assert phrase in " ".join(read(DOCS / page).split())


def test_every_command_in_a_block_parses_with_its_scenario():
    blocks = [text for page in PAGES for language, text in BLOCK.findall(read(page)) if language == "sh"]
    lines = [words for text in blocks for words in command_lines(text)]
    assert len(lines) > 15
    for name, *words in lines:
        given = COMMANDS[name].make_context(name, words).params
        changes = [change for change in given.get("changes") or () if ".py:" not in change]
        if given.get("scenario") in orbitkeeper.built_in_names():
            scenario_from(given["scenario"], changes)


def test_the_table_of_commands_is_whole_and_names_real_options():
    def options(names):
        return {option for name in names for parameter in COMMANDS[name].params for option in parameter.opts}

    table = rows(DOCS / "commands.md", "command")
    assert {quoted(usage)[0].split()[0] for usage, *_ in table} == set(COMMANDS)
    for usage, does, in_python in table:
        assert set(re.findall(r"--[a-z-]+", usage + does)) <= options(quoted(usage)[0].split()[:1])
        assert set(quoted(in_python)) <= set(orbitkeeper.__all__)
    for page in ("tutorial", "own-law", "commands", "flight-data", "deorbit", "board"):
        spans = " ".join(quoted(BLOCK.sub("", read(DOCS / f"{page}.md"))))
        assert set(re.findall(r"--[a-z-]+", spans)) <= options(COMMANDS) | {"--help"}, page


def test_a_runs_folder_holds_what_the_page_on_commands_lists(fly, tmp_path):
    page, folder = DOCS / "commands.md", tmp_path / "run"
    orbitkeeper.save_run(fly(days=3), folder)
    for name, holds in rows(page, "file"):
        file = folder / name.strip("`")
        assert file.exists()
        if file.suffix == ".csv":
            columns = set(quoted(holds)) - {"flight", "truth"}
            assert columns <= set(next(csv.reader(read(file).splitlines())))
    run, keys = orbitkeeper.load_run(folder), {key for row in rows(page, "summary key") for key in quoted(row[0])}
    assert keys - {"link"} <= set(run.summary)
    notebook = {"orbitkeeper": orbitkeeper, "result": run}
    for call, _ in rows(page, "call"):
        assert eval(call.strip("`").replace("runs/cbers", folder.as_posix()), notebook) is not None


def test_every_setting_that_a_page_names_exists():
    models = {name: section_type(field.annotation) for name, field in orbitkeeper.Scenario.model_fields.items()}
    prose = " ".join(BLOCK.sub("", read(page)) for page in PAGES)
    named = [key.split(".") for key in quoted(prose) if re.fullmatch(r"[a-z]+\.[a-z_0-9]+", key)]
    keys = [(section, key) for section, key in named if models.get(section) and key not in ("json", "py", "toml")]
    assert len(keys) > 20
    assert [(section, key) for section, key in keys if key not in models[section].model_fields] == []


def flight_constant(name):
    """From "module.CONSTANT". Two folders may each have a module of that name."""
    module, _, constant = name.partition(".")
    paths = (path for folder in ("astro", "navigator", "controller") for path in (ROOT / folder).rglob(f"{module}.py"))
    (holder,) = (one for one in map(module_at, paths) if hasattr(one, constant.split(".")[0]))
    return attrgetter(constant)(holder)


def module_at(path):
    return importlib.import_module(".".join(["orbitkeeper", *path.relative_to(ROOT).with_suffix("").parts]))


def test_each_function_that_the_method_names_is_in_its_file():
    links = re.findall(r"\[`([\w.]+)`\]\(\.\./(\S+?\.py)\)", read(DOCS / "method.md"))
    assert len(links) > 40
    for name, file in links:
        module = module_at(ROOT / file)
        attrgetter(name)(module)
        assert getattr(getattr(module, name.split(".")[0]), "__module__", module.__name__) == module.__name__, name


def test_the_methods_tuning_is_the_codes():
    table, wrong = rows(DOCS / "method.md", "tuning"), {}
    assert len(table) > 100
    for _, value, unit, name in table:
        held = np.ravel(flight_constant(name.strip("`"))) / UNITS[unit] / (1e6 if "_US`" in name else 1)
        if numbers(value) != pytest.approx(held.tolist()):
            wrong[name] = held.tolist()
    assert wrong == {}


def test_the_methods_table_of_the_orbit_filter_is_the_codes():
    listed = {}
    for names, _, unit, *cells in rows(DOCS / "method.md", "state"):
        *values, memory_days = (float(cell or 0) for cell in cells)
        units = (1 if field.startswith("per_decay") else UNITS[unit] for field in Tuning._fields)
        tuning = [value * unit for value, unit in zip(values, units, strict=True)]
        listed |= {getattr(relative, name): pytest.approx([*tuning, memory_days * DAY_S]) for name in quoted(names)}
    assert listed == {state: [*tuning, relative.MEMORY_S.get(state, 0)] for state, tuning in TUNING.items()}


def test_the_methods_drift_for_cbers_and_its_events_are_the_codes():
    drift_m_day = -sun_synchronous(373 / 26).drift_rate_m_s(1.0) * DAY_S
    assert f"1 m of semi-major axis is {drift_m_day:.1f} m a day" in read(DOCS / "method.md")
    events = {event for row in rows(DOCS / "method.md", "condition") for event in quoted(row[-1])}
    assert events <= {event.value for event in EventName}


def test_the_settings_page_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "build_settings_page.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"]()


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def test_each_example_is_a_valid_study(path):
    assert load_plan(path).settings.count >= 8


def test_links_lead_to_a_file_and_to_its_heading():
    def is_broken(page, file, anchor):
        target = page.parent / file if file else page
        return not target.exists() or bool(anchor and anchor not in sections(target))

    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", read(page))]
    assert len(links) > 100
    assert [(page.name, file, anchor) for page, file, anchor in links if is_broken(page, file, anchor)] == []


def test_the_readme_lists_every_page():
    listed = {link for row in rows(README, "page") for link in re.findall(r"\((.*?)\)", row[0])}
    assert listed >= {f"docs/{page.name}" for page in DOCS.glob("*.md")}


def test_the_example_law_holds_its_band(fly):
    assert fly(days=40, controller__law=f"{ROOT / 'examples' / 'deadband.py'}:Deadband").summary["track_in_band"] == 1


def test_the_flight_program_makes_up_the_drag_of_an_outside_simulator(capsys):
    runpy.run_path(str(ROOT / "examples" / "own_simulator.py"))
    # The last burn lasts half a day past the end, at most.
    assert float(re.search(r"made up ([\d.]+)", capsys.readouterr().out)[1]) == pytest.approx(1, abs=0.15)
