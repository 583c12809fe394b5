"""The de-orbit paper's four cases."""

import numpy as np

import orbitkeeper
from orbitkeeper.analysis.deorbit.release import best_perigee_rad, decay_of, energy_by_local_time, starting_orbit
from validation import table

CASES = ((1000, 0.04), (1500, 0.04), (1000, 0.4), (1500, 0.4))


def case_scenario(kelvin: int, area_over_mass: float, ltan_h: float = 14.0) -> orbitkeeper.Scenario:
    changes = {"environment.space_weather": f"{kelvin}K", "spacecraft.drag_area_m2": 1000 * area_over_mass}
    return orbitkeeper.load_scenario(orbitkeeper.debris_scenario(ltan_h), changes)


def case_column(kelvin: int, area_over_mass: float) -> list[str]:
    scenario = case_scenario(kelvin, area_over_mass)
    decay, start, start_s = decay_of(scenario), starting_orbit(scenario), scenario.start_s
    angle, rules = best_perigee_rad(decay, start.with_heights(280, 800), start_s), []
    for height in (300, 400, 500):
        life_s = decay.life(start.with_heights(height, height), start_s).seconds
        rules.append(height - decay.height_for(life_s, start_s, lambda km: start.with_heights(km, 800, angle), 800))
    losses = [
        energy_by_local_time(decay, start_s, start.with_heights(h, h), start.with_heights(h - 120, 800))
        for h in (300, 400, 500)
    ]
    round_, oval, free = (
        orbitkeeper.deorbit(**target, scenario=scenario, years=()).summary
        for target in ({"circular_km": 300}, {"perigee_km": 180}, {"perigee_km": 180, "free_apogee": True})
    )
    plans = oval["without_drag"], round_["without_drag"]

    def against_round(key: str) -> list[str]:
        held, left = (f"{one[key] / round_[key] - 1:+.0%}" for one in (oval, free))
        return [held if oval["apogee_held"] else "out of reach", left]

    return [
        ", ".join(f"{rule:.0f}" for rule in rules),
        *against_round("propellant_kg"),
        f"{plans[0]['dv_m_s'] / plans[1]['dv_m_s'] - 1:+.0%}",
        *against_round("transfer_days"),
        f"{np.mean(losses[0]['eccentric_j_kg']) / np.mean(losses[0]['circular_j_kg']):.2f}",
        ", ".join(f"{one['local_time_h'][one['eccentric_j_kg'].argmax()]:g}" for one in losses),
        *(f"{one['apogee_km']:.0f} × {one['perigee_km']:.0f}" for one in (round_, oval, free)),
    ]


def section() -> str:
    figures = {
        "perigee below a circular 300, 400, 500 km of equal life, km": "120",
        "propellant, 800 × 180 against 300 km: flown": "-21 %, with other steering",
        "flown with `--free-apogee`": "",
        "planned, without drag": "",
        "time, flown": "+49 %, likewise",
        "with `--free-apogee`": "",
        "energy lost per orbit, 800 × 180 over 300 km": "3.9 at 1000 K; 2.25 at 1500 K",
        "best local time for a perigee at 180, 280, 380 km, h": "14 to 15",
        "release orbit as flown for 300 km, km": "",
        "for a perigee of 180 km": "",
        "the same with `--free-apogee`": "",
    }
    columns = [case_column(*case) for case in CASES]
    header = " | ".join(["figure", "the paper", *(f"{kelvin} K, {ratio} m²/kg" for kelvin, ratio in CASES)])
    return f"""## De-orbit

These flights use the default, full steering, which is ours. [papers.md](papers.md) has the paper's. Both are ground plans,
not the flight program: the guidance reads the true orbit and the weather to come.

{table(header, zip(figures, figures.values(), *columns, strict=True))}

- **Propellant.** The paper plans with radial thrust, then flies only the transverse part, as `--steering transverse`
  does. Full steering flies and pays for both parts. It also pays for the apogee that drag takes on the way down, since it
  must end on both heights; and a circular descent gets help from the air instead.
- **Time.** Ours is set by the peak of the whole thrust vector. Drag shortens a circular descent, and lengthens one
  that holds its apogee.
- **Lifetimes, energy and the bulge.** The paper uses Jacchia 1977, and its lifetimes leave out the bulge. We use
  NRLMSISE-00, which reaches 1500 K only with storm-level Ap. That heats the poles, and at 180 km it moves the densest
  hour away from the afternoon. Our perigee is also put where it loses most, which widens or narrows the rule with height.
- **Release orbits.** In the last case, drag on an orbit of 800 × 180 km is over fifty times the thrust. Its apogee cannot
  be held, and the command says so.
"""
