"""Rows of a table that are not data: units, notes, gaps and summaries. Each gives a warning."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpdist.core.arrays import Bools, Floats
from mpdist.inputs.tables.table import NOTE, Table, fold

_NUMBER = r"(?i)^[\s\x{00A0}$€£¥'(+\-−–.,]*(\d|inf(inity)?$)"
"""How a cell begins that is meant as a number, whether or not it can be read."""
_MISSING = r"(?i)^([-–—.]*|#?n[/.]?[ae]\.?|nan|null|none)$"
_DATED = r"^\d|\d\d$"
_UNIT_LABELS = ("", "unit", "units")
_STATISTICS: dict[str, Callable[[Floats], Floats]] = {
    r"(grand |sub ?-?)?totals?|sum": lambda rows: rows.sum(axis=0),
    r"average|avg|mean": lambda rows: rows.mean(axis=0),
    r"median": lambda rows: np.median(rows, axis=0),
    r"min(imum)?": lambda rows: rows.min(axis=0),
    r"max(imum)?": lambda rows: rows.max(axis=0),
    r"count": lambda rows: np.full(rows.shape[1], float(len(rows))),
    r"std|st\.? ?dev|standard deviation": lambda rows: rows.std(axis=0, ddof=len(rows) > 1),
}
_SUMMARY = rf"(?i)(^|\s)({'|'.join(_STATISTICS)})([\s:.]|$)"
_ROUNDING = 0.02
"""How far a summary as printed may be from the statistic itself."""


def without_gaps_and_notes(table: Table, numeric: Sequence[int]) -> Table:
    """For scenarios: skips rows with no number at all, and text above or below the numbers.

    Text among the numbers stays, to be refused, unless it repeats the text above them.
    """
    noted = _matching(table.columns[0], NOTE) & ~_all_match(table, numeric, _NUMBER)
    bare = _all_match(table, numeric, _NUMBER, wanted=False) | noted
    if not bare.any() or bare.all():
        return table
    rows, (first, last) = np.arange(len(bare)), np.flatnonzero(~bare)[[0, -1]]
    gaps = bare & _all_match(table, numeric, _MISSING)
    notes = noted | ((rows > last) & ~gaps)
    notes |= gaps & (rows > last) & ~_matching(table.columns[0], _DATED)
    units = (rows < first) & ~gaps & ~notes
    above = [table.row(row) for row in np.flatnonzero(units).tolist()]
    for row in np.flatnonzero(bare & ~gaps & ~notes).tolist():
        units[row] = table.row(row) in above
    table.warn_of_skipped(units, "it holds units or headings, and no number")
    table.warn_of_skipped(gaps & ~notes, "it holds no price")
    table.warn_of_skipped(notes, "it is a note or a source")
    return table.take(~(units | gaps | notes))


def without_units_and_notes(table: Table, name: int, numeric: Sequence[int]) -> Table:
    """For named rows: skips units under the header, and notes. A name with no number stays."""
    units = np.zeros(len(table.lines), bool)
    notes = _matching(table.columns[0], NOTE) & ~_all_match(table, numeric, _NUMBER)
    if len(units) > 1 and fold(table.row(0)[name]) in _UNIT_LABELS:
        units[0] = _all_match(table, numeric, _NUMBER, wanted=False)[0]
    table.warn_of_skipped(units, "it holds units, and no number")
    table.warn_of_skipped(notes & ~units, "it is a note or a source")
    return table.take(~(units | notes))


def summary_rows(table: Table, labels: Sequence[int], values: Floats) -> Bools:
    """The rows that sum up the others, going by the columns `labels` and by the numbers.

    `Min` or `Average` may also be a scenario's name. So unless the other rows are dated, such a
    row must stand before or after them all, and hold that statistic of theirs.
    """
    found = np.zeros(len(values), bool)
    for column in (table.columns[at] for at in labels):
        named = _matching(column, _SUMMARY)
        if not named.any() or named.all():
            continue
        dated = _matching(column, _DATED)[~named].all()
        first, last = np.flatnonzero(~named)[[0, -1]]
        for row in np.flatnonzero(named).tolist():
            label, outer = column[row].as_py(), not first < row < last
            if dated and (outer or column.equals(table.columns[0])):
                found[row] = True
            elif outer and last > first:
                found[row] |= _sums_up(label, values[row], values[~named])
            if outer and not found[row] and re.fullmatch("|".join(_STATISTICS), label, re.I):
                doubt = "was read as a scenario; remove it if it sums up the others"
                table.source.warn(f"the row {label!r} {doubt}", int(table.lines[row]))
    table.warn_of_skipped(found, "it sums up other rows")
    return found


def _sums_up(label: str, row: Floats, others: Floats) -> bool:
    return any(
        re.search(rf"\b({words})\b", label, re.I) and np.allclose(row, of(others), _ROUNDING, 0)
        for words, of in _STATISTICS.items()
    )


def _matching(column: pa.ChunkedArray, pattern: str) -> Bools:
    return np.array(pc.match_substring_regex(column, pattern).to_numpy(), bool)


def _all_match(table: Table, columns: Sequence[int], pattern: str, wanted: bool = True) -> Bools:
    """The rows in which each of these cells matches, or with `wanted` false, in which none does."""
    rows = np.ones(len(table.lines), bool)
    for at in columns:
        rows &= _matching(table.columns[at], pattern) == wanted
        if not rows.any():
            break
    return rows
