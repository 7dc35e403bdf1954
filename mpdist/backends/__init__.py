"""Oracles for any model, on OR-Tools' SCIP, CP-SAT and GLOP."""
