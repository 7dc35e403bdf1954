"""Scaling, presolve, safe LP bounds, cuts, and branch and bound on those bounds."""
