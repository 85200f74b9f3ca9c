"""Experiments: sweeps over single requests or simulated traffic, and their reports."""
