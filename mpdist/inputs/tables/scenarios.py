"""Tables of scenarios: CSV, xlsx or Parquet, or data from Python."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from mpdist.core.arrays import Floats
from mpdist.core.errors import InputError, suggest
from mpdist.core.names import Names
from mpdist.core.pool_format import from_parquet
from mpdist.inputs.source import PathOrSource, Source, is_file
from mpdist.inputs.tables.headed import DRIVER_HEADINGS, VARIABLE_HEADINGS, find_column
from mpdist.inputs.tables.numbers import read_numbers
from mpdist.inputs.tables.table import Table, fold, read_table, table_of

_LABEL_HEADINGS = ("scenario", "name", "label", "id")
_NAME_HEADINGS = (*DRIVER_HEADINGS, *VARIABLE_HEADINGS)
_COST_HEADINGS = ("cost", "value", "price")
_SUMMARIES = ("total", "totals", "grandtotal", "sum")
_UNIT = re.compile(r"\s+[(\[].*[)\]]$")


class Ranges(Protocol):
    """What is uncertain, and between which ends: a pool or a problem."""

    @property
    def names(self) -> list[str]: ...
    @property
    def lower(self) -> Floats: ...
    @property
    def upper(self) -> Floats: ...


@dataclass(frozen=True)
class Scenarios:
    labels: list[str] | range
    costs: Floats


class _Spellings:
    """Case, an exporter's punctuation and a unit are ignored, where only one name fits."""

    def __init__(self, names: list[str]) -> None:
        self.names, self.exact = names, set(names)
        self._folded = Names([name.casefold() for name in names])
        self._alike, self._cased = Counter(self._folded.names), Names(names)

    def find(self, cell: str) -> str | None:
        for spelling in (cell, _UNIT.sub("", cell)):
            fits = self._cased.fitting(spelling) or self._folded.fitting(spelling.casefold())
            if len(fits) == 1:
                name = self.names[fits[0]]
                if self._alike[name.casefold()] == 1 or self._cased.fitting(spelling):
                    return name
        return None

    def plainly(self, cell: str, name: str) -> bool:
        return cell.removeprefix("'").casefold() == name.casefold()


def read_scenarios(
    path: PathOrSource, pool: Ranges, decimal: str | None = None, encoding: str | None = None
) -> Scenarios:
    """A column for each variable; or `variable,cost` rows; or bare numbers in the pool's order."""
    source, spellings = Source.read(path, encoding), _Spellings(pool.names)
    if source.data.startswith(b"PAR1"):
        return _from_parquet(source, pool, spellings)

    def score(cells: list[str]) -> float:
        # A row of plain numbers needs no second look, and most rows are such.
        words = [cell for cell in cells if cell in spellings.exact or not _is_number(cell)]
        named, folded = sum(bool(spellings.find(c)) for c in words), set(map(fold, words))
        long = not (folded.isdisjoint(_NAME_HEADINGS) or folded.isdisjoint(_COST_HEADINGS))
        return named + 1.5 * long

    table = read_table(source, score)
    if table is None:
        return _by_position(source, pool, decimal)
    return _from_table(table, pool, spellings, decimal)


def scenario_costs(
    given: Any, pool: Ranges, decimal: str | None = None, encoding: str | None = None
) -> Any:
    """Rows in the order of `pool.names`, from a file, a DataFrame, mappings or an array."""
    if is_file(given):
        return read_scenarios(given, pool, decimal, encoding).costs
    source = Source("scenarios", b"")
    try:
        if isinstance(given, list | tuple) and given and isinstance(given[0], Mapping):
            given = {key: [row.get(key) for row in given] for key in given[0]}
        if not hasattr(given, "keys"):
            costs = np.array(given, float)
            return costs[:, None] if costs.ndim == 1 == len(pool.names) else costs
        keys = list(given.keys())
        rows = list(zip(*(np.atleast_1d(given[key]).tolist() for key in keys), strict=True))
    except (AttributeError, TypeError, ValueError):
        raise source.error("give rows of numbers, or named columns of one length") from None
    table = table_of(source, list(map(str, keys)), rows)
    return _from_table(table, pool, _Spellings(pool.names), decimal).costs


def _is_number(cell: str) -> bool:
    return cell.lstrip("+-").replace(".", "").isdigit()


def _from_table(
    table: Table, pool: Ranges, spellings: _Spellings, decimal: str | None
) -> Scenarios:
    if not len(table.lines):
        raise table.source.error("no scenario under the header; add a row for each")
    if not any(map(spellings.find, table.header)):
        variable, cost = find_column(table, _NAME_HEADINGS), find_column(table, _COST_HEADINGS)
        if variable is not None and cost is not None:
            values = read_numbers(table, [cost], decimal)[:, 0]
            return _from_long(table, pool, spellings, table.columns[variable].to_pylist(), values)
    columns = _columns_by_name(table.source, table.header, pool, spellings)
    values = read_numbers(table, list(columns.values()), decimal)
    for at in set(range(len(table.header))) - set(columns.values()):
        if fold(last := table.columns[at][-1].as_py()) in _SUMMARIES and len(values) > 1:
            doubt = f"the row {last!r} was read as a scenario; remove it if it sums up the others"
            table.source.warn(doubt, int(table.lines[-1]))
    label = find_column(table, _LABEL_HEADINGS)
    named = label is not None and label not in columns.values()
    labels = table.columns[label or 0].to_pylist() if named else range(len(values))
    return Scenarios(labels, _in_pool_order(pool, list(columns), values))


def _columns_by_name(
    source: Source, header: list[str], pool: Ranges, spellings: _Spellings
) -> dict[str, int]:
    found = [cell if cell in spellings.exact else spellings.find(cell) for cell in header]
    plain = [
        bool(name and spellings.plainly(c, name)) for c, name in zip(header, found, strict=True)
    ]
    taken = {name for name, is_plain in zip(found, plain, strict=True) if is_plain}
    columns, strays = dict[str, int](), []
    for at, name in enumerate(found):
        if name is None or (name in taken and not plain[at]):  # `gas (last year)` beside `gas`
            strays.append(header[at])
        elif columns.setdefault(name, at) != at:
            raise source.error(f"{name!r} is a duplicate; keep one cost for it")
    for name, low, high in zip(pool.names, pool.lower, pool.upper, strict=True):
        if name not in columns and low < high:
            near = suggest(name, strays).replace("did you mean", "is it misspelt as")
            raise source.error(f"no cost is given for {name!r}{near or '; add it'}")
    return columns


def _in_pool_order(pool: Ranges, names: list[str], values: Floats) -> Floats:
    """A variable with no width may be left out."""
    if names == pool.names:
        return values
    position = {name: at for at, name in enumerate(pool.names)}
    costs = np.tile(pool.lower, (len(values), 1))
    costs[:, [position[name] for name in names]] = values
    return costs


def _from_long(
    table: Table, pool: Ranges, spellings: _Spellings, names: list[str], values: Floats
) -> Scenarios:
    label, groups = find_column(table, ("scenario",)), dict[str, list[int]]()
    for row, key in enumerate(["0"] * len(names) if label is None else table.columns[label]):
        groups.setdefault(str(key), []).append(row)
    costs = []
    for rows in groups.values():
        found = _columns_by_name(table.source, [names[row] for row in rows], pool, spellings)
        used = set(found.values())
        stray = next((row for at, row in enumerate(rows) if at not in used), None)
        if stray is not None:
            message = f"{names[stray]!r} is not uncertain in this pool"
            raise table.source.error(
                message + suggest(names[stray], pool.names), table.lines[stray]
            )
        costs.append(_in_pool_order(pool, list(found), values[rows][None, list(found.values())]))
    return Scenarios(list(groups), np.vstack(costs))


def _by_position(source: Source, pool: Ranges, decimal: str | None) -> Scenarios:
    def is_numbers(cells: list[str]) -> bool:
        bare = all(cell.lstrip("+-−.")[:1].isdigit() for cell in cells)
        return bare and len(cells) == len(pool.names)

    table = read_table(source, is_numbers)
    if table is None or table.header_line > 1:
        raise source.error(
            f"no column is headed with an uncertain variable or driver, such as {pool.names[0]!r}; "
            f"name them, or give bare rows of {len(pool.names)} numbers"
        )
    columns = [
        pa.chunked_array([[first], *rest.chunks], pa.string())
        for first, rest in zip(table.header, table.columns, strict=True)
    ]
    whole = Table(source, pool.names, 0, columns, np.r_[1, table.lines], table.delimiter)
    costs = read_numbers(whole, range(len(columns)), decimal)
    return Scenarios(range(len(costs)), costs)


def _from_parquet(source: Source, pool: Ranges, spellings: _Spellings) -> Scenarios:
    try:
        table = from_parquet(source.data)
    except (pa.ArrowException, OSError):
        raise source.error("the Parquet file is truncated or damaged; write it again") from None
    header = [name.strip() for name in table.column_names]
    columns = _columns_by_name(source, header, pool, spellings)
    values = np.empty((len(table), len(columns)))
    for at, (name, column) in enumerate(columns.items()):
        try:
            values[:, at] = table[column].cast(pa.float64(), safe=False).to_numpy()
        except pa.ArrowException:
            raise source.error(f"column {name!r} must hold numbers") from None
        if not np.isfinite(values[:, at]).all():
            row = int(np.isfinite(values[:, at]).argmin()) + 1
            raise InputError(f"{source.name}, row {row}: {name!r} is NaN or empty; give a number")
    label = next((at for at, name in enumerate(header) if fold(name) == "scenario"), None)
    labels = range(len(table)) if label is None else [str(v) for v in table[label].to_pylist()]
    return Scenarios(labels, _in_pool_order(pool, list(columns), values))
