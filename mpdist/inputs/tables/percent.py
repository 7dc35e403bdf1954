"""Ranges whose headings say that they are in per cent."""

import re

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.inputs.reading import Reading
from mpdist.inputs.tables.headed import LOWER_HEADINGS, UPPER_HEADINGS, find_column
from mpdist.inputs.tables.table import Table

_PER_CENT = re.compile(r"%|\bper ?cent\b|\bpct\b", re.I)


def in_per_cent(table: Table, at: int | None) -> bool:
    """Whether the heading of this column says so."""
    return at is not None and bool(_PER_CENT.search(table.header[at]))


def as_prices(table: Table, base: Floats, ends: Floats, reading: Reading) -> Floats:
    """`ends` has each row's lower and upper end, which may be in per cent of `base`.

    80 to 120 are shares of the base, and −20 to 20 are changes from it. Other numbers are taken
    as they are, since a price such as an interest rate may itself be in per cent.
    """
    if not all(in_per_cent(table, find_column(table, h)) for h in (LOWER_HEADINGS, UPPER_HEADINGS)):
        return ends
    lower, upper = ends.T
    shares = ((lower >= 0) & (lower <= 100) & (upper >= 100)).all()
    changes = ((lower <= 0) & (upper >= 0)).all() and (lower < 0).any()
    said = "lower and upper are headed as per cent"
    if not (shares or changes) or not base.all():
        cure = "they were read as prices; if they are shares of the base, write the prices instead"
        table.source.warn(f"{said}, but {cure}", table.header_line)
        return ends
    if not reading.departs():
        return ends
    prices = np.sort(base[:, None] * (ends + (0 if shares else 100)) / 100, axis=1)
    example = f"{lower[0]:g} to {upper[0]:g} of {base[0]:g} is {prices[0, 0]:g} to {prices[0, 1]:g}"
    how = "shares of the base" if shares else "changes from the base"
    table.source.warn(f"{said}, and were read as {how}: {example}", table.header_line)
    return prices
