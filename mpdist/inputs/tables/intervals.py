"""Which costs are uncertain, and by how much: from a percentage, a table or a mapping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mpdist.core.arrays import Floats, Indices
from mpdist.core.errors import InputError, real, suggest
from mpdist.core.model import Model
from mpdist.core.names import Names
from mpdist.inputs.reading import Reading
from mpdist.inputs.source import PathOrSource, Source, is_file
from mpdist.inputs.tables.headed import LOWER_HEADINGS, UPPER_HEADINGS, Headed
from mpdist.inputs.tables.headed import VARIABLE_HEADINGS as VARIABLE_HEADINGS
from mpdist.inputs.tables.headed import find_column as find_column
from mpdist.inputs.tables.percent import as_prices
from mpdist.inputs.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = (VARIABLE_HEADINGS, LOWER_HEADINGS, UPPER_HEADINGS)

Intervals: TypeAlias = "PathOrSource | Mapping[str, Sequence[float]] | pd.DataFrame"
Box = tuple[Indices, Floats, Floats]
"""Columns, and the lower and upper end of each one's cost."""
_Row = tuple[str, float, float, str]


@dataclass(frozen=True)
class CostRanges:
    """Intervals as given: for each of `columns` a row of `ends`, and their table."""

    columns: Indices
    ends: Floats
    table: Table | None = None

    def box(self, model: Model, reading: Reading) -> Box:
        """With ends that are headed as per cent worked out from the model's costs."""
        ends = self.ends
        if self.table is not None:
            ends = as_prices(self.table, model.cost[self.columns], ends, reading)
        return self.columns, ends[:, 0], ends[:, 1]


@dataclass(frozen=True)
class Uncertainty:
    """Uncertain costs without drivers. The fields are as in `CostOptions`."""

    beta: float | None = None
    intervals: "Intervals | None" = None
    only: str | Sequence[str] | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.beta is None and self.intervals is None:
            raise InputError(
                "say which costs are uncertain: give beta (0.05 is ±5%), intervals or drivers"
            )
        if self.beta is not None and self.intervals is not None:
            raise InputError("give beta or intervals, not both")
        if self.beta is not None:
            real("beta (0.05 is ±5%)", self.beta, high=1)
        elif self.only:
            raise InputError("only chooses the variables that beta widens; drop it with intervals")

    def box(self, model: Model, label: str) -> Box:
        """In the model's order. `label` names the model in errors."""
        return in_model_order(self.listed(model, label))

    def listed(self, model: Model, label: str) -> Box:
        """In the order given."""
        ranges = self.ranges(model, label)
        return self.widened(model, label) if ranges is None else ranges.box(model, Reading())

    def ranges(self, model: Model, label: str) -> "CostRanges | None":
        """The `intervals`, if they are given, with their variables found in the model."""
        given: Any = self.intervals
        if given is None:
            return None
        if isinstance(given, Mapping):
            return _checked(model, [(str(key), *_ends(key, given[key]), label) for key in given])
        if is_file(given):
            table = Headed.read(Source.read(given, self.encoding), _HEADINGS)
        elif hasattr(given, "columns"):
            table = Headed.of("intervals", given, _HEADINGS)
        else:
            raise InputError("intervals must be a file, or a mapping of name to (lower, upper)")
        if not len(table := table.without_asides(_HEADINGS[1:])):
            fault = "no rows under the header, so no uncertain variable; add one for each"
            raise table.table.source.error(fault)
        lower, upper = table.numbers(_HEADINGS[1:], self.decimal).T.tolist()
        rows = zip(table.text(VARIABLE_HEADINGS), lower, upper, table.places, strict=True)
        return replace(_checked(model, list(rows)), table=table.table)

    def widened(self, model: Model, label: str) -> Box:
        """By `beta`."""
        columns = np.flatnonzero(model.binary & (model.cost != 0))
        if not len(columns):
            raise InputError(
                f"{label}: no binary variable has a cost, so beta leaves no uncertain variable; "
                "give intervals or drivers for the costs that may vary"
            )
        if self.only:
            columns = _matching(model, columns, self.only, label)
        cost = model.cost[columns]
        radius = np.abs(cost) * (self.beta or 0.0)
        return columns, cost - radius, cost + radius


def in_model_order(box: Box) -> Box:
    """The same intervals, sorted by column."""
    order = np.argsort(box[0])
    return box[0][order], box[1][order], box[2][order]


def _ends(name: object, ends: Any) -> tuple[float, float]:
    try:
        low, high = ends
        return float(low), float(high)
    except (TypeError, ValueError):
        raise InputError(f"the interval of {name!r} must be two numbers, not {ends!r}") from None


def _matching(model: Model, columns: Indices, only: str | Sequence[str], label: str) -> Indices:
    names, chosen = Names([model.names[at] for at in columns]), np.zeros(len(columns), bool)
    for pattern in map(str, only if isinstance(only, list | tuple) else [only]):
        matches = names.matching(pattern)
        if not matches.any():
            hint = suggest(pattern, names.names)
            raise InputError(f"{label}: no binary variable with a cost matches {pattern!r}{hint}")
        chosen |= matches
    return columns[chosen]


def _checked(model: Model, rows: Sequence[_Row]) -> CostRanges:
    names, found = Names(model.names), dict[int, tuple[float, float]]()
    for name, low, high, where in rows:
        column = names.variable(name, where)
        if column in found:
            raise InputError(f"{where}: {name!r} is a duplicate; keep one interval for it")
        if low > high:
            raise InputError(f"{where}: {name!r} has lower {low:g} above upper {high:g}; swap them")
        found[column] = (low, high)
    ends = np.array(list(found.values()), float).reshape(-1, 2)
    return CostRanges(np.array(list(found), np.intp), ends)
