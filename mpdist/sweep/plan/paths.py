"""Paths with wildcards: the files that they match, alone or paired with others."""

import glob
import os
import re
from collections import defaultdict, deque
from typing import Any

from mpdist.core.errors import InputError
from mpdist.sweep.keys import Config

TABLES = ("problem.drivers", "problem.exposures", "problem.scenarios")
"""Paths for `problem=file`, but a generator may well have a count under one of these names."""
PATH_KEYS = ("problem.path", "problem.intervals", *TABLES)

_WILDCARD = r"\*|\?|\[!?\]?[^\]]*\]"
Match = tuple[tuple[str, ...], Any]
"""The texts that a pattern's wildcards matched, and the path. A plain value has no texts."""


def expand_paths(key: str, values: list[Any]) -> list[Any]:
    """Each pattern gives way to the files that it matches, in sorted order."""
    return [path for _, path in _matches(key, values)] if key in PATH_KEYS else values


def pair_paths(columns: dict[str, list[Any]]) -> list[Config]:
    """The rows of paired axes. Patterns pair by the text that their wildcards matched."""
    found = {key: _matches(key, values) for key, values in columns.items()}
    wild = [key for key, matches in found.items() if any(texts for texts, _ in matches)]
    for key in wild[1:]:
        found[key] = _aligned(found[key], key, found[wild[0]], wild[0])
    if len({len(matches) for matches in found.values()}) > 1:
        raise InputError(f"the paired axes {', '.join(columns)} must have the same length")
    rows = zip(*found.values(), strict=True)
    return [{key: value for key, (_, value) in zip(found, row, strict=True)} for row in rows]


def _aligned(matches: list[Match], key: str, leading: list[Match], first: str) -> list[Match]:
    """`matches` in the order of `leading`."""
    waiting: dict[tuple[str, ...], deque[Match]] = defaultdict(deque)
    for match in matches:
        waiting[match[0]].append(match)
    aligned = []
    for texts, path in leading:
        if not waiting[texts]:
            raise _unpaired(path, texts, key)
        aligned.append(waiting[texts].popleft())
    for texts, path in (match for left in waiting.values() for match in left):
        raise _unpaired(path, texts, first)
    return aligned


def _unpaired(path: str, texts: tuple[str, ...], other: str) -> InputError:
    return InputError(
        f"{path} has no pair under {other}: paired patterns go by the text that their wildcards "
        f"match, here {', '.join(texts)!r}; to pair other files, list them"
    )


def _matches(key: str, values: list[Any]) -> list[Match]:
    found: list[Match] = []
    for value in values:
        wild = key in PATH_KEYS and isinstance(value, str) and not os.path.exists(value)  # noqa: PTH110
        pattern = os.path.expanduser(value) if wild else ""  # noqa: PTH111
        paths = sorted(glob.glob(pattern))  # noqa: PTH207
        found += [(_matched(pattern, path), path) for path in paths] or [((), value)]
    return found


def _matched(pattern: str, path: str) -> tuple[str, ...]:
    """The text under each run of wildcards."""
    pieces = re.split(f"((?:{_WILDCARD})+)", re.sub("/+", "/", pattern))
    for at, piece in enumerate(pieces):
        one_each = ("[^/]*" if w == "*" else "[^/]" for w in re.findall(_WILDCARD, piece))
        pieces[at] = f"({''.join(one_each)})" if at % 2 else re.escape(piece)
    match = re.fullmatch("".join(pieces), re.sub("/+", "/", path))
    return match.groups() if match else ()
