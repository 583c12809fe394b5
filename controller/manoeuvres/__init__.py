"""The parts of a manoeuvre, and the gate that each must pass."""
