"""The order in time of a table's rows."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from mpdist.core.arrays import Indices
from mpdist.inputs.tables.table import Table, fold

_DATE_HEADING = re.compile(r"date(time)?|timestamp|snapshots?|years?|datum|fecha")
_PERIOD_HEADING = re.compile(r"hour|time|day|week|month|quarter|period")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\d{{4}}[-/.]\d\d?\b|\d\d?[-/.]\d\d?[-/.]\d\d|\d\d?[-/]\d{{4}}$|\d{{4}}[- ]?Q[1-4]$"
    rf"|Q[1-4][- ]\d{{4}}$|(\d\d?[- ])?{_MONTH}[- .]+\d\d?\b|(\d\d?[- ])?{_MONTH}[- .]+\d{{4}}",
    re.I,
)
_DECIMAL = re.compile(r"\d+\.\d+")
_FORMATS = ("%Y", "%Y%m%d", "%b-%y", "%b %y", "%m.%Y", "%m/%Y", "%m-%Y")
_SHORT_YEARS = [f"%{a}{mark}%{b}{mark}%y" for a, b in ("dm", "md") for mark in "/.-"]


def is_time(table: Table, at: int) -> bool:
    """Whether this column tells dates or periods apart, by its heading or its first cell."""
    return _is_date(table, at) or bool(_PERIOD_HEADING.fullmatch(fold(table.header[at])))


def chronological(table: Table, columns: Sequence[int]) -> Indices:
    """The rows from the oldest to the newest, by the first of `columns` that holds dates.

    Without such a column they are as listed. So they are, with a warning, if its dates are unclear.
    """
    listed = np.arange(len(table.lines))
    dated = [at for at in columns if _is_date(table, at)] if len(listed) > 1 else []
    if not dated:
        return listed
    at = next((at for at in dated if not fold(table.header[at]).startswith("year")), dated[0])
    orders = [_order(times) for times in _readings(table.columns[at].to_pylist())]
    # 01/02/2025 has two readings. One under which the rows run one way in time is the writer's.
    orders = [order for order in orders if np.ptp(np.diff(order)) == 0] or orders
    if orders and all(np.array_equal(order, orders[0]) for order in orders):
        return orders[0]
    fault = "could have the day or the month first" if orders else "cannot all be read"
    table.source.warn(
        f"the dates under {table.header[at]!r} {fault}, so the rows are taken as oldest first; "
        "write them as 2025-01-31"
    )
    return listed


def _is_date(table: Table, at: int) -> bool:
    first = table.columns[at][0].as_py()
    looks = _DATE.match(first) and not _DECIMAL.fullmatch(first)
    return bool(looks or _DATE_HEADING.fullmatch(fold(table.header[at])))


def _order(times: Indices) -> Indices:
    """Rows of one date keep their order, which in a table with the newest first is reversed."""
    rows = np.arange(len(times))[:: -1 if times[0] > times[-1] else 1]
    return rows[np.argsort(times[rows], kind="stable")]


def _readings(cells: list[str]) -> Iterator[Indices]:
    """The cells as instants, in each format that reads them all."""
    import pandas as pd  # slow to import
    from pandas.tseries.api import guess_datetime_format

    starts = pd.Series(cells).str.replace(r" [-–] .*", "", regex=True)  # of spans
    starts = starts.str.replace(r"^Q(\d)[- ](\d{4})$", r"\2Q\1", regex=True)
    with warnings.catch_warnings(action="ignore"):
        guesses = [guess_datetime_format(starts[0], dayfirst=first) for first in (False, True)]
    usual = [form for form in guesses if form and not form.startswith("%Y-%d")]
    for forms in (["ISO8601"], usual, _FORMATS, _SHORT_YEARS, ["mixed"]):
        found = []
        for form in forms:
            with suppress(ValueError, OverflowError):
                times = pd.to_datetime(starts, format=form, utc=True)
                if times.notna().all():
                    found.append(np.array(times.astype("int64"), np.intp))
        if found:
            yield from found
            return
    if starts.str.fullmatch(r"\d{1,18}").all():  # a count of days or seconds
        yield np.array(starts.astype("int64"), np.intp)
