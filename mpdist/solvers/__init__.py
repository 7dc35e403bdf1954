"""SCIP, CP-SAT, GLOP and HiGHS. What they return is a claim, not a proof."""
