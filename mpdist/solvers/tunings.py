"""SCIP's settings for each job. Its defaults suit one long solve, and a run makes many."""

from mpdist.solvers.base import Tuning

TIGHT_FEASTOL: Tuning = {"numerics/feastol": 1e-9}
"""For a second try, when SCIP's tolerances let through a point that the data refuse."""

NO_REDUCTIONS: Tuning = {
    **TIGHT_FEASTOL,
    "presolve": "OFF",
    "separating": "OFF",
    "conflict/enable": False,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
}
"""Without the parts that lose solutions on hard numbers."""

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
