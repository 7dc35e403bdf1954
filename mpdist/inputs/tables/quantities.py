"""The table of quantities: `quantity,variables,coefficient`."""

from dataclasses import replace
from typing import Any

import pyarrow as pa

from mpdist.core.errors import InputError
from mpdist.inputs.source import Source, is_file
from mpdist.inputs.tables.headed import Headed, find_column
from mpdist.inputs.tables.table import fold

_NAME = ("quantity", "quantities", "quantityname", "name")
_VARIABLES = ("variables", "variable", "patterns", "pattern")
_COEFFICIENT = ("coefficient", "coefficients", "coeff", "coef", "factor", "weight")


def read_quantities(
    table: Any, decimal: str | None = None, encoding: str | None = None
) -> dict[str, dict[str, float]]:
    """Reads `quantity,variables,coefficient` from a CSV or xlsx file, a DataFrame or rows.

    `variables` is a pattern. The coefficient is 1 if left out, and rows with one name add up.
    The result is what `Pool.quantities` and `envelope` take.
    """
    if is_file(table):
        rows = Headed.read(Source.read(table, encoding), [_NAME, _VARIABLES])
    else:
        rows = Headed.of("quantities", table, [_NAME, _VARIABLES], "coefficient")
    if not len(rows):
        raise rows.table.source.error("no rows under the header; add one for each quantity")
    found: dict[str, dict[str, float]] = {}
    columns = rows.text(_NAME), rows.text(_VARIABLES), _coefficients(rows, decimal), rows.places
    for name, pattern, coefficient, where in zip(*columns, strict=True):
        if not name or not pattern:
            raise InputError(f"{where}: each row needs a quantity's name, and its variables")
        terms = found.setdefault(name, {})
        terms[pattern] = terms.get(pattern, 0.0) + coefficient
    return found


def _coefficients(rows: Headed, decimal: str | None) -> list[float]:
    table, at = rows.table, find_column(rows.table, _COEFFICIENT)
    if at is None:
        for heading, column in zip(table.header, table.columns, strict=True):
            cells = [cell for cell in column.to_pylist() if cell]
            numeric = cells and all(cell.lstrip("+-.,")[:1].isdigit() for cell in cells)
            if numeric and fold(heading) not in (*_NAME, *_VARIABLES):
                doubt = f"the column {heading!r} is not used; head it 'coefficient' if it is that"
                table.source.warn(doubt, table.header_line)
        return [1.0] * len(rows)
    filled = pa.chunked_array([[cell or "1" for cell in rows.text(_COEFFICIENT)]], pa.string())
    columns = [*table.columns[:at], filled, *table.columns[at + 1 :]]
    whole = replace(rows, table=replace(table, columns=columns))
    return [float(value) for value in whole.numbers([_COEFFICIENT], decimal)[:, 0]]
