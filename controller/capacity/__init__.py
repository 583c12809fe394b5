"""The thruster's capacity: the schedule, the burn windows, the duty cycle, the Δv caps and the propellant."""
