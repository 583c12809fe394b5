"""The de-orbit paper's four cases."""

import numpy as np

import orbitkeeper
from orbitkeeper.analysis.deorbit.release import best_perigee_rad, decay_of, energy_by_local_time, starting_orbit
from validation import table

CASES = ((1000, 0.04), (1500, 0.04), (1000, 0.4), (1500, 0.4))
HEIGHTS_KM = 300, 400, 500
RULE_KM = 120  # the paper's: a perigee this far below a circular orbit lasts as long
PAPER_LOSS_RATIOS = {1000: 3.9, 1500: 2.25}


def case_scenario(kelvin: int, area_over_mass: float, ltan_h: float = 14.0) -> orbitkeeper.Scenario:
    changes = {"environment.space_weather": f"{kelvin}K", "spacecraft.drag_area_m2": 1000 * area_over_mass}
    return orbitkeeper.load_scenario(orbitkeeper.debris_scenario(ltan_h), changes)


def case_column(kelvin: int, area_over_mass: float) -> tuple[list[str], list[str]]:
    """The figures of the descents; then those of the air alone, which do not depend on the area."""
    scenario = case_scenario(kelvin, area_over_mass)
    decay, start, start_s = decay_of(scenario), starting_orbit(scenario), scenario.start_s
    angle, rules = best_perigee_rad(decay, start.with_heights(280, 800), start_s), []
    for height in HEIGHTS_KM:
        life_s = decay.life(start.with_heights(height, height), start_s).seconds
        rules.append(height - decay.height_for(life_s, start_s, lambda km: start.with_heights(km, 800, angle), 800))
    losses = [
        energy_by_local_time(decay, start_s, start.with_heights(h, h), start.with_heights(h - RULE_KM, 800))
        for h in HEIGHTS_KM
    ]
    round_, oval, free = (
        orbitkeeper.deorbit(**target, scenario=scenario, years=()).summary
        for target in ({"circular_km": 300}, {"perigee_km": 180, "free_apogee": False}, {"perigee_km": 180})
    )
    plans = oval["without_drag"], round_["without_drag"]

    def against_round(key: str) -> list[str]:
        held, left = (f"{one[key] / round_[key] - 1:+z.0%}" for one in (oval, free))
        return [held if oval["apogee_held"] else "out of reach", left]

    descents = [
        *(f"{rule:.0f}" for rule in rules),
        *against_round("propellant_kg"),
        f"{plans[0]['dv_m_s'] / plans[1]['dv_m_s'] - 1:+z.0%}",
        *against_round("transfer_days"),
        *(f"{one['apogee_km']:.0f} × {one['perigee_km']:.0f}" for one in (oval, free)),
    ]
    return descents, [
        f"{np.mean(losses[0]['eccentric_j_kg']) / np.mean(losses[0]['circular_j_kg']):.2f}",
        f"{PAPER_LOSS_RATIOS[kelvin]}",
        *(f"{one['local_time_h'][one['eccentric_j_kg'].argmax()]:g}" for one in losses),
        "14 to 15",
    ]


def section() -> str:
    figures = {
        **{f"Perigee below a circular {km} km of equal life, km": "120" for km in HEIGHTS_KM},
        "Propellant, 800 × 180 against 300 km, as flown": "-21%",
        "The same with a free apogee": "",
        "The same as planned, without drag": "",
        "Time, 800 × 180 against 300 km, as flown": "+49%",
        "Time with a free apogee": "",
        "Release orbit for a perigee of 180 km, km": "800 × 180",
        "That orbit with a free apogee, km": "",
    }
    columns, airs = zip(*(case_column(*case) for case in CASES), strict=True)
    header = " | ".join(["figure", "the paper", *(f"{kelvin} K, {ratio} m²/kg" for kelvin, ratio in CASES)])
    by_exosphere = {kelvin: [f"{kelvin} K", *air] for (kelvin, _), air in zip(CASES, airs, strict=True)}
    hours = " | ".join(f"best local time at {km - RULE_KM} km, h" for km in HEIGHTS_KM)
    return f"""## De-orbit

These [ground plans](../guides/deorbit.md) use full steering, which is ours, with `--hold-apogee` unless a row says otherwise. They
know the true orbit and the weather to come. The paper's propellant and time are for its own steering, which [papers.md](papers.md) flies.

{table(header, zip(figures, figures.values(), *columns, strict=True))}

The energy ratio is that lost in an orbit of 800 × 180 km over that lost at 300 km. The best local time is that at which a
perigee loses most.

{table(f"exosphere | energy ratio | the paper's | {hours} | the paper's, h", by_exosphere.values())}

- **Propellant.** Full steering pays for the radial thrust that the paper leaves out. It also pays for the apogee that
  drag takes on the way down, since it must end on both heights; and a circular descent is helped by drag instead.
- **Time.** Ours is set by the peak of the whole thrust vector. Drag shortens a circular descent, and lengthens one
  that holds its apogee.
- **Lifetimes, energy and the bulge.** The paper uses Jacchia 1977, and its lifetimes leave out the bulge. We use
  NRLMSISE-00, which reaches 1500 K only with storm-level Ap. That heats the poles, and at 180 km it moves the densest
  hour away from the afternoon. Our perigee is also put where it loses most, which widens or narrows the rule with height.
- **Release orbits.** In the last case, drag on an orbit of 800 × 180 km is over fifty times the thrust. Its apogee cannot
  be held, and the command says so.
"""
