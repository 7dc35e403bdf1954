"""Finding what a table names, when an exporter has respelt it."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mpdist.core.arrays import Bools
from mpdist.core.errors import InputError, suggest

_PUNCTUATION = re.compile(r"(?:[^\w*?]|_)+")
_SERIAL = re.compile(r"(?<=[)\]])#\d+$")
_NEGATIVE = re.compile(r"[\[(,_ ]-\d")
_RESPELT_NEGATIVE = re.compile(r"[\[(,_][-_]\d")


def _skeleton(name: str) -> str:
    """Alike for `open[11,2]`, Pyomo's `open(11_2)`, PuLP's `open_11_2`, linopy's `open(11,2)#7`."""
    composed = unicodedata.normalize("NFC", name)
    skeleton = _PUNCTUATION.sub(" ", _SERIAL.sub("", composed)).strip()
    return skeleton if " " in skeleton else composed  # `flow+` is not `flow`


def caseless(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _same_signs(written: str, name: str) -> bool:
    """`x[-1]` may be exported as `x(_1)`, but it is never `x(1)`."""
    if _NEGATIVE.search(name):
        return _NEGATIVE.findall(written) != [] and written.count("-") == name.count("-")
    return len(_RESPELT_NEGATIVE.findall(name)) >= len(_NEGATIVE.findall(written))


def _wild(pattern: str) -> re.Pattern[str]:
    """Only * and ? are wild. The atomic groups keep a pattern of many stars from backtracking."""
    first, *rest = (re.escape(part).replace(r"\?", ".") for part in pattern.split("*"))
    middle = "".join(f"(?>.*?{part})" for part in rest[:-1])
    return re.compile(first + middle + (f".*{rest[-1]}" if rest else ""), re.S)


class Names:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = {name: at for at, name in enumerate(names)}

    @cached_property
    def _by_skeleton(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for at, name in enumerate(self.names):
            found.setdefault(_skeleton(name), []).append(at)
        return found

    def fitting(self, written: str) -> list[int]:
        """The very name, or else all that differ from it only in punctuation."""
        for spelling in (written, written.removeprefix("'")):
            if spelling in self._exact:
                return [self._exact[spelling]]
        skeleton = _skeleton(written)
        alike = self._by_skeleton.get(skeleton, []) if skeleton else []
        return [at for at in alike if _same_signs(written, self.names[at])]

    def variable(self, written: str, where: str) -> int:
        """The one variable that fits. `where` begins the error if there is no such one."""
        fits = self.fitting(written)
        if len(fits) > 1:
            first, second = (self.names[at] for at in fits[:2])
            raise InputError(f"{where}: {written!r} could be {first!r} or {second!r}; write which")
        if not fits:
            hint = suggest(written, self.names) or "; check the name against the model"
            raise InputError(f"{where}: the model has no variable {written!r}{hint}")
        return fits[0]

    def matching(self, pattern: str) -> Bools:
        """Punctuation counts, unless nothing matches with it."""
        wild = _wild(pattern)
        matches = np.array([bool(wild.fullmatch(name)) for name in self.names], bool)
        if matches.any():
            return matches
        if not {"*", "?"} & set(pattern):
            fits = self.fitting(pattern)
            matches[fits] = len(fits) == 1
        elif re.match(r"[^\s\[\]]+\[\S*$", pattern):  # a subscript, which exporters respell
            wild = _wild(_skeleton(pattern))
            for skeleton, alike in self._by_skeleton.items():
                if wild.fullmatch(skeleton):
                    matches[[at for at in alike if _same_signs(pattern, self.names[at])]] = True
        return matches
