"""Orbit estimates in, burn commands out; and the flight program that chains the two."""
