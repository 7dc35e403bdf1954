"""The table of drivers: `driver,base,lower,upper`, perhaps `variables`, `model`, `model_at`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mpdist.core.arrays import Bools, Floats
from mpdist.core.errors import InputError, suggest
from mpdist.core.names import Names, caseless
from mpdist.inputs.reading import Reading
from mpdist.inputs.source import Source, is_file
from mpdist.inputs.tables.headed import (
    DRIVER_HEADINGS,
    LOWER_HEADINGS,
    UPPER_HEADINGS,
    Headed,
    find_column,
)
from mpdist.inputs.tables.percent import as_prices, in_per_cent
from mpdist.inputs.tables.table import fold

_NAME = (*DRIVER_HEADINGS, "name")
_NUMBERS = (("base", "basevalue", "baseline"), LOWER_HEADINGS, UPPER_HEADINGS)
_VARIABLES = ("variables", "variable", "patterns", "pattern")
_MODEL = ("model", "models", "modelfile")
_MODEL_AT = ("modelat", "modelprice", "exportedat")
_PATTERN = re.compile(r"(?:\[[^\[\]]*\]|\([^()]*\)|[\[(][^\s\[(*]*\*|[^\s,;|])+")
"""One of several in a cell. A comma inside brackets, closed or ended by *, parts nothing."""


@dataclass(frozen=True)
class Export:
    """A file that holds the model with one driver moved."""

    file: str
    """As the table writes it."""
    price: float | None
    """The price that it was written for, if the table says."""
    where: str


@dataclass(frozen=True)
class Driver:
    """One driver, and `where` its row is."""

    name: str
    base: float
    lower: float
    upper: float
    variables: str
    """Patterns for the variables whose costs are in proportion to it."""
    where: str
    exports: list[Export] = field(default_factory=list)
    """The first gives the slopes, and the others are checked against them."""

    def error(self, message: str) -> InputError:
        """An error that names its row."""
        return InputError(f"{self.where}: {message}")

    def followers(self, names: Names) -> Bools:
        """The variables that its patterns match."""
        chosen = np.zeros(len(names.names), bool)
        for line in self.variables.splitlines():
            whole = names.matching(line)  # a name made in Python may hold a space
            for pattern in [line] if whole.any() else _PATTERN.findall(line):
                matches = whole if pattern == line else names.matching(pattern)
                if not matches.any():
                    hint = suggest(pattern, names.names) or "; only * and ? are wild"
                    raise self.error(f"no variable of the model matches {pattern!r}{hint}")
                chosen |= matches
        return chosen


class DriverTable:
    """From a file, a DataFrame, rows, or a mapping of each name to the rest of its row."""

    def __init__(self, given: Any, encoding: str | None = None) -> None:
        self._encoding, self._folder = encoding, Path()
        if is_file(given):
            source = Source.read(given, encoding)
            self._table, self._folder = (
                Headed.read(source, [_NAME, *_NUMBERS]),
                Path(source.name).parent,
            )
        else:
            self._table = Headed.of(
                "drivers", _rows(given), [_NAME, *_NUMBERS], "variables", "model", "model_at"
            )
        self._table = self._table.without_asides(_NUMBERS)

    def drivers(self, decimal: str | None = None, reading: Reading | None = None) -> list[Driver]:
        """A row with a `model` and no range adds an export to the driver it names, or the last."""
        table, found = self._table, dict[str, Driver]()
        if not len(table):
            raise table.table.source.error("no rows under the header; add one for each driver")
        files, ranges = table.text(_MODEL), zip(*map(table.text, _NUMBERS), strict=True)
        further = np.array([bool(f and not any(r)) for f, r in zip(files, ranges, strict=True)])
        further[0] = False
        numbers, prices = self._numbers(further, decimal, reading or Reading())
        columns = table.text(_NAME), numbers.tolist(), table.text(_VARIABLES), table.places
        for at, (name, (base, lower, upper), variables, where) in enumerate(
            zip(*columns, strict=True)
        ):
            driver = Driver(name, base, lower, upper, variables, where)
            first = found.get(name or next(reversed(found), ""))
            if further[at] and first is None:
                first = next(
                    (d for d in found.values() if caseless(d.name) == caseless(name)), None
                )
            repeated = first and (first.base, first.lower, first.upper) == (base, lower, upper)
            if further[at] or (name and repeated and files[at] and prices[at] is not None):
                if first is None:
                    hint = suggest(name, found) or "; put the row with its range first"
                    raise driver.error(
                        f"{name!r} has no base, lower and upper above this row{hint}"
                    )
                if prices[at] is None or variables not in ("", first.variables):
                    raise driver.error("a further row for a driver holds model and model_at only")
                driver = first
            elif not name:
                raise driver.error("a driver has no name; give it one")
            elif found.setdefault(name, driver) is not driver:
                raise driver.error(f"{name!r} is a duplicate; keep one row for it")
            elif lower > upper:
                raise driver.error(f"{name!r} has lower {lower:g} above upper {upper:g}; swap them")
            if files[at]:
                driver.exports.append(Export(files[at], prices[at], where))
            elif prices[at] is not None:
                raise driver.error(f"{name!r} has a model_at but no file under model; name one")
        return list(found.values())

    def _numbers(
        self, further: Bools, decimal: str | None, reading: Reading
    ) -> tuple[Floats, list[float | None]]:
        """Each row's base, lower and upper, and its `model_at` if it has one."""
        table, stated = self._table, self._table.text(_MODEL_AT)
        blank = np.column_stack([*[further] * 3, [not cell for cell in stated]])
        numbers = table.numbers([*_NUMBERS, _MODEL_AT], decimal, blank)
        if not in_per_cent(table.table, find_column(table.table, _NUMBERS[0])):
            base, ends = numbers[~further, 0], numbers[~further, 1:3]
            numbers[~further, 1:3] = as_prices(table.table, base, ends, reading)
        prices = zip(stated, numbers[:, 3].tolist(), strict=True)
        return numbers[:, :3], [price if cell else None for cell, price in prices]

    def paths(self) -> dict[str, Path]:
        """Where the files of the `model` column are, by the name as written."""
        return {
            written: self._folder / Path(written.replace("\\", "/")).expanduser()
            for written in self._table.text(_MODEL)
            if written
        }

    def companions(self) -> dict[str, Source]:
        """The contents of those files."""
        paths, found = self.paths(), dict[str, Source]()
        for written, where in zip(self._table.text(_MODEL), self._table.places, strict=True):
            if written and written not in found:
                try:
                    found[written] = Source.read(paths[written], self._encoding)
                except InputError as error:
                    raise InputError(f"{where}: {error}") from None
        return found


def _rows(given: Any) -> Any:
    if not isinstance(given, Mapping) or {"base", "lower"} <= {fold(str(key)) for key in given}:
        return given
    try:
        return [
            {"driver": name, **rest} if isinstance(rest, Mapping) else (name, *rest)
            for name, rest in given.items()
        ]
    except TypeError:
        raise InputError("drivers must map each name to (base, lower, upper)") from None
