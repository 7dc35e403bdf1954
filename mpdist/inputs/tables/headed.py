"""Tables with known headings, from a file or from Python."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow.compute as pc

from mpdist.core.arrays import Bools, Floats
from mpdist.inputs.source import Source
from mpdist.inputs.tables.asides import without_units_and_notes
from mpdist.inputs.tables.numbers import read_numbers
from mpdist.inputs.tables.table import Table, fold, read_table, table_of

Headings = Sequence[str]
"""What one column may be headed, folded; the usual heading comes first."""

VARIABLE_HEADINGS = ("variable", "variables", "variablename", "var", "name")
DRIVER_HEADINGS = ("driver", "drivers", "drivername")
LOWER_HEADINGS = ("lower", "lowerbound", "low", "min", "minimum", "lb")
UPPER_HEADINGS = ("upper", "upperbound", "high", "max", "maximum", "ub")


def find_column(table: Table, headings: Headings) -> int | None:
    """The column under the first of these headings that the table has."""
    folded = [fold(heading) for heading in table.header]
    for heading in headings:
        if folded.count(heading) > 1:
            raise table.source.error(f"two columns are headed {heading!r}", table.header_line)
        if heading in folded:
            return folded.index(heading)
    return None


@dataclass(frozen=True)
class Headed:
    """A table that is known to have the `required` columns."""

    table: Table
    required: Sequence[Headings]

    def __post_init__(self) -> None:
        for headings in self.required:
            if find_column(self.table, headings) is None:
                fault = f"no column is headed {headings[0]!r}; {_cure(self.required)}"
                raise self.table.source.error(fault, self.table.header_line)

    def __len__(self) -> int:
        return len(self.table.lines)

    @staticmethod
    def read(source: Source, required: Sequence[Headings]) -> "Headed":
        def score(cells: list[str]) -> int:
            folded = {fold(cell) for cell in cells}
            return sum(not folded.isdisjoint(headings) for headings in required)

        table = read_table(source, score)
        if table is None:
            raise source.error(f"no header row found; {_cure(required)}")
        return Headed(table, required)

    def without_asides(self, numeric: Sequence[Headings]) -> "Headed":
        """Without a row of units or a note, going by these columns of numbers."""
        name, *columns = (find_column(self.table, h) or 0 for h in (self.required[0], *numeric))
        return Headed(without_units_and_notes(self.table, name, columns), self.required)

    @staticmethod
    def of(label: str, given: Any, required: Sequence[Headings], *optional: str) -> "Headed":
        """From a DataFrame, a mapping of columns, or rows that are mappings or sequences."""
        source, usual = Source(label, b""), [headings[0] for headings in required]
        if hasattr(given, "reset_index"):
            if {fold(str(key)) for key in given.columns}.isdisjoint(required[0]):
                given = given.reset_index(names=usual[0] if given.index.nlevels == 1 else None)
            given = given.astype(object).where(given.notna(), None).to_dict("records")
        try:
            if isinstance(given, Mapping):
                rows: Iterable[Any] = zip(*given.values(), strict=True)
                given = [dict(zip(given, row, strict=True)) for row in rows]
            records = [_record(row, [*usual, *optional]) for row in given]
        except (TypeError, ValueError):
            raise source.error(f"give a file, or rows of {', '.join(usual)}") from None
        keys = list(dict.fromkeys(key for record in records for key in record)) or usual
        cells = [[record.get(key) for key in keys] for record in records]
        return Headed(table_of(source, list(map(str, keys)), cells), required)

    def text(self, headings: Headings) -> list[str]:
        """That column; empty cells if the table does not have it."""
        at = find_column(self.table, headings)
        return [""] * len(self) if at is None else self.table.columns[at].to_pylist()

    def numbers(
        self, columns: Sequence[Headings], decimal: str | None, blank: Bools | None = None
    ) -> Floats:
        """Those columns as a matrix, with 0 in the cells that are marked as `blank`."""
        found = self.table.select([find_column(self.table, headings) or 0 for headings in columns])
        if blank is not None:
            cells = [pc.if_else(b, "0", c) for b, c in zip(blank.T, found.columns, strict=True)]
            found = replace(found, columns=cells)
        return read_numbers(found, range(len(columns)), decimal)

    @property
    def places(self) -> list[str]:
        """Where each row is, for errors."""
        return [self.table.source.place(line) for line in self.table.lines.tolist()]


def _record(row: Any, keys: list[str]) -> Mapping[Any, Any]:
    if isinstance(row, Mapping):
        return row
    if isinstance(row, str):
        raise TypeError(row)
    return dict(zip(keys[: len(row)], row, strict=True))


def _cure(required: Sequence[Headings]) -> str:
    return f"the columns must be {', '.join(headings[0] for headings in required)}"
