"""Readers for the files that users bring: models, plant location data, intervals, scenarios."""
