"""The page of one pool."""

import math

import pandas as pd

from mpdist.core.errors import InputError
from mpdist.core.estimate import CONFIDENCE, Estimate
from mpdist.core.pool import Pool
from mpdist.core.text import counted
from mpdist.report.map_data import in_natural_order, map_data, telling_axes
from mpdist.report.page import Page, Section
from mpdist.report.pool_figures import loss_rows, pool_charts, win_shares

MOST_EXPOSURES = 8
"""With more drivers than this, the table of members leaves their exposures out."""

_PROOFS = {
    "exact": "The proof is exact: it relies on no floating-point solver's word.",
    "confirmed": "The proof is confirmed: two independent solvers each proved this error.",
    "challenged": "The proof was challenged: one solver proved this error, and an independent "
    "search of limited length found no counterexample.",
    "": "This pool does not record what its proof rests on.",
}


def pool_page(pool: Pool, name: str, figures: bool = True) -> Page:
    if not len(pool):
        raise InputError(f"{name}: the pool is empty, so there is nothing to show")
    findings, tables, appendix = [*_guarantee(pool), _agreement(pool)], [_members(pool)], []
    if pool.estimate:
        findings.append(_estimated(pool.estimate))
        tables.insert(0, _losses(pool.estimate, len(pool)))
    if pool.driven:
        tables += _price_tables(pool)
    if pool.integers is not None and pool.shared():
        appendix.append(_shared(pool))
    charts = pool_charts(pool) if figures else []
    title, leading = f"mpdist pool: {name}", int(figures and pool.estimate is not None)
    return Page(title, findings, (), tables, charts, appendix, map_data(pool), leading)


def _guarantee(pool: Pool) -> list[str]:
    members = counted(len(pool), "member")
    if not math.isfinite(pool.abs_error):
        return [f"{members}. Nothing is proved about how far the best may be from the optimum."]
    line = f"{members}, the best of which is always within {pool.abs_error:.6g} of the optimum"
    if not pool.driven:
        line += " while the costs stay in their intervals."
    elif math.isfinite(pool.rel_error):
        line += f", and within {_percent(pool.rel_error)} of it, while prices stay in their ranges."
    else:
        line += " while prices stay in their ranges."
    return [line, _PROOFS.get(pool.proof, f"The proof is recorded as {pool.proof!r}.")]


def _agreement(pool: Pool) -> str:
    alike = len(pool.settled())
    if not pool.driven:
        return f"{alike} of {len(pool.names)} uncertain binaries are the same in every member."
    if pool.integers is None:
        return "This pool does not record which variables are integer."
    if not pool.integers:
        return "No member sets an integer variable."
    differing = counted(len(pool.integers) - alike, "integer decision")
    rest = f"They all take {alike:,} more alike, and leave" if alike else "They all leave"
    return f"The members differ in {differing}. {rest} any others at 0."


def _estimated(estimate: Estimate) -> str:
    whole = "the optimum" if estimate.measure == "each" else "the optima's total"
    worst = "its optimum" if estimate.measure == "each" else "the mean optimum"
    role = "played no part in the choice" if estimate.held_back else "the pool was chosen for"
    return (
        f"An estimate, not a proof: on {counted(estimate.scenarios, 'scenario')} that "
        f"{role}, the loss was {_percent(estimate.mean)} of {whole} "
        f"{'on average ' * (estimate.measure == 'each')}({CONFIDENCE:.0%} interval "
        f"{_percent(estimate.low)} to {_percent(estimate.high)}), and the worst scenario lost "
        f"{_percent(estimate.worst)} of {worst}."
    )


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _members(pool: Pool) -> Section:
    table = pd.DataFrame({"member": range(len(pool)), "wins_percent": 100 * win_shares(pool)})
    if not pool.driven:
        settled = pool.settled()
        sets = [[n for n, on in zip(pool.names, y, strict=True) if on] for y in pool.y]
        table.insert(1, "sets", [", ".join(n for n in ones if n not in settled) for ones in sets])
        text = "What each member sets to 1 beyond the binaries that all set, and how often it wins."
        return Section("members", "Members", text, table)
    table["value_at_base"] = pool.base + pool.y @ pool.today
    text = (
        "Each member's value at the base prices, and how often it wins at prices drawn evenly "
        "from the whole ranges, which real prices seldom are."
    )
    if len(pool.names) <= MOST_EXPOSURES:
        text += " Its value rises by its exposure for each unit that a driver rises."
        for name, exposure in zip(pool.names, pool.y.T, strict=True):
            table[f"{name} exposure"] = exposure
    return Section("members", "Members", text, table)


def _losses(estimate: Estimate, members: int) -> Section:
    keys = ["solutions", *(f"{key}_percent" for key in ("mean", "low", "high", "worst"))]
    table = pd.DataFrame(loss_rows(estimate, members), columns=keys).astype({"solutions": int})
    text = (
        "An estimate of the loss with each number of members: the mean, the two ends of its "
        f"{CONFIDENCE:.0%} interval, and the worst scenario seen."
    )
    return Section("estimate", "Estimated loss", text, table)


def _price_tables(pool: Pool) -> list[Section]:
    """Prices are rounded here, to be read; `mpdist ranges` gives them in full."""
    today, moving, widths = pool.today, telling_axes(pool), pool.upper - pool.lower
    if len(moving) == 1:
        (j,) = moving
        stretches = pool.lines(today)[j].stretches(pool.lower[j], pool.upper[j])
        rows = [(k, *(_readable(end, widths[j]) for end in ends)) for k, *ends in stretches]
        text = f"The best member for each stretch of {pool.names[j]}."
        table = pd.DataFrame(rows, columns=["member", "from", "to"])
        return [Section("break_even", "Break-even prices", text, table)]
    table = pool.ranges().astype({"solution_below": float, "solution_above": float})
    for key in ("at", "lower", "upper"):
        table[key] = list(map(_readable, table[key], widths))
    text = (
        f"Member {pool.best(today).index} is the best at the base prices. It stays so while one "
        "driver moves from lower to upper; past them, the named members take over."
    )
    return [Section("ranges", "How far each price can move", text, table)]


def _readable(price: float, width: float) -> float:
    """To about a millionth of its range."""
    return round(float(price), 6 - math.floor(math.log10(width))) if width else price


def _shared(pool: Pool) -> Section:
    shared = pool.shared()
    rows = [(name, shared[name]) for name in in_natural_order([*shared])]
    text = "Integer variables that are the same in every member. One that none sets may be omitted."
    table = pd.DataFrame(rows, columns=["variable", "value"])
    return Section("shared", "Decisions that every member shares", text, table)
