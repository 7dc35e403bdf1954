"""What the commands share."""

import argparse
import contextlib
import math
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any, NoReturn

from mpdist.core.errors import InputError
from mpdist.core.text import printable
from mpdist.inputs.source import InputWarning


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130


class Parser(argparse.ArgumentParser):
    more_help: Callable[[list[str]], str] | None = None

    def __init__(self, prog: str, description: str) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(
            prog, description=description, formatter_class=formatter, allow_abbrev=False
        )

    def parse(self, words: list[str]) -> argparse.Namespace:
        if self.more_help and {"-h", "--help"} & set(words):
            self.epilog = self.more_help(words)
        _warn_in_one_line()
        return self.parse_intermixed_args(words)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def say(*lines: object) -> None:
    for line in lines:
        print(printable(line), flush=True)


def warn(message: object) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def complain(message: object) -> None:
    warn(f"mpdist: error: {message}")


def _warn_in_one_line() -> None:
    """From now on an `InputWarning` is a plain line, without Python's file and line."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            warn(f"mpdist: warning: {message}")
        else:
            usual(message, category, *rest, **more)

    warnings.showwarning = show
    warnings.simplefilter("default", InputWarning)


def percent(fraction: float | None) -> str:
    return f"{100 * fraction:.3g}%" if fraction is not None and math.isfinite(fraction) else "-"


def key_values(words: Sequence[str]) -> dict[str, Any]:
    """Words of the form key=value, with numbers, true, false and null as such."""
    values: dict[str, Any] = {}
    for word in words:
        key, equals, text = word.rpartition("=")
        if not equals:
            raise InputError(f"{word!r} is not of the form key=value")
        values[key] = {"true": True, "false": False, "null": None}.get(text.lower(), text)
        for kind in (float, int):
            with contextlib.suppress(ValueError):
                values[key] = kind(text)
    return values


def check_output(out: Path, *inputs: str | None, flag: str = "--out") -> None:
    """Refuses, before any work is done, an output that cannot be written or that is an input."""
    if out.is_dir():
        raise InputError(f"{out} is a folder; give {flag} a file name")
    if out.exists() and any(path and Path(path).exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is one of the inputs; give another {flag}")
    if not out.parent.is_dir() or not os.access(out.parent, os.W_OK):
        raise InputError(f"{out}: its folder does not exist or cannot be written to")


def add_decimal(parser: Parser) -> None:
    """The flags that say how files were saved: `--decimal` and `--encoding`."""
    parser.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="a table's decimal mark, . or ,"
    )
    parser.add_argument(
        "--encoding", metavar="NAME", help="of any file that is not UTF-8, such as cp1251"
    )
