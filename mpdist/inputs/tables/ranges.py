"""What is uncertain, and how a table's headings or rows name it."""

import re
from collections import Counter
from typing import Protocol

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.errors import suggest
from mpdist.core.names import Names
from mpdist.inputs.source import Source

_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])$")
_SPACED_UNIT = re.compile(r"\s+[(\[].*[)\]]$")


class Ranges(Protocol):
    """What is uncertain, and between which ends: a pool or a problem."""

    @property
    def names(self) -> list[str]: ...
    @property
    def lower(self) -> Floats: ...
    @property
    def upper(self) -> Floats: ...


class Spellings:
    """Finds the uncertain costs in a table.

    Case, an exporter's punctuation and a unit are ignored, where only one name fits.
    """

    def __init__(self, ranges: Ranges) -> None:
        self.ranges, self.names, self.exact = ranges, ranges.names, set(ranges.names)
        self._folded = Names([name.casefold() for name in self.names])
        self._alike, self._cased = Counter(self._folded.names), Names(self.names)

    def find(self, cell: str) -> str | None:
        """The one name that this cell spells, if any."""
        if cell in self.exact:
            return cell
        for spelling in dict.fromkeys((cell, _UNIT.sub("", cell), _SPACED_UNIT.sub("", cell))):
            fits = self._cased.fitting(spelling) or self._folded.fitting(spelling.casefold())
            if len(fits) == 1:
                name = self.names[fits[0]]
                if self._alike[name.casefold()] == 1 or self._cased.fitting(spelling):
                    return name
        return None

    def places(self, source: Source, cells: list[str]) -> dict[str, int]:
        """Where each name is among `cells`. None may be there twice, or missing if it can vary."""
        found = list(map(self.find, cells))
        plain = [
            bool(name and cell.removeprefix("'").casefold() == name.casefold())
            for cell, name in zip(cells, found, strict=True)
        ]
        taken = {name for name, is_plain in zip(found, plain, strict=True) if is_plain}
        places, strays = dict[str, int](), []
        for at, name in enumerate(found):
            if name is None or (name in taken and not plain[at]):  # `gas (last year)` beside `gas`
                strays.append(cells[at])
            elif places.setdefault(name, at) != at:
                raise source.error(f"{name!r} is a duplicate; keep one cost for it")
        for name, low, high in zip(self.names, self.ranges.lower, self.ranges.upper, strict=True):
            if name not in places and low < high:
                near = suggest(name, strays).replace("did you mean", "is it misspelt as")
                raise source.error(f"no cost is given for {name!r}{near or '; add it'}")
        return places

    def in_order(self, names: list[str], values: Floats) -> Floats:
        """Columns for these names as columns for all. A cost with no width may be left out."""
        if names == self.names:
            return values
        position = {name: at for at, name in enumerate(self.names)}
        costs = np.tile(self.ranges.lower, (len(values), 1))
        costs[:, [position[name] for name in names]] = values
        return costs
