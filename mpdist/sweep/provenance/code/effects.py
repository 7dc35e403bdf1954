"""What a user's code does to this process, recorded so that it can be undone for the next run.

Only the user's own changes count. An installed library is imported once, so what its import did
must stay.
"""

import contextlib
import functools
import os
import random
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

import numpy as np

from mpdist.sweep.provenance.code.bundle import is_users, is_users_module

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/")


@dataclass
class Effects:
    """A change to the process. None stands for a module or a variable that is absent."""

    modules: dict[str, ModuleType | None] = field(default_factory=dict)
    variables: dict[str, str | None] = field(default_factory=dict)
    added: dict[str, int] = field(default_factory=dict)
    """New entries of `sys.path`, with their places."""
    cwd: str | None = None
    read: set[str] = field(default_factory=set)
    """The user's files that were opened for reading."""

    def apply(self) -> None:
        """Makes the change, until `undo`."""
        for name, module in self.modules.items():
            _undo.callback(_put, sys.modules, name, sys.modules.get(name))
            _put(sys.modules, name, module)
        for name, value in self.variables.items():
            _undo.callback(_put, os.environ, name, os.environ.get(name))
            _put(os.environ, name, value)
        for entry, place in self.added.items():
            if entry not in sys.path:
                _undo.callback(_remove, sys.path, entry)
                sys.path.insert(place, entry)
        if self.cwd:
            _undo.callback(_go_back, str(Path.cwd()))
            os.chdir(self.cwd)


_undo = contextlib.ExitStack()
_recording: list[Effects] = []
"""For each `recorded` block under way, the files read and the variables' earlier values."""


def undo() -> None:
    """Takes back everything that was applied or recorded."""
    _undo.close()


def add_finder(finder: Any) -> None:
    """Puts an import hook first, until `undo`."""
    sys.meta_path.insert(0, finder)
    _undo.callback(_remove, sys.meta_path, finder)


@contextlib.contextmanager
def recorded() -> Iterator[Effects]:
    """Yields the block's effects, which are filled in when it ends and last until `undo`."""
    _listen()
    modules, path, cwd = set(sys.modules), list(sys.path), str(Path.cwd())
    _recording.append(before := Effects())
    try:
        yield (effects := Effects(read=before.read))
    finally:
        _recording[:] = [other for other in _recording if other is not before]
        for name in sys.modules.keys() - modules:
            module = sys.modules.get(name)
            # A compiled module cannot be imported twice.
            if is_users_module(module) and str(module.__dict__.get("__file__"))[-3:] != ".so":
                effects.modules[name] = module
                _undo.callback(_put, sys.modules, name, None)
        for name, value in before.variables.items():
            effects.variables[name] = os.environ.get(name)
            _undo.callback(_put, os.environ, name, value)
        for place, entry in enumerate(sys.path):
            if entry not in path and is_users(f"{entry}{os.sep}"):
                effects.added[entry] = place
                _undo.callback(_remove, sys.path, entry)
        if (now := _cwd()) != cwd:
            effects.cwd = now
            _undo.callback(_go_back, cwd)


@contextlib.contextmanager
def seeded_globally(number: int) -> Iterator[None]:
    """Sets the global states of `random` and `numpy.random` for the block."""
    before = random.getstate(), np.random.get_state()
    random.seed(number)
    np.random.seed(divmod(number, 2**32))
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])


@functools.cache
def _listen() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if not _recording or event not in ("open", "os.putenv", "os.unsetenv"):
        return
    if not isinstance(arguments[0], str | bytes | os.PathLike) or _in_a_library_import():
        return
    name = os.fsdecode(arguments[0])
    for before in _recording:
        if event != "open":
            before.variables.setdefault(name, os.environ.get(name))
        elif arguments[2] & os.O_ACCMODE == os.O_RDONLY and not name.endswith(".pyc"):
            with contextlib.suppress(OSError):
                if not (path := os.path.abspath(name)).startswith(_SYSTEM):  # noqa: PTH100
                    before.read.add(path)


def _in_a_library_import() -> bool:
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_name != "<module>":
        frame = frame.f_back
    if not frame or frame.f_globals.get("__name__") == "__main__":
        return False
    return bool(file := frame.f_globals.get("__file__")) and not is_users(str(file))


def _put(mapping: Any, name: str, value: object) -> None:
    if value is None:
        mapping.pop(name, None)
    else:
        mapping[name] = value


def _remove(items: list[Any], item: object) -> None:
    items[:] = [other for other in items if other != item]


def _cwd() -> str | None:
    with contextlib.suppress(OSError):  # it may have been a temporary folder
        return str(Path.cwd())
    return None


def _go_back(folder: str) -> None:
    with contextlib.suppress(OSError):
        os.chdir(folder)
