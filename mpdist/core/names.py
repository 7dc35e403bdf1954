"""Finding what a table names, when an exporter has respelt it."""

import itertools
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
_SUBSCRIPTED = re.compile(r"([^\[\]()]+)[\[(](.*?)([\])]?)", re.S)
_IN_FAMILY, _IN_SUBSCRIPT = str.maketrans("-+^ ", "____"), str.maketrans("[]", "()", " '\"")


def is_pattern(name: str) -> bool:
    """Whether it holds a wild character."""
    return "*" in name or "?" in name


def _as_exported(name: str) -> str:
    """As linopy writes it, less the serial: `a-p[1, north wind]` is `a_p(1,northwind)`."""
    name = _SERIAL.sub("", name)
    if not (parts := _SUBSCRIPTED.fullmatch(name)):
        return name.replace("-", "_")
    family, subscript = parts[1].translate(_IN_FAMILY), parts[2].translate(_IN_SUBSCRIPT)
    return f"{family}({subscript}{')' * bool(parts[3])}"


def _family(name: str) -> str | None:
    """The words before its subscript, if it has one."""
    parts = _SUBSCRIPTED.fullmatch(name)
    return _PUNCTUATION.sub(" ", parts[1]).strip() if parts else None


def _skeleton(name: str) -> str:
    """Alike for `open[11,2]`, Pyomo's `open(11_2)`, PuLP's `open_11_2`, linopy's `open(11,2)#7`."""
    composed = unicodedata.normalize("NFC", name)
    skeleton = _PUNCTUATION.sub(" ", _SERIAL.sub("", composed)).strip()
    return skeleton if " " in skeleton else composed  # `flow+` is not `flow`


def caseless(name: str) -> str:
    """Alike for names that differ only in case, or in how their accents are encoded."""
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
    """A list of names, in which to find one as a user writes it, or all that match a pattern."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names

    @cached_property
    def _exact(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.names)}

    @cached_property
    def _by_skeleton(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for at, name in enumerate(self.names):
            found.setdefault(_skeleton(name), []).append(at)
        return found

    @cached_property
    def _exported(self) -> list[str]:
        return [_as_exported(name) for name in self.names]

    @cached_property
    def _by_export(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for at, name in enumerate(self._exported):
            found.setdefault(name, []).append(at)
        return found

    def fitting(self, written: str) -> list[int]:
        """The very name, or else all that differ from it only in punctuation."""
        for spelling in (written, written.removeprefix("'")):
            if spelling in self._exact:
                return [self._exact[spelling]]
        skeleton = _skeleton(written)
        alike = self._by_skeleton.get(skeleton, []) if skeleton else []
        alike = [at for at in alike if _same_signs(written, self.names[at])]
        return alike or (self._by_export.get(_as_exported(written), []) if _family(written) else [])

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
        """The names that match. Only * and ? are wild, and brackets stand for themselves.

        If none does, the pattern is tried as linopy would export it, and then without regard to
        the punctuation of its subscript.
        """
        matches = _matches(pattern, self.names)
        if matches.any():
            return matches
        if not is_pattern(pattern):
            fits = self.fitting(pattern)
            matches[fits] = len(fits) == 1
            return matches
        matches = _matches(_as_exported(pattern), self._exported)
        if not matches.any() and re.fullmatch(r"[^\s\[\]]+\[(\S*|[^\[\]]*\])", pattern):
            wild, family = _wild(_skeleton(pattern)), _wild(_family(pattern) or "*")
            alike = (found for key, found in self._by_skeleton.items() if wild.fullmatch(key))
            for at in itertools.chain.from_iterable(alike):
                own = _family(self.names[at])  # `p[*]` does not match `p_nom(1)`
                same = own is None or bool(family.fullmatch(own))
                matches[at] = same and _same_signs(pattern, self.names[at])
        return matches


def _matches(pattern: str, names: Sequence[str]) -> Bools:
    wild = _wild(pattern)
    return np.array([bool(wild.fullmatch(name)) for name in names], bool)
