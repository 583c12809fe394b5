"""The onboard models of the orbit's motion relative to the reference, as pure functions and tables."""
