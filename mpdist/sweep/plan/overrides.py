"""Hydra's override grammar, read into the values that each key takes."""

import math
import os
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Glob, QuotedString, RangeSweep
from hydra.errors import HydraException
from omegaconf import OmegaConf

from mpdist.core.errors import InputError
from mpdist.settings import Settings
from mpdist.sweep.keys import group_of, is_subgroup
from mpdist.sweep.plan.catalogue import GROUPS
from mpdist.sweep.plan.options import Options
from mpdist.sweep.plan.paths import PATH_KEYS, TABLES, expand_paths

MOST_RUNS = 250_000
_VERBATIM = (*PATH_KEYS, "problem.only", "problem.decimal", "out", "ray.address")
_NEVER_LISTS = {*GROUPS, *Settings.names(), *Options.KEYS}
"""Under these keys `[a,b]` is two values."""

DELETE = object()
"""The value of a key that was written as `~key`."""

_PARSER = OverridesParser.create()


def too_large(count: int, what: str) -> InputError:
    """The error for a sweep of more than `MOST_RUNS`."""
    return InputError(f"{what} makes {count:,} runs, above the limit of {MOST_RUNS:,}; split it")


def parse_overrides(words: Sequence[str], groups: dict[str, list[str]]) -> dict[str, list[Any]]:
    """The values of each key. One that adds to the config keeps its `+`.

    A key given twice takes its last value, or the merge of two mappings.
    """
    axes: dict[str, list[Any]] = {}
    for word in words:
        key, equals, text = word.partition("=")
        bare = key.lstrip("+~")
        if key.startswith("~") and group_of(bare):
            values = [DELETE]
        elif not equals or key.startswith("~") or not bare:
            raise InputError(f"{word!r} is not of the form key=value")
        else:
            values = parse_values(bare, text, groups.get(bare, []))
        added = key.startswith("+") and bool(group_of(bare) or is_subgroup(bare))
        added |= f"+{bare}" in axes
        earlier = axes.pop(bare, []) + axes.pop(f"+{bare}", [])
        if len(earlier) == 1 and all(isinstance(value, dict) for value in earlier + values):
            merged = (OmegaConf.merge(earlier[0], value) for value in values)
            values = [OmegaConf.to_container(value) for value in merged]
        axes["+" * added + bare] = values
    return axes


def parse_values(key: str, text: str, options: Sequence[str] = ()) -> list[Any]:
    """The values in the text after `key=`. `options` are what `glob(...)` chooses from."""
    if (
        key in _VERBATIM
        and text not in ("", "null")
        and not text.startswith(("'", '"', "[", "choice("))
        and (key not in TABLES or _names_files(text))
    ):
        # Paths and patterns hold spaces, accents and brackets that Hydra would want quoted.
        several = key in PATH_KEYS and not os.path.exists(text)  # noqa: PTH110
        return expand_paths(key, re.split(r",(?![^{]*\})", text) if several else [text])
    try:
        value = _PARSER.parse_override(f"key={text}")._value
    except (HydraException, ValueError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{key}: cannot read {text!r} ({cause}); put quotes around text") from None
    if isinstance(value, RangeSweep):
        values = _counted(key, value)
    elif isinstance(value, ChoiceSweep):
        values = [_plain(item) for item in value.list]
    elif isinstance(value, Glob):
        values = value.filter(list(options))
    elif isinstance(value, list) and key in _NEVER_LISTS:
        values = _plain(value)
    elif isinstance(value, QuotedString | list | dict | str | int | float | None):
        values = [_plain(value)]
    else:
        raise InputError(f"{key}: a sweep needs a list, range or choice, not {text!r}")
    if not values:
        raise InputError(f"{key}={text} gives no value")
    return expand_paths(key, values)


def as_override(key: str, value: Any, added: bool = False) -> str:
    """The word of a command line that gives a key this one value."""
    return f"~{key}" if value is DELETE else f"{'+' * added}{key}={_typed(value)}"


def _typed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}:{_typed(item)}" for name, item in value.items()) + "}"
    return "null" if value is None else str(value)


def _names_files(text: str) -> bool:
    return os.path.isfile(text) or bool(re.search(r"[/*?]|\.[A-Za-z]{2}", text))  # noqa: PTH113


def _counted(key: str, sweep: RangeSweep) -> list[Any]:
    """Counts before it lists, so that a huge range is refused at once."""
    start, stop, step = (Decimal(str(end)) for end in (sweep.start, sweep.stop, sweep.step))
    if not step or not all(end.is_finite() for end in (start, stop, step)):
        raise InputError(f"{key}: a range needs finite ends and a step that is not 0")
    count = math.ceil((stop - start) / step)
    if count > MOST_RUNS:
        raise too_large(count, key)
    whole = all(isinstance(end, int) for end in (sweep.start, sweep.stop, sweep.step))
    return [(int if whole else float)(start + at * step) for at in range(count)]


def _plain(value: Any) -> Any:
    if isinstance(value, QuotedString):
        return value.text
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value
