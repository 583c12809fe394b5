"""Sweeps, Monte Carlo and tuning."""
