"""The de-orbit paper's four cases."""

import numpy as np

import orbitkeeper
from orbitkeeper.analysis.deorbit.plan import best_perigee_rad, decay_of, energy_by_local_time, starting_orbit
from validation import table

CASES = ((1000, 0.04), (1500, 0.04), (1000, 0.4), (1500, 0.4))


def case_column(kelvin: int, area_over_mass: float) -> list[str]:
    changes = {"environment.space_weather": f"{kelvin}K", "spacecraft.drag_area_m2": 1000 * area_over_mass}
    scenario = orbitkeeper.load_scenario(orbitkeeper.debris_scenario(), changes)
    decay, start, start_s = decay_of(scenario), starting_orbit(scenario), scenario.start_s
    angle, rules = best_perigee_rad(decay, start.with_heights(280, 800), start_s), []
    for height in (300, 400, 500):
        life_s = decay.life(start.with_heights(height, height), start_s).seconds
        rules.append(height - decay.height_for(life_s, start_s, lambda km: start.with_heights(km, 800, angle), 800))
    losses = [
        energy_by_local_time(decay, start_s, start.with_heights(h, h), start.with_heights(h - 120, 800))
        for h in (300, 400, 500)
    ]
    round_, oval = (
        orbitkeeper.deorbit(**target, scenario=scenario, years=()).summary
        for target in ({"circular_km": 300}, {"perigee_km": 180})
    )
    plans = oval["without_drag"], round_["without_drag"]
    return [
        ", ".join(f"{rule:.0f}" for rule in rules),
        f"{oval['propellant_kg'] / round_['propellant_kg'] - 1:+.0%}",
        f"{plans[0]['dv_m_s'] / plans[1]['dv_m_s'] - 1:+.0%}",
        f"{plans[0]['transverse_dv_m_s'] / plans[1]['transverse_dv_m_s'] - 1:+.0%}",
        f"{oval['transfer_days'] / round_['transfer_days'] - 1:+.0%}",
        f"{np.mean(losses[0]['eccentric_j_kg']) / np.mean(losses[0]['circular_j_kg']):.2f}",
        ", ".join(f"{one['local_time_h'][one['eccentric_j_kg'].argmax()]:g}" for one in losses),
        *(f"{one['apogee_km']:.0f} × {one['perigee_km']:.0f}" for one in (round_, oval)),
    ]


def section() -> str:
    figures = {
        "perigee below a circular 300, 400, 500 km of equal life, km": "120",
        "propellant, 800 × 180 against 300 km: flown": "-21 %",
        "planned, without drag": "",
        "its transverse part alone": "",
        "time, flown": "+49 %",
        "energy lost per orbit, 800 × 180 over 300 km": "3.9 at 1000 K; 2.25 at 1500 K",
        "best local time for a perigee at 180, 280, 380 km, h": "14 to 15",
        "release orbit as flown for 300 km, km": "",
        "for a perigee of 180 km": "",
    }
    columns = [case_column(*case) for case in CASES]
    header = " | ".join(["figure", "the paper", *(f"{kelvin} K, {ratio} m²/kg" for kelvin, ratio in CASES)])
    return f"""## De-orbit

{table(header, zip(figures, figures.values(), *columns, strict=True))}

- **Propellant.** The paper plans with radial thrust, then flies only the transverse part. We fly and pay for both,
  since the apogee is not held otherwise. Our transverse part alone is the figure to set beside its 21 %. With more
  drag, a circular descent gets more help from the air, so the saving shrinks or turns round.
- **Time.** Ours is set by the peak of the whole thrust vector, and drag shortens the two descents unequally.
- **Lifetimes, energy and the bulge.** The paper uses Jacchia 1977, and its lifetimes leave out the bulge. We use
  NRLMSISE-00, which reaches 1500 K only with storm-level Ap. That heats the poles, and at 180 km it moves the densest
  hour away from the afternoon. Our perigee is also put where it loses most, which widens or narrows the rule with height.
- **Release orbits.** Drag takes the apogee down while the perigee is lowered, and we spend nothing to put it back. In
  the last case, drag at 300 km is over twenty times the thrust, so a round orbit costs a lean against the bulge.
"""
