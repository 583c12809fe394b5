"""Estimation: from positions and burns to one immutable estimate of the orbit, drag and the thruster at each step."""
