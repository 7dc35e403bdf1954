"""The tuning of the searches. It decides speed and pool size, and never whether a bound is true.

Code reads these as `params.CHECK`, so that a test or a stress job can replace one.
"""

from dataclasses import dataclass

ANY_GAP = 1e9
"""A gap so wide that the first solution, or the first counterexample, ends a search."""


@dataclass(frozen=True)
class TimeShares:
    """The share of the time then left that each stage may take."""

    first_plan: float = 0.3
    """A single solve that starts a run, once the run has what it cannot do without."""
    centre: float = 0.7
    """The optimum at the centre of the intervals, on which the first bounds rest."""
    first_prices: float = 0.5
    """The first solve of a search over drivers."""
    method: float = 0.92
    """An algorithm on a floating-point solver. The rest is for checking what it claims."""
    method_before_second_proof: float = 0.65
    method_before_exact_proof: float = 0.3
    shrink_exploring: float = 0.5
    size_lower_bound: float = 0.5
    scenarios: float = 0.65
    scenario_groups: float = 0.35
    near_miss: float = 0.03
    """Of the time spent: the look for a plan that only rounded data shut out."""
    # Within one solve at given costs:
    rounding: float = 0.3
    cuts: float = 0.3
    own_tree: float = 0.5
    slow_start: float = 0.1
    """After this with no solution, the other MIP solver takes the lead."""
    claim: float = 0.8
    # Within one check of a claim:
    safe_root: float = 0.5
    second_solver_leading: float = 0.6


@dataclass(frozen=True)
class CheckParams:
    """How a solver's bound is checked."""

    few_integers: int = 20
    """With no more integer variables than this, the safe tree is likely to finish."""
    few_hard_integers: int = 64
    """The same on hard numbers, where the alternative is two whole proofs."""
    most_nodes: int = 4000
    tree_work: int = 500_000
    """Nodes times non-zeros that the safe tree may take on such a model."""
    hard_tree_work: int = 2_000_000
    unbounded_nodes: int = 20
    """Its nodes if an integer variable has no bound, since the tree may then never end."""
    tree_effort: float = 0.08
    """On a larger model, the safe tree's time as a share of the claim's."""
    least_tree_s: float = 0.003
    second_effort: float = 0.2
    """The second solver's time as a share of the claim's."""
    least_second_s: float = 0.03
    first_check_s: float = 3.0
    """A long search has its claims checked on the way, at times that grow threefold from this."""
    overtime_s: float = 0.3
    """What a check gets after a request to stop."""


@dataclass(frozen=True)
class PointParams:
    """How the model is solved at given costs."""

    enumeration_nodes: int = 150
    small_nonzeros: int = 1000
    """Up to this, a model with few integers is solved by the safe tree alone."""
    widest_gap: float = 0.02
    """Cuts and the tree on them are tried if the LP's bound is within this share of enough."""
    wide_gaps: int = 2
    """After this many wider gaps in a row, a solve goes straight to the MIP solver."""
    brief_tree_nodes: int = 60
    """LPs for the tree on the cuts before a MIP solver looks for a better plan, and then after."""
    tree_nodes: int = 2000
    tree_failures: float = 3.0
    rounding_nodes: int = 50
    large_nonzeros: int = 4000
    """Above this, integers are fixed by reduced costs before a MIP solver starts."""
    fast_work: int = 4_000_000
    """Nodes times non-zeros for SCIP's fast settings, before its defaults get a turn."""
    fast_nodes: tuple[int, int] = (500, 20_000)
    least_start_s: float = 1.0
    """A solver is not slow to start before this."""
    loading_s: float = 1e-6
    """For each non-zero, how long a solver takes to load a model, ignoring its time limit."""


@dataclass(frozen=True)
class DriverParams:
    """How the vertex search asks for solves. Shares are of the tolerance."""

    most_vertices: int = 150_000
    """Past this many the pool counts as full, which keeps a run within about a gigabyte."""
    aim: float = 0.97
    """A solve aims at this share, which leaves room to settle its neighbours."""
    join: float = 0.9
    """A solution joins at once if the pool loses this share against it."""
    member_gap: float = 0.25
    """A new member is within this share of optimal."""
    lp_gap: float = 0.8
    """Or within this share, if only a tree could show more."""
    least_solve_s: float = 10.0
    most_tries: int = 50
    thinning: float = 0.5
    """Unless `shrink` is set, dropping members may add this share to the search's solves."""
    saved_cuts: int = 400
    thinning_rounds: int = 2
    shrink_rounds: int = 8


SHARES, CHECK, POINT, DRIVERS = TimeShares(), CheckParams(), PointParams(), DriverParams()
