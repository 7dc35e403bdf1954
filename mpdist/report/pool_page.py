"""The page of one pool."""

import math

import pandas as pd

from mpdist.core.errors import InputError
from mpdist.core.estimate import CONFIDENCE, Estimate
from mpdist.core.pool import Pool
from mpdist.core.quantities import Wanted
from mpdist.core.text import counted
from mpdist.core.wording import (
    deciding_now,
    envelope_end,
    envelope_statements,
    error_statement,
    evidence,
    figure,
    margin_notes,
)
from mpdist.report.map_data import in_natural_order, map_data, ranked_axes
from mpdist.report.page import Abridged, Page, Section
from mpdist.report.pool_figures import loss_rows, pool_charts, win_shares
from mpdist.report.quantities import Shown, envelope_chart

MOST_EXPOSURES = 8
"""With more drivers than this, the table of plans leaves their exposures out."""
_HEADINGS = {
    "member": "plan",
    "solutions": "plans",
    "solution_below": "plan below",
    "solution_above": "plan above",
}
"""What the page calls the columns of the CSV files."""


def pool_page(
    pool: Pool,
    name: str,
    figures: bool = True,
    quantities: Wanted | None = None,
    envelope: pd.DataFrame | None = None,
) -> Page:
    """`quantities` are as for `Pool.quantities`, and `envelope` is `mpdist.envelope`'s of them."""
    if not len(pool):
        raise InputError(f"{name}: the pool is empty, so there is nothing to show")
    shown = Shown.of(pool, quantities, envelope)
    findings = [error_statement(pool)]
    if math.isfinite(pool.abs_error):
        findings.append(evidence(pool.proof).basis)
    findings += [_agreement(pool, shown), *margin_notes(pool)]
    tables = [_quantities(pool, shown)] if shown.names else []
    leading = []
    if shown.envelope is not None:
        findings += envelope_statements(shown.envelope)
        tables.append(_envelope(shown.envelope))
        leading += [envelope_chart(shown, shown.envelope)] if figures else []
    if pool.estimate:
        findings.append(_estimated(pool.estimate))
        tables.append(_losses(pool.estimate, len(pool)))
    tables += [_plans(pool, shown), *(_price_tables(pool) if pool.driven else ())]
    appendix = [_shared(pool)] if pool.integers is not None and pool.shared() else []
    charts = [*leading, *pool_charts(pool, shown)] if figures else []
    first = len(leading) + (figures and pool.estimate is not None)
    title, data = f"mpdist pool: {name}", map_data(pool, shown)
    return Page(title, findings, (), tables, charts, appendix, data, first)


def _section(name: str, title: str, text: str, table: pd.DataFrame, labels: int = 1) -> Section:
    """Its figures are written as people do, and kept whole for the CSV file."""

    def cell(value: object, key: str) -> str:
        digits = 3 if key.endswith("_percent") else 7 if key in ("from", "to") else 6
        return figure(value, digits) if isinstance(value, float) else str(value)

    keys = [str(key) for key in table]
    rows = [list(map(cell, row, keys)) for row in table.itertuples(index=False)]
    written = pd.DataFrame(rows, columns=[_HEADINGS.get(key, key) for key in keys])
    written.attrs["labels"] = labels
    return Abridged(name, title, text, written, table, written)


def _agreement(pool: Pool, shown: Shown) -> str:
    plans, alike = counted(len(pool), "plan"), len(pool.settled())
    advice = deciding_now(pool) if alike else None
    now = f" What they share {advice}." if advice else ""
    if not pool.driven:
        same = f"{alike} of {len(pool.names)} uncertain binaries are the same in every plan"
        return f"The pool has {plans}, and {same}.{now}"
    if pool.integers is None:
        return f"The pool has {plans}, and does not record which variables are integer."
    if pool.continuous:
        what = "quantities" if shown.named else "families of variables"
        differing = f"{len(shown.varying)} of {len(shown.names)} {what}"
        return f"The pool has {plans}, which differ in {differing}."
    differing = counted(len(pool.integers) - alike, "integer decision")
    rest = f" and agree in {alike:,}" if alike else ""
    return f"The pool has {plans}, which differ in {differing}{rest}. Any other is 0 in all.{now}"


def _quantities(pool: Pool, shown: Shown) -> Section:
    today, values = "base_prices" if pool.driven else "centre", shown.values
    table = pd.DataFrame(
        {"quantity": shown.names, f"at_{today}": values[pool.best(pool.today).index]}
    )
    table["least"], table["most"] = values.min(axis=0), values.max(axis=0)
    text = (
        f"In the pool's best plan at the {today.replace('_', ' ')}, and the least and most in any "
        "of its plans."
    )
    if shown.envelope is None and pool.driven:
        text += " The command mpdist envelope bounds them over all near-optimal plans."
    if shown.named:
        return _section("quantities", "Quantities", text, table)
    text += " A * stands for a sum. Name your own sums with --quantities."
    return _section("quantities", "Families of variables", text, table)


def _envelope(rows: pd.DataFrame) -> Section:
    table = rows[["least", "least_found", "most_found", "most", "proof"]]
    text = (
        "No near-optimal plan is below least or above most. Plans were found at the two inner "
        "figures, each within the slack of the pool's best at some prices."
    )
    section = _section("envelope", "Envelope", text, table.reset_index(names="quantity"))
    for key, way in (("least", -1), ("most", 1)):
        section.table[key] = [envelope_end(end, 6, way) for end in table[key]]
    return section


def _estimated(estimate: Estimate) -> str:
    whole = "the optimum" if estimate.measure == "each" else "the optima's total"
    worst = "its optimum" if estimate.measure == "each" else "the mean optimum"
    role = "played no part in the choice" if estimate.held_back else "the pool was chosen for"
    return (
        f"An estimate, not a proof: on {counted(estimate.scenarios, 'scenario')} that "
        f"{role}, the loss was {_percent(estimate.mean)} of {whole} "
        f"{'on average ' if estimate.measure == 'each' else ''}({CONFIDENCE:.0%} interval "
        f"{_percent(estimate.low)} to {_percent(estimate.high)}), and the worst scenario lost "
        f"{_percent(estimate.worst)} of {worst}."
    )


def _percent(share: float) -> str:
    return f"{figure(100 * share, 3)}%"


def _plans(pool: Pool, shown: Shown) -> Section:
    table = pd.DataFrame({"member": range(len(pool)), "wins_percent": 100 * win_shares(pool)})
    if pool.driven:
        table["value_at_base"] = pool.base + pool.y @ pool.today
        text = (
            "Each plan's value at the base prices, and how often it wins at prices drawn evenly "
            "from the whole ranges, which real prices seldom are."
        )
        if len(pool.names) <= MOST_EXPOSURES:
            text += " Its value rises by its exposure for each unit that a driver rises."
            for name, exposure in zip(pool.names, pool.y.T, strict=True):
                table[f"{name} exposure"] = exposure
    else:
        settled = pool.settled()
        sets = [[n for n, on in zip(pool.names, y, strict=True) if on] for y in pool.y]
        table.insert(1, "sets", [", ".join(n for n in ones if n not in settled) for ones in sets])
        text = "What each plan sets to 1 beyond the binaries that all set, and how often it wins."
    if shown.named:
        table = pd.concat([table, pd.DataFrame(shown.values, columns=shown.names)], axis=1)
    return _section("members", "Plans", text, table, 1 if pool.driven else 2)


def _losses(estimate: Estimate, members: int) -> Section:
    keys = ["solutions", *(f"{key}_percent" for key in ("mean", "low", "high", "worst"))]
    table = pd.DataFrame(loss_rows(estimate, members), columns=keys).astype({"solutions": int})
    text = (
        "An estimate of the loss with each number of plans: the mean, the two ends of its "
        f"{CONFIDENCE:.0%} interval, and the worst scenario seen."
    )
    return _section("estimate", "Estimated loss", text, table)


def _price_tables(pool: Pool) -> list[Section]:
    """Prices are rounded here, to be read; `mpdist ranges` gives them in full."""
    today, moving, widths = pool.today, ranked_axes(pool), pool.upper - pool.lower
    if len(moving) == 1:
        (j,) = moving
        stretches = pool.lines(today)[j].stretches(pool.lower[j], pool.upper[j])
        rows = [(k, *(_readable(end, widths[j]) for end in ends)) for k, *ends in stretches]
        text = f"The pool's best plan for each stretch of {pool.names[j]}."
        table = pd.DataFrame(rows, columns=["member", "from", "to"])
        return [_section("break_even", "Where the plan changes", text, table)]
    table = pool.ranges().astype({"solution_below": float, "solution_above": float})
    for key in ("at", "lower", "upper"):
        table[key] = list(map(_readable, table[key], widths))
    text = (
        f"Plan {pool.best(today).index} is the pool's best at the base prices. It stays so while "
        "one driver moves from lower to upper; past them, the named plans take over."
    )
    return [_section("ranges", "How far each price can move", text, table)]


def _readable(price: float, width: float) -> float:
    """To about a millionth of its range."""
    return round(float(price), 6 - math.floor(math.log10(width))) if width else price


def _shared(pool: Pool) -> Section:
    by_value: dict[int, list[str]] = {}
    shared = pool.shared()
    for name in in_natural_order([*shared]):
        by_value.setdefault(shared[name], []).append(name)
    rows = [(*row, value) for value, names in by_value.items() for row in pool.series.spans(names)]
    text = "Integer variables that are the same in every plan. One that none sets may be omitted."
    table = pd.DataFrame(rows, columns=["variable", "where * is", "value"])
    table = table.loc[:, (table != "").any()]
    return _section("shared", "Decisions that every plan shares", text, table, table.shape[1] - 1)
