"""Solving the model at given costs, and the checker that gives each bound its evidence."""
