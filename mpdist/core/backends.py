"""What each value of the setting `backend` stands for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Backend:
    mip: str
    """The MIP solver that leads single solves."""
    lazy_rows: bool = False
    """Whether that solver takes rows during a solve, so that RyA can run inside its tree."""
    whole_numbers: bool = False
    """Whether it takes bounded integer variables only, and computes exactly."""
    safe_tree: bool = False
    """Whether bounds come from mpdist's own tree, and need no check."""
    family_only: bool = False
    """Whether it needs the structure of plant location."""
    lp: str = "glop"
    """The LP solver under the thesis's own tree."""


BACKENDS = {
    "scip": Backend("scip", lazy_rows=True, lp="scip"),
    "cpsat": Backend("cpsat", whole_numbers=True),
    "highs": Backend("highs"),
    "glop": Backend("scip", safe_tree=True),
    "lagrangian": Backend("scip", safe_tree=True, family_only=True),
}
