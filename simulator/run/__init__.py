"""The loop, and the measures that are taken of it."""
