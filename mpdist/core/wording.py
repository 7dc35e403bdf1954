"""The words and figures in which the terminal and the page describe a pool's error."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import TYPE_CHECKING, NamedTuple

from mpdist.core.pool import Pool

if TYPE_CHECKING:
    import pandas as pd

ROUNDING = 1e-8
"""A relative error this small comes from the room that rows allow, and is called rounding."""
LARGE_ERROR = 0.05
"""Above this relative error, what the plans share says too little about the optimum."""
MOST_STATED = 6
"""Quantities in one sentence."""


class Evidence(NamedTuple):
    """How a label is put into words."""

    proved: bool
    lead: str
    """The words that open a statement of the bound."""
    basis: str
    """A sentence on what the bound rests on."""


_EVIDENCE = {
    "exact": Evidence(
        True, "Proved", "The proof is exact: it relies on no floating-point solver's word."
    ),
    "confirmed": Evidence(
        True, "Proved", "The proof is confirmed: two independent solvers each reached this bound."
    ),
    "challenged": Evidence(
        False,
        "Evidence, not a proof",
        "The bound was challenged: one solver reached it, and independent searches of limited "
        "length found no counterexample.",
    ),
    "claimed": Evidence(
        False,
        "Claimed, not checked",
        "The bound is claimed: it is the word of one solver or algorithm, and was not challenged.",
    ),
}
_UNLABELLED = Evidence(
    False,
    "Stated, with no evidence on record",
    "This pool does not record what its bound rests on; solve it again, or run `mpdist verify`.",
)


def evidence(label: str) -> Evidence:
    """The words for a label such as `pool.proof`. Only `exact` and `confirmed` are proofs."""
    return _EVIDENCE.get(label, _UNLABELLED)


def figure(value: float, digits: int = 6, towards: int = 0) -> str:
    """A number as people write it: 7,661,800 or 0.0125. No whole digit is rounded away.

    `towards` is 1 for an upper bound and -1 for a lower one, which are rounded outwards.
    """
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "∞" if value > 0 else "-∞"
    number = Decimal(f"{value + 0.0:.14g}")  # without the noise in its last digits
    plain = not value or 1e-6 <= abs(value) < 1e15
    last = number.adjusted() + 1 - digits
    mode = {1: ROUND_CEILING, 0: ROUND_HALF_EVEN, -1: ROUND_FLOOR}[towards]
    number = number.quantize(Decimal(1).scaleb(min(last, 0) if plain else last), mode).normalize()
    return f"{number:,f}" if plain else f"{number:e}"


def percent_at_most(share: float) -> str:
    """An upper bound as a percentage, rounded up to three digits and to at least 0.000001%."""
    return f"{figure(100 * max(share, ROUNDING) if share else 0, 3, towards=1)}%"


def error_statement(pool: Pool) -> str:
    """One sentence on how far the pool may be from the optimum. Its label sets the first word."""
    error, share = figure(pool.abs_error, towards=1), pool.rel_error
    if not math.isfinite(pool.abs_error):
        return "Nothing is proved about how far the pool may be from the optimum."
    where = (
        "wherever the drivers are within their ranges"
        if pool.driven
        else "whatever the costs are within their intervals"
    )
    if share <= ROUNDING:
        near = "optimal, up to rounding"
    elif not math.isfinite(share):
        near = f"within {error} of the optimum"
    elif pool.driven:
        near = f"within {percent_at_most(share)} of the optimum there, and within {error}"
    else:
        near = f"within {error} ({percent_at_most(share)}) of the optimum"
    return f"{evidence(pool.proof).lead}: {where}, the pool's best plan is {near}."


def deciding_now(pool: Pool) -> str | None:
    """A clause on what it may lose to fix the decisions that all plans share.

    Every plan of the pool remains open after that, so the loss is at most the pool's error.
    None if that error is large, or rests on too little to advise on.
    """
    if loose_pool(pool):
        return None
    share, loss = pool.rel_error, f"at most {figure(pool.abs_error, towards=1)}"
    if math.isfinite(share):
        loss = (
            "nothing beyond rounding" if share <= ROUNDING else f"at most {percent_at_most(share)}"
        )
    grounds = "" if evidence(pool.proof).proved else " on this evidence"
    return f"can be decided now, which loses {loss}{grounds}"


def loose_pool(pool: Pool) -> str | None:
    """A clause on why the pool's best may be far from optimal; None if it is known to be near."""
    if not math.isfinite(pool.abs_error):
        return "The pool has no bound on its error"
    if not (evidence(pool.proof).proved or pool.proof == "challenged"):
        return "The pool's error was not checked"
    share = pool.rel_error
    if not math.isfinite(share) and (size := abs(pool.best(pool.today).value)):
        share = pool.abs_error / size  # the optimum may be zero elsewhere
    return None if share <= LARGE_ERROR else "The pool's error is large"


def margin_notes(pool: Pool) -> list[str]:
    """What the error does not say: nothing on quantities, nor on an LP's break-even prices."""
    what = "value" if pool.maximize else "cost"
    notes = [
        f"The margin is on {what}, not on quantities: the optimal plan, and others of nearly the "
        f"same {what}, may use far more or less of something than any plan in the pool."
    ]
    if pool.continuous and len(pool) > 1 and not pool.rel_error <= ROUNDING:
        notes.append(
            "The borders between these plans come from the tolerance, and are not real break-even "
            "prices: an LP's optimal plan usually changes in many smaller steps."
        )
    return notes


def envelope_end(value: float, digits: int, towards: int) -> str:
    """Rounded outwards, but not for the rounding that makes a limit of 480 into 480.000001."""
    return figure(value * (1 - math.copysign(ROUNDING, value * towards)), digits, towards)


def envelope_slack(table: "pd.DataFrame") -> str:
    """How near to optimal the plans of `mpdist.envelope`'s table are, such as 1% or 2,500."""
    if "abs_slack" in table:
        return figure(table["abs_slack"].iloc[0])
    return f"{figure(100 * table['slack'].iloc[0])}%"


def envelope_statements(table: "pd.DataFrame") -> list[str]:
    """That table in a sentence, led by its weakest label, and another if an end is unfinished."""
    ends = [
        f"{name} from {envelope_end(least, 4, -1)} to {envelope_end(most, 4, 1)}"
        for name, least, most in table[["least", "most"]].head(MOST_STATED).itertuples()
    ]
    strongest_first = [*_EVIDENCE.values(), _UNLABELLED]
    words = max((evidence(str(label)) for label in table["proof"]), key=strongest_first.index)
    lines = [
        f"{words.lead}: at any prices within their ranges, any plan within "
        f"{envelope_slack(table)} of optimal has {'; '.join(ends)}."
    ]
    if loose := [str(name) for name, tight in table["tight"].items() if not tight]:
        lines.append(
            f"No plan was found at an end of {', '.join(loose)}, so its true range may be less. "
            "A longer tmax may close it, unless the model leaves that quantity unbounded."
        )
    return lines
