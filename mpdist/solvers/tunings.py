"""SCIP's settings for each job. Its defaults suit one long solve, and a run makes many."""

from mpdist.solvers.scip import Tuning

NO_CUTS: Tuning = {
    "heuristics": "OFF",
    "separating": "OFF",
    "presolve": "FAST",
    "presolving/maxrestarts": 0,
    "branching/pscost/priority": 100_000,
}
"""Where P's own relaxation is tight, cheap nodes beat SCIP's defaults on Q⁺."""

_CHEAP_NODES: Tuning = {
    "branching/relpscost/maxreliable": 1.0,
    "branching/relpscost/sbiterquot": 0.1,
    "branching/relpscost/sbiterofs": 5000,
    **{
        f"separating/{costly}/freq": 0
        for costly in ("aggregation", "cmir", "flowcover", "gomory", "zerohalf")
    },
}
"""Little strong branching, and the costly kinds of cut at the root alone."""

BEST_FIRST: Tuning = {
    "nodeselection/bfs/stdpriority": 1_000_000,
    "nodeselection/bfs/minplungedepth": 0,
    "nodeselection/bfs/maxplungedepth": 0,
    "limits/memory": 1e6,
    "memory/savefac": 1e-3,
}
"""Always the node that holds the error up, until the tree takes a gigabyte; then depth first."""

DEPTH_FIRST: Tuning = {"nodeselection/dfs/stdpriority": 2_000_000}

CUTTING: Tuning = {
    "heuristics": "OFF",
    "presolving/maxrestarts": 0,
    "separating/maxrounds": 1,
    "separating/maxroundsroot": 25,
    **_CHEAP_NODES,
    **BEST_FIRST,
}
"""For Q⁺ of a model that nobody has reformulated, which needs SCIP's presolve and cuts."""

FAST: Tuning = {
    "heuristics": "FAST",
    "separating": "FAST",
    "presolve": "FAST",
    "presolving/maxrestarts": 0,
    "separating/maxroundsroot": 10,
    **_CHEAP_NODES,
}
"""For P(f), which a run solves several times."""

ROOT: Tuning = {
    **FAST,
    "heuristics": "OFF",
    "branching/pscost/priority": 100_000,
    "limits/nodes": 20,
}
"""Cuts alone, for P(f) when a good solution is in hand and the gap is wide."""
