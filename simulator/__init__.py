"""The truth, the scenarios and the closed loop."""
