"""Simulated rings, rigs and fleets."""
