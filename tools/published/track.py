"""Orlando and Kuga's cases, flown with their own chain."""

from concurrent.futures import Executor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from validation import table

import orbitkeeper
from orbitkeeper.controller.laws.paper import PaperConstantLaw
from orbitkeeper.formats.text.toml import parse_assignments
from orbitkeeper.reports.page import BLUE, GREEN, SKY
from orbitkeeper.support.arrays import Array
from published import new_figure, picture

TITLE = "Ground track: Orlando and Kuga"
CASES = Path(__file__).parent / "cases"

# A run is a file of CASES, then changes to it.
DIODE, CORRECTED, RAW, NAVIGATOR = "diode", "diode-corrected", "raw-gps", "navigator"
CONSTANT, ADAPTIVE = "diode controller.law=paper-constant", "diode controller.law=paper-adaptive"
RAW_VARIABLE = "raw-gps controller.law=paper-variable"
DAILY = "raw-gps controller.law=paper-adaptive gps.interval_s=60 controller.min_burn_interval_h=24"
ONLY_CORRECTED = "diode controller.tesseral_correction=true"
FILTERED, UNFILTERED = "raw-gps navigator.kind=kalman", "navigator navigator.kind=none"
RAW_SUCCESSIVE = "navigator navigator.kind=none controller.rate_source=successive"
FILTERED_EQ_2 = "navigator controller.rate_source=semi-major-axis"
PUBLISHED = {  # and the paper's range, where its text gives one
    DIODE: ("Fig. 2: DIODE, variable", "-200 to 400"),
    ONLY_CORRECTED: ("The same, with the tesseral correction", ""),
    CORRECTED: ("The same, with its limits moved to suit", "-200 to 200"),
    CONSTANT: ("Fig. 3: DIODE, constant, Δa = 8 m", ""),
    ADAPTIVE: ("Fig. 4: DIODE, adaptive", ""),
    RAW: ("Fig. 5: raw GPS, constant", "-1000 to 1700"),
    RAW_VARIABLE: ("Raw GPS, variable", ""),
    DAILY: ("A fix a minute, a burn a day, adaptive", ""),
    NAVIGATOR: ("Fig. 6: navigator, constant", "-300 to 300"),
}
SEEDS = range(1, 13)  # none of which the limits were tuned on
WITH_RANGES = DIODE, CORRECTED, RAW, NAVIGATOR


class ColdRestart(PaperConstantLaw):
    """The other reading of the paper's restart: nothing at all is kept."""

    def restart(self, burn_s: float, kick_m_s: float) -> None:
        self.forget()


class Year(NamedTuple):
    """The true ΔL0. Its ranges leave out the settling days."""

    day: Array
    track_m: Array
    daily_m: Array
    range_m: tuple[float, float]
    daily_range_m: tuple[float, float]
    band_m: list[float]
    burns: int


def fly(run: str, seed: int = 1, law: type[orbitkeeper.Law] | None = None) -> Year:
    name, *changes = run.split()
    scenario = orbitkeeper.load_scenario(CASES / f"{name}.toml", parse_assignments(changes) | {"seed": seed})
    assert scenario.environment.third_body, "the page says that the Sun and the Moon are on"
    result = orbitkeeper.simulate(scenario, law=law)
    summary, day, track_m = result.summary, result.nodes["day"], result.nodes["track_m"]
    daily_m = np.bincount(day.astype(int), track_m) / np.bincount(day.astype(int))
    settled_m, range_m = daily_m[int(scenario.settle_days) :], (summary["track_min_m"], summary["track_max_m"])
    band_m = scenario.controller.band_m
    return Year(day, track_m, daily_m, range_m, (settled_m.min(), settled_m.max()), band_m, summary["burns"])


def span(range_m: tuple[float, float]) -> str:
    return "{:.0f} to {:.0f}".format(*range_m)


def gain(without: Year, with_it: Year) -> str:
    return f"{np.ptp(without.daily_range_m) / np.ptp(with_it.daily_range_m):.1f}"


def draw(years: dict[str, Year]) -> Figure:
    figure = new_figure(6.4)
    for ax, (run, (title, _)) in zip(figure.subplots(3, 3, sharex=True).flat, PUBLISHED.items(), strict=True):
        year = years[run]
        ax.axhspan(*year.band_m, color=GREEN, alpha=0.12, lw=0)
        ax.plot(year.day, year.track_m, color=SKY, lw=0.6)
        ax.plot(np.arange(len(year.daily_m)) + 0.5, year.daily_m, color=BLUE, lw=1)
        ax.set(title=title, xlim=(0, 365))
    figure.supxlabel("days. Light: every node. Dark: the daily mean. Green: the case's band", size=9)
    figure.supylabel("true ΔL0, m east", size=9)
    return figure


def command(run: str) -> str:
    name, *changes = run.split()
    return f"`{' --set '.join([f'{name}.toml', *changes])}`"


def seed_row(run: str, years: list[Year]) -> list[object]:
    """The paper's figure for the navigator is of a smoothed track."""
    west_m, east_m = np.transpose([year.daily_range_m if run == NAVIGATOR else year.range_m for year in years])
    band_m = years[0].band_m
    held = np.count_nonzero((band_m[0] <= west_m) & (east_m <= band_m[1]))
    usual, widest = (np.median(west_m), np.median(east_m)), (west_m.min(), east_m.max())
    return [command(run) + ", daily mean" * (run == NAVIGATOR), span(band_m), held, span(usual), span(widest)]


def section(pool: Executor) -> str:
    runs = [*PUBLISHED, FILTERED, UNFILTERED, RAW_SUCCESSIVE, FILTERED_EQ_2]
    cases = [(run, seed) for run in runs for seed in (SEEDS if run in WITH_RANGES else (1,))]
    jobs = {case: pool.submit(fly, *case) for case in cases}
    cold = pool.submit(fly, NAVIGATOR, 1, ColdRestart).result()
    years = {run: jobs[run, 1].result() for run in runs}

    results = [
        (case, command(run), paper, span(years[run].range_m), span(years[run].daily_range_m), years[run].burns)
        for run, (case, paper) in PUBLISHED.items()
    ]
    seeds = [seed_row(run, [jobs[run, seed].result() for seed in SEEDS]) for run in WITH_RANGES]
    pairs = {
        "Both on the band and limits of `raw-gps.toml`": (RAW, FILTERED),
        "Both on those of `navigator.toml`": (UNFILTERED, NAVIGATOR),
        "Each on its own": (RAW, NAVIGATOR),
    }
    gains = [
        (name, span(years[raw].daily_range_m), span(years[other].daily_range_m), gain(years[raw], years[other]))
        for name, (raw, other) in pairs.items()
    ]
    sources = [
        (name, *(span(years[run].daily_range_m) for run in pair))
        for name, pair in {"Eq. 2": (UNFILTERED, FILTERED_EQ_2), "Successive ΔL0": (RAW_SUCCESSIVE, NAVIGATOR)}.items()
    ]
    return f"""Each run is a simulated year of CBERS under [the paper's own estimator and laws](laws.md#the-paper-laws),
with the compressed solar cycle, the Sun, the Moon and the solid tides. Its scenario is in `tools/published/cases`.
Ranges are of the true ΔL0 on seed 1, after the settling days. DIODE is a French onboard navigator.

{picture(draw(years), "track", "A year of the ground track in each of the paper's cases")}

{table("case | run | the paper's range, m | ours, m | our daily mean's, m | burns", results)}

The paper's range for fig. 6 is of a smoothed track.

The paper gives neither its spacecraft's area nor the limits of eqs. 7 and 8, so we tuned the limits and the filter.
These are seeds {SEEDS[0]} to {SEEDS[-1]}, whose noise is not that of the tuning:

{table("run | the paper's range, m | seeds that stay within it | our median range, m | our widest, m", seeds)}

**On raw GPS, holding the paper's range is a matter of luck.** The paper's estimator learns the rate only from eq. 2,
where 1 m/s of velocity noise is 16 km a day in one fix. At solar minimum, a few burns made on that noise send the
track far west, and only drag brings it back.

### The navigator's gain

The paper has about ten. Ours is the width of the daily mean's range without the navigator over that with it, under the
same law, weather and fixes:

{table("limits | raw GPS, m | navigator, m | gain", gains)}

The first row is like for like, and the second overstates the gain, since its limits do not suit raw GPS. The paper
compares as the third row does, and its own ranges give 4.5 rather than ten.

The paper changes two things at once: it adds the navigator, and it takes the rate from successive ΔL0. Here they are
changed one at a time, on the limits of `navigator.toml`:

{table("rate from | raw GPS, m | navigator, m", sources)}

The gain comes from the way the rate is found, which needs no navigator.

### What we had to choose

| block | ours |
| --- | --- |
| Eq. 1 | Osculating angles, averaged over the orbit. That leaves out the node's shift by 2 a_e Δey / (N + P/Q) |
| Eq. 2 | As printed, it leaves out the Sun's and the Moon's direct pull on the node |
| Tesseral correction | A reference flown in the whole field, where the paper corrects the inclination to degree 4 |
| Eq. 9 | With a negative ΔL0'', the burn only stops the drift |
| Protection | Our fault protection applies to these laws as to all others, and it does use the orbit filter |

The restart matters. If it keeps nothing, and on limits that were not tuned for that, fig. 6's daily mean runs
from {span(cold.daily_range_m)} m.
"""
