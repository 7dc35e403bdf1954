"""Importing a user's modules afresh, as a new process would: from their files, or from a bundle.

Each run gets its own import, so that nothing one run leaves in a module reaches the next.
"""

import contextlib
import functools
import importlib
import importlib.util
import os
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import TypeVar

from mpdist.sweep.provenance.code.bundle import Bundle, is_users, is_users_module
from mpdist.sweep.provenance.code.effects import (
    Effects,
    add_finder,
    recorded,
    seeded_globally,
    undo,
)

Found = TypeVar("Found")

_imported: list[tuple[Bundle, Effects]] = []
"""The first import of each bundle in this process."""
_copies: list[tuple[Bundle, "tempfile.TemporaryDirectory[str]"]] = []


@contextlib.contextmanager
def discovered(target: str, find: Callable[[], Found]) -> Iterator[tuple[Found, Bundle]]:
    """Imports a dotted target with `find`, and bundles what that needs. Undoes it afterwards."""
    undo()
    search, cwd = list(sys.path), str(Path.cwd())
    try:
        own = [name for name, module in list(sys.modules.items()) if is_users_module(module)]
        Effects(modules=dict.fromkeys(own)).apply()
        importlib.invalidate_caches()
        found, effects = _import(find, Bundle.is_unchanged)
        homes = [target.rsplit(".", cut)[0] for cut in range(1, target.count(".") + 1)]
        entries = [name for name in homes if name in sys.modules][:1]
        read = filter(is_users, effects.read)
        bundle = Bundle.of(entries, search, cwd, also=effects.modules, read=read)
        _imported.append((bundle, effects))
        yield found, bundle
    finally:
        undo()


@contextlib.contextmanager
def reentered(bundle: Bundle | None) -> Iterator[None]:
    """For the block, the process is as it was just after this bundle was discovered."""
    try:
        for effects in (effects for known, effects in _imported if known is bundle):
            effects.apply()
        with recorded():
            yield
    finally:
        undo()


def install(bundles: list[Bundle]) -> None:
    """Has imports give the bundles' modules, whatever is on this machine, until `undo`.

    Where the files are here too, `__file__` names them, so that data beside them is found.
    """
    for bundle in reversed(bundles):
        add_finder(_Finder(bundle, "" if bundle.is_present() else _copy_of(bundle)))
        Effects(modules=dict.fromkeys(bundle.modules)).apply()
        # A process that is spawned inherits `sys.path`, but no import hook.
        if not bundle.is_unchanged():
            Effects(added={_copy_of(bundle) + root: 0 for root in reversed(bundle.roots)}).apply()
    folders = [folder for bundle in bundles for folder in (*bundle.search, *bundle.roots)]
    Effects(added=dict.fromkeys(folders, sys.maxsize)).apply()


def import_entries(bundle: Bundle) -> None:
    """Runs the top level of an installed bundle's modules."""

    def run() -> None:
        # Data that was read by a relative path is found from the same place in the copy.
        moved = not bundle.is_present() and any(p.startswith(bundle.cwd) for p in bundle.data)
        with contextlib.chdir(_copy_of(bundle) + bundle.cwd) if moved else contextlib.nullcontext():
            for name in bundle.entries:
                importlib.import_module(name)

    def agrees(other: Bundle) -> bool:
        return all(bundle.modules.get(name, its) == its for name, its in other.modules.items())

    effects = _import(run, agrees)[1]
    if all(known != bundle for known, _ in _imported):
        _imported.append((bundle, effects))


def _import(run: Callable[[], Found], usable: Callable[[Bundle], bool]) -> tuple[Found, Effects]:
    """A module that cannot be imported twice in one process keeps its first import.

    One that registers a resolver, or sets the start method of `multiprocessing`, is such.
    """
    with recorded() as effects, seeded_globally(0):
        try:
            return run(), effects
        except Exception as error:
            failed = _failed_file(error)
            same = ((b, e) for b, e in _imported if any(map(failed.endswith, b.sources)))
            first = [earlier for known, earlier in same if usable(known)]
            if not first:
                raise
            first[-1].apply()
            return run(), effects


def _failed_file(error: BaseException | None) -> str:
    """The innermost of the user's modules whose top level raised this, or its cause."""
    path = ""
    while error:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            if frame.f_code.co_name == "<module>" and is_users(frame.f_code.co_filename):
                path = frame.f_code.co_filename
        error = error.__cause__ or error.__context__
    return path


def _copy_of(bundle: Bundle) -> str:
    """A temporary folder that holds each file under its whole path."""
    for known, folder in _copies:
        if known == bundle:
            return folder.name
    folder = tempfile.TemporaryDirectory(prefix="code.", dir=os.environ.get("MPDIST_SCRATCH"))
    Path(folder.name + bundle.cwd).mkdir(parents=True, exist_ok=True)
    for path, content in (bundle.sources | bundle.data).items():
        (copy := Path(folder.name + path)).parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(content)
    _copies.append((bundle, folder))
    return folder.name


class _Finder:
    """An import hook for one bundle. `prefix` goes before each of its paths."""

    def __init__(self, bundle: Bundle, prefix: str) -> None:
        self._modules, self._prefix = bundle.modules, prefix

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if not (module := self._modules.get(name)):
            return None
        path, spec = self._prefix + module.path, ModuleSpec(name, None)
        if module.source is not None:
            spec = ModuleSpec(name, _Loader(name, path, module.source), origin=path)
            spec.has_location = True
        if module.folders:
            spec.submodule_search_locations = [self._prefix + f for f in module.folders]
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return _compiled(self._source, self.path)


@functools.cache
def _compiled(source: bytes, path: str) -> CodeType:
    return compile(source, path, "exec", dont_inherit=True)
