"""Picks the oracles for a problem, runs an algorithm, and checks a pool."""
