"""Positions and burns in; one frozen estimate a step out."""
