"""Orbitkeeper's flight program in a simulator that is not ours: J2, steady drag, and scipy's integrator."""

import numpy as np
from scipy.integrate import solve_ivp

import orbitkeeper

GM_M3_S2, RADIUS_M, J2 = 3.986004415e14, 6378136.3, 1.0826261738522227e-3
SPIN_RAD_S = np.array([0, 0, 7.292115146706979e-5])
DRAG_M_S2, FIX_EVERY_S, DAYS = 1e-7, 10, 4
OUR_WORLD = {"environment.gravity": "j2", "environment.third_body": False, "environment.srp": False}


def axes(state):
    """The unit vectors along the inertial velocity and along the orbit normal."""
    velocity = state[3:] + np.cross(SPIN_RAD_S, state[:3])
    return [vector / np.linalg.norm(vector) for vector in (velocity, np.cross(state[:3], velocity))]


def rates(_time_s, state):
    """The equations of motion in Earth-fixed axes, which the fixes also use."""
    x, y, z, vx, vy, vz = state.tolist()
    r2, spin = x * x + y * y + z * z, SPIN_RAD_S[2]
    central, oblate = -GM_M3_S2 / r2**1.5, 1.5 * J2 * RADIUS_M**2 / r2
    pull, drag = central * (1 + oblate * (1 - 5 * z * z / r2)), -DRAG_M_S2 / (vx * vx + vy * vy + vz * vz) ** 0.5
    ax, ay = (pull + spin**2) * x + 2 * spin * vy, (pull + spin**2) * y - 2 * spin * vx
    return vx, vy, vz, ax + drag * vx, ay + drag * vy, (pull + 2 * central * oblate) * z + drag * vz


scenario = orbitkeeper.load_scenario("cbers", OUR_WORLD | {"days": 0.01})
state = orbitkeeper.propagate(scenario, frame="ITRF").ephemeris.segments[0].states[0]
flight, random = orbitkeeper.flight_program(scenario), np.random.default_rng(1)
clock_us, end_us = flight.start_us, flight.start_us + DAYS * 86400 * 10**6
quiet_until_us, commands, acks, spent_m_s = clock_us, [], [], 0.0

while clock_us < end_us:
    # Fly to the next burn, or for as long as the flight program has promised that there will be none.
    until_us = min(max(quiet_until_us, clock_us + 10**6), end_us, *(burn.time_us for burn in commands))
    path = solve_ivp(rates, (0, (until_us - clock_us) / 1e6), state, "DOP853", rtol=1e-11, atol=1e-6, dense_output=True)
    times_us = np.arange(clock_us, until_us, FIX_EVERY_S * 10**6)
    seen = path.sol((times_us - clock_us) / 1e6).T + random.normal(size=(len(times_us), 6)) * np.repeat([2, 0.02], 3)
    clock_us, state = until_us, path.y[:, -1]

    outputs = flight.exchange(
        orbitkeeper.Inputs(clock_us, orbitkeeper.make_fixes(times_us, seen[:, :3], seen[:, 3:]), acks)
    )
    quiet_until_us, commands, acks = outputs.quiet_until_us, commands + outputs.commands, []
    while commands and commands[0].time_us <= clock_us:
        burn, (along, across) = commands.pop(0), axes(state)
        state[3:] += burn.dv_along_m_s * along + burn.dv_cross_m_s * across
        acks.append(orbitkeeper.BurnAck(burn.number, clock_us))
        spent_m_s += burn.dv_along_m_s
        print(f"day {(clock_us - flight.start_us) / 86400e6:.2f}: a burn of {1e3 * burn.dv_along_m_s:.1f} mm/s")

print(f"Burns made up {spent_m_s / (DRAG_M_S2 * DAYS * 86400):.2f} of the drag.")
