"""How the orbit moves against the reference: pure functions and tables."""
