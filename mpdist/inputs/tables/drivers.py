"""The table of drivers: `driver,base,lower,upper`, and perhaps `variables` and `model`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpdist.core.arrays import Bools
from mpdist.core.errors import InputError, suggest
from mpdist.core.names import Names
from mpdist.inputs.source import Source, is_file
from mpdist.inputs.tables.headed import DRIVER_HEADINGS, LOWER_HEADINGS, UPPER_HEADINGS, Headed
from mpdist.inputs.tables.table import fold

_NAME = (*DRIVER_HEADINGS, "name")
_NUMBERS = (("base", "basevalue", "baseline"), LOWER_HEADINGS, UPPER_HEADINGS)
_VARIABLES = ("variables", "variable", "patterns", "pattern")
_MODEL = ("model", "models", "modelfile")
_PATTERN = re.compile(r"(?:\[[^\[\]]*\]|\([^()]*\)|[\[(][^\s\[(*]*\*|[^\s,;|])+")
"""One of several in a cell. A comma inside brackets, closed or ended by *, parts nothing."""


@dataclass(frozen=True)
class Driver:
    name: str
    base: float
    lower: float
    upper: float
    variables: str
    """Patterns for the variables whose costs are in proportion to it."""
    model: str
    """The file, as written, that holds the model with this driver at `upper`."""
    where: str

    def error(self, message: str) -> InputError:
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
                "drivers", _rows(given), [_NAME, *_NUMBERS], "variables", "model"
            )

    def drivers(self, decimal: str | None = None) -> list[Driver]:
        table, found = self._table, dict[str, Driver]()
        if not len(table):
            raise table.table.source.error("no rows under the header; add one for each driver")
        base, lower, upper = table.numbers(_NUMBERS, decimal).T.tolist()
        ways = table.text(_VARIABLES), table.text(_MODEL)
        for row in zip(table.text(_NAME), base, lower, upper, *ways, table.places, strict=True):
            driver = Driver(*row)
            if not driver.name:
                raise driver.error("a driver has no name; give it one")
            if found.setdefault(driver.name, driver) is not driver:
                raise driver.error(f"{driver.name!r} is a duplicate; keep one row for it")
            if driver.lower > driver.upper:
                ends = f"lower {driver.lower:g} above upper {driver.upper:g}"
                raise driver.error(f"{driver.name!r} has {ends}; swap them")
        return list(found.values())

    def paths(self) -> dict[str, Path]:
        """Where the files of the `model` column are, by the name as written."""
        return {
            written: self._folder / Path(written.replace("\\", "/")).expanduser()
            for written in self._table.text(_MODEL)
            if written
        }

    def companions(self) -> dict[str, Source]:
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
