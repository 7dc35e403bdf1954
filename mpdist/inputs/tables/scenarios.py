"""Tables of scenarios: CSV, xlsx or Parquet, or data from Python."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mpdist.core.errors import InputError
from mpdist.core.pool_format import from_parquet
from mpdist.inputs.source import PathOrSource, Source, is_file
from mpdist.inputs.tables.asides import without_gaps_and_notes
from mpdist.inputs.tables.layouts import (
    COST_HEADINGS,
    NAME_HEADINGS,
    WEIGHT_HEADINGS,
    scenarios_of,
    shares_of,
    weights_of,
)
from mpdist.inputs.tables.layouts import Scenarios as Scenarios
from mpdist.inputs.tables.numbers import read_numbers
from mpdist.inputs.tables.ranges import Ranges as Ranges
from mpdist.inputs.tables.ranges import Spellings
from mpdist.inputs.tables.table import Table, fold, is_number, read_table, table_of


def read_scenarios(
    path: PathOrSource, pool: Ranges, decimal: str | None = None, encoding: str | None = None
) -> Scenarios:
    """A file in any layout of `scenarios_of`, or of bare numbers in the order of `pool.names`."""
    source, spellings = Source.read(path, encoding).unpacked(), Spellings(pool)
    if source.data.startswith(b"PAR1"):
        return _from_parquet(source, spellings)

    def score(cells: list[str]) -> float:
        # A row of plain numbers needs no second look, and most rows are such.
        words = [cell for cell in cells if cell in spellings.exact or not is_number(cell)]
        named, folded = sum(bool(spellings.find(c)) for c in words), set(map(fold, words))
        long = not (folded.isdisjoint(NAME_HEADINGS) or folded.isdisjoint(COST_HEADINGS))
        return named + 1.5 * long

    table = read_table(source, score)
    if table is None:
        return _by_position(source, pool, decimal)
    if _header_is_data(table, spellings):
        table = table.under_the_row_above()
    return scenarios_of(table, spellings, decimal)


def given_scenarios(
    given: Any, pool: Ranges, decimal: str | None = None, encoding: str | None = None
) -> Scenarios:
    """From a file, a DataFrame, mappings or an array."""
    if is_file(given):
        return read_scenarios(given, pool, decimal, encoding)
    source = Source("scenarios", b"")
    try:
        if isinstance(given, list | tuple) and given and isinstance(given[0], Mapping):
            given = {key: [row.get(key) for row in given] for key in given[0]}
        if not hasattr(given, "keys"):
            costs = np.array(given, float)
            costs = costs[:, None] if costs.ndim == 1 == len(pool.names) else costs
            return Scenarios(range(len(np.atleast_1d(costs))), costs)
        keys = list(given.keys())
        columns = [_cells(given[key]) for key in keys]
        if hasattr(given, "columns") and (given.index.dtype.kind != "i" or given.index.name):
            keys += [name or "" for name in given.index.names]
            columns += [
                _cells(given.index.get_level_values(at)) for at in range(given.index.nlevels)
            ]
        rows = list(zip(*columns, strict=True))
    except (AttributeError, TypeError, ValueError):
        raise source.error("give rows of numbers, or named columns of one length") from None
    return scenarios_of(table_of(source, list(map(str, keys)), rows), Spellings(pool), decimal)


def scenario_costs(
    given: Any, pool: Ranges, decimal: str | None = None, encoding: str | None = None
) -> Any:
    """The costs alone of `given_scenarios`, as listed."""
    return given_scenarios(given, pool, decimal, encoding).costs


def weights_in(given: Any, names: Sequence[str]) -> Any:
    """The column of weights in a DataFrame or a mapping of columns, or None."""
    keys = [key for key in getattr(given, "keys", list)() if key not in names]
    found = (np.atleast_1d(given[key]) for key in keys if fold(str(key)) in WEIGHT_HEADINGS)
    return next(found, None)


def _cells(column: Any) -> list[object]:
    cells = np.atleast_1d(column)
    return list((cells.astype(str) if cells.dtype.kind == "M" else cells).tolist())


def _header_is_data(table: Table, spellings: Spellings) -> bool:
    """Where names run down a column, the first row with a name was taken for the header."""
    named = [at for at, cell in enumerate(table.header) if spellings.find(cell)]
    if len(named) != 1 or not any(map(is_number, table.header[named[0] + 1 :])):
        return False
    return not any(map(is_number, table.columns[named[0]][:50].to_pylist()))


def _by_position(source: Source, pool: Ranges, decimal: str | None) -> Scenarios:
    count = len(pool.names)
    numbering = [str(at) for at in range(count)]

    def is_numbers(cells: list[str]) -> bool:
        bare = all(cell.lstrip("+-−.")[:1].isdigit() for cell in cells)
        return (bare and len(cells) == count) or cells == ["", *numbering]

    table = read_table(source, is_numbers)
    if table is None or table.header_line > 1:
        raise source.error(
            f"no column is headed with an uncertain variable or driver, such as {pool.names[0]!r}; "
            f"name them, or give bare rows of {count} numbers"
        )
    table = table.select(range(len(table.header) - count, len(table.header)))  # pandas's index
    whole = without_gaps_and_notes(
        replace(table.under_the_row_above(), header=pool.names), range(count)
    )
    costs = read_numbers(whole, range(count), decimal)
    if table.header in (numbering, [*numbering[1:], str(count)]) and len(costs) > 1:
        shown = ",".join(table.header[:4]) + ",…" * (count > 4)
        if ((costs[0] < pool.lower) | (costs[0] > pool.upper)).any():
            source.warn(f"{shown!r} was skipped as a header that numbers the columns", 1)
            return Scenarios(range(len(costs) - 1), costs[1:], numbers=costs)
        source.warn(f"{shown!r} was read as a scenario; if it is a header, name the columns", 1)
    return Scenarios(range(len(costs)), costs)


def _from_parquet(source: Source, spellings: Spellings) -> Scenarios:
    try:
        table = from_parquet(source.data)
    except (pa.ArrowException, OSError):
        raise source.error("the Parquet file is truncated or damaged; write it again") from None
    header = [name.strip() for name in table.column_names]
    if not any(map(spellings.find, header)):
        return scenarios_of(_as_text(source, table, range(len(header))), spellings, ".")
    columns = spellings.places(source, header)
    values = np.empty((len(table), len(columns)))
    for at, (name, column) in enumerate(columns.items()):
        try:
            values[:, at] = table[column].cast(pa.float64(), safe=False).to_numpy()
        except pa.ArrowException:
            raise source.error(f"column {name!r} must hold numbers") from None
    notes = _as_text(source, table, sorted(set(range(len(header))) - set(columns.values())))
    if (gaps := np.asarray(np.isnan(values).all(axis=1))).any() and not gaps.all():
        notes.warn_of_skipped(gaps, "it holds no price")
        notes, values = notes.take(~gaps), values[~gaps]
    for row, at in np.argwhere(~np.isfinite(values))[:1].tolist():
        fault = f"{list(columns)[at]!r} is NaN or empty; give a number"
        raise InputError(f"{source.name}, row {notes.lines[row]}: {fault}")
    label = next((at for at, name in enumerate(notes.header) if fold(name) == "scenario"), None)
    labels = range(len(values)) if label is None else notes.columns[label].to_pylist()
    weights = shares_of(notes, weights_of(notes, [], "."))
    return Scenarios(labels, spellings.in_order(list(columns), values), weights, notes)


def _as_text(source: Source, table: pa.Table, columns: Sequence[int]) -> Table:
    """Those of the columns that can be written as text."""
    header, texts = [], []
    for at in columns:
        with suppress(pa.ArrowException):
            texts.append(table[at].cast(pa.string()).fill_null(""))
            header.append(table.column_names[at].strip())
    return Table(source, header, 0, texts, np.arange(1, len(table) + 1), ",")
