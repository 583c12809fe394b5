"""The names, limits and figures that the manual quotes are looked up in the product."""

import csv
import inspect
import re
import runpy

import pytest
from manual import (
    BLOCK,
    COMMANDS,
    GUIDES,
    METHOD,
    PAGES,
    README,
    REFERENCE,
    ROOT,
    command_lines,
    numbers,
    quoted,
    read,
    rows,
    sections,
)

import orbitkeeper
from orbitkeeper.analysis.deorbit import descent, guidance, lifetime, plan
from orbitkeeper.analysis.fleets.settings import Deployment, FleetSettings, Pattern, Satellite
from orbitkeeper.astro.constants import DAY_S
from orbitkeeper.astro.secular import INCLINATIONS_DEG
from orbitkeeper.cli.jobs import JOBS
from orbitkeeper.cli.options import scenario_from
from orbitkeeper.controller.laws.catalogue import BUILT_IN
from orbitkeeper.formats.text.toml import section_type
from orbitkeeper.ground.assessment import advice, burn_finder
from orbitkeeper.ground.determination import element_burns
from orbitkeeper.simulator.scenarios.settings import PRESETS
from orbitkeeper.studies.plan import load_plan
from orbitkeeper.studies.ranges import Range
from orbitkeeper.studies.settings import StudySettings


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


def test_the_readmes_fault_margins_are_the_validations():
    table = {quoted(fault)[0]: cells[:3] for fault, *cells in rows(METHOD / "validation.md", "fault")}
    for fault, *cells in rows(README, "fault"):
        assert cells == [cell.partition(" (")[0] for cell in table[quoted(fault)[0]]]


def test_a_law_is_given_what_its_page_lists():
    for heading, holder in (("`now.`", orbitkeeper.Situation), ("`self.`", orbitkeeper.Law)):
        listed = {name.split(".")[0] for row in rows(GUIDES / "own-law.md", heading) for name in quoted(row[0])}
        assert listed <= {*dir(holder), *inspect.get_annotations(holder)}


@pytest.mark.parametrize(
    ("page", "phrase"),
    [
        (README, "from {:g}° to {:g}°".format(*INCLINATIONS_DEG)),
        (METHOD / "flight-data.md", f"The threshold is {1e3 * burn_finder._LEAST_M_S:g} mm/s"),
        ("flight-data.md", f"run over the last {advice._BEHIND_S / DAY_S:g} days"),
        ("flight-data.md", f"then {advice.AHEAD_DAYS} days ahead"),
        ("flight-data.md", f"rise by over {advice._LEAST_RISE_M_DAY} m a day"),
        (METHOD / "flight-data.md", f"{1e3 * element_burns._LEAST_ALONG_M_S:g} mm/s along track"),
        (METHOD / "flight-data.md", f"or {element_burns._LEAST_CROSS_M_S} m/s across"),
        ("deorbit.md", f"Targets run from {lifetime.LOWEST_KM:g} km"),
        ("deorbit.md", f"orbits below {plan._HIGHEST_KM} km, in 1 to {descent.MOST_DAYS} days"),
        ("deorbit.md", f"rise by over {guidance._MOST_LIFT} times"),
        (METHOD / "deorbit.md", f"followed for {lifetime.LONGEST_S / DAY_S / 365.25:.0f} years"),
    ],
)
def test_a_limit_that_a_page_quotes_is_the_codes(page, phrase):
    assert phrase in " ".join(read(GUIDES / page).split())


def test_every_command_in_a_block_parses_with_its_scenario():
    blocks = [text for page in PAGES for language, text in BLOCK.findall(read(page)) if language == "sh"]
    blocks += [quoted(row[1])[0] for row in rows(README, "job")]
    lines = [words for text in blocks for words in command_lines(text)]
    assert len(lines) > 15
    for name, *words in lines:
        assert all((ROOT / word).exists() for word in words if word.startswith("examples/"))
        given = COMMANDS[name].make_context(name, words).params
        changes = [change for change in given.get("changes") or () if ".py:" not in change]
        if given.get("scenario") in orbitkeeper.built_in_names():
            scenario_from(given["scenario"], changes)


def test_the_table_of_commands_is_whole_and_names_real_options():
    def options(names):
        return {flag for name in names for one in COMMANDS[name].params for flag in one.opts + one.secondary_opts}

    table = rows(REFERENCE / "commands.md", "command")
    assert {quoted(usage)[0].split()[0] for usage, *_ in table} == set(COMMANDS)
    for usage, does, in_python in table:
        assert set(re.findall(r"--[a-z-]+", usage + does)) <= options(quoted(usage)[0].split()[:1])
        assert set(quoted(in_python)) <= set(orbitkeeper.__all__)
    for page in (README, *GUIDES.iterdir(), *REFERENCE.iterdir()):
        spans = " ".join(quoted(BLOCK.sub("", read(page))))
        assert set(re.findall(r"--[a-z-]+", spans)) <= options(COMMANDS) | {"--help"}, page


def test_a_runs_folder_holds_what_the_reference_lists(fly, tmp_path):
    page, folder = REFERENCE / "files.md", tmp_path / "run"
    orbitkeeper.save_run(fly(days=3), folder)
    for name, holds in rows(page, "file"):
        file = folder / name.strip("`")
        assert file.exists()
        if file.suffix == ".csv":
            columns = set(quoted(holds)) - {"flight", "ground", "truth"}
            assert columns == set(next(csv.reader(read(file).splitlines())))
    run, keys = orbitkeeper.load_run(folder), {key for row in rows(page, "summary key") for key in quoted(row[0])}
    only_some_runs = {"link", "step_ms_max", "encounters"}
    assert keys - only_some_runs == set(run.summary)
    titles = {title for row in rows(REFERENCE / "pages.md", "part") for title in row[0].split(", ")}
    assert [title for title in titles - {"Acquisition"} if f">{title}<" not in read(folder / "report.html")] == []
    notebook = {"orbitkeeper": orbitkeeper, "result": run}
    for call, _ in rows(REFERENCE / "commands.md", "call"):
        assert eval(call.strip("`").replace("runs/cbers", folder.as_posix()), notebook) is not None


def test_every_setting_that_a_page_names_exists():
    models = {name: section_type(field.annotation) for name, field in orbitkeeper.Scenario.model_fields.items()}
    prose = " ".join(BLOCK.sub("", read(page)) for page in PAGES)
    named = [key.split(".") for key in quoted(prose) if re.fullmatch(r"[a-z]+\.[a-z_0-9]+", key)]
    keys = [(section, key) for section, key in named if models.get(section) and key not in ("json", "py", "toml")]
    assert len(keys) > 20
    assert [(section, key) for section, key in keys if key not in models[section].model_fields] == []


def test_the_settings_page_is_current():
    script = runpy.run_path(str(ROOT / "tools" / "build_settings_page.py"))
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
    listed = {link for row in rows(README, "page") for link in re.findall(r"\((.*?)\)", row[1])}
    assert listed == {page.relative_to(ROOT).as_posix() for page in PAGES[1:]}


def test_every_key_of_a_fleets_file_is_listed():
    sections = {"pattern": Pattern, "deployment": Deployment, "satellite": Satellite}
    keys = [f"{name}.{key}" for name, section in sections.items() for key in section.model_fields]
    assert [
        key
        for key in [*keys, *FleetSettings.model_fields.keys() - sections]
        if f"`{key}`" not in read(GUIDES / "fleets.md")
    ] == []


def test_the_help_groups_the_commands_as_the_manual_does(command_here):
    listed = {
        title: list(dict.fromkeys(re.findall(r"^\| `([\w-]+)", text, re.MULTILINE)))
        for title, text in re.findall(
            r"^## (.*)\n\n(\| command .*\n(?:\|.*\n)+)", read(REFERENCE / "commands.md"), re.MULTILINE
        )
    }
    shown = re.findall(r"^(\w.*):\n((?: .*\n)+)", command_here("--help").stdout, re.MULTILINE)[1:]
    assert {title: re.findall(r"^  (\S+)", text, re.MULTILINE) for title, text in shown} == listed
    assert len(listed) == len(rows(README, "job")) == len(JOBS)


def test_a_weather_file_with_the_columns_that_the_reference_needs_is_read(tmp_path):
    needed = [quoted(name)[0] for name, is_needed, _ in rows(REFERENCE / "files.md", "column") if is_needed == "yes"]
    lines = [",".join(needed), *(f"2030-01-{day:02},123,9" for day in range(1, 29))]
    (file := tmp_path / "weather.csv").write_text("\n".join(lines))
    indices = orbitkeeper.weather_at("2030-01-15", file)
    assert (indices["f107"], set(indices["ap"])) == (123, {9})


def test_the_choice_of_a_law_names_every_law():
    assert set(quoted(sections(METHOD / "laws.md")["which-law"])) >= set(BUILT_IN)


def test_every_key_of_a_scenario_and_of_a_study_is_on_the_settings_page():
    """Those of a list's items have no row, and must be named in the row of their list."""
    page = read(REFERENCE / "settings.md")
    every_period = {"day", "hours"}

    def unnamed(model):
        for key, field in model.model_fields.items():
            inner = section_type(field.annotation)
            if inner and field.description is None:
                yield from unnamed(inner)
            elif not (own_rows := re.findall(rf"^\| `{key}` .*", page, re.MULTILINE)):
                yield key
            elif inner:
                words = set(re.findall(r"\w+", " ".join(own_rows)))
                for name, item in inner.model_fields.items():
                    has_its_own_table = Range in (inner, section_type(item.annotation))
                    if not (name in words | every_period or has_its_own_table):
                        yield f"{key}.{name}"

    assert [*unnamed(orbitkeeper.Scenario), *unnamed(StudySettings)] == []


def test_the_receivers_on_the_settings_page_are_the_presets():
    table = rows(REFERENCE / "settings.md", "`gps.preset`")
    listed = {quoted(name)[0]: numbers(" ".join(figures).replace("none", "0")) for name, *figures in table}
    assert listed == {name: list(figures) for name, figures in PRESETS.items()}


def test_every_command_but_the_boards_has_json():
    lacking = {name for name, command in COMMANDS.items() if not any("--json" in one.opts for one in command.params)}
    assert lacking == {"board", "fly"}
