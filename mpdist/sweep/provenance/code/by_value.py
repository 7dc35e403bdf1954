"""A live function with the code and data that it reaches, hashed and pickled by value.

This serves functions given to `run_sweep`, which may have no file. Stored runs hold these hashes,
so the way that they are computed must not change.
"""

import contextlib
import dis
import functools
import hashlib
import inspect
import io
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from mpdist.core.errors import InputError

PYTHON = "py{}.{}-".format(*sys.version_info)
_CACHED = type(functools.cache(print))
_WRAPPED_IN = ("__func__", "fget", "func")


@dataclass(frozen=True)
class Code:
    """Results folders hold pickles of this, so a new field needs a plain default."""

    target: Any
    digest: str = ""
    """Of the compiled code, so comments and layout do not count. Empty for mpdist's own."""
    packages: frozenset[str] = frozenset()
    """The user's top-level modules that it reaches, and that are not installed."""
    imported: dict[str, ModuleType] = field(default_factory=dict)
    """Those that it imports only once it is called."""
    reached: tuple[str, ...] = ()
    """The name of every module that it uses."""
    members: tuple[Any, ...] = ()
    """The top-level functions and classes that go by value."""

    @staticmethod
    def of(
        target: Any, module: str | None = None, folders: Iterable[str] = (), ordered: bool = True
    ) -> "Code":
        """`module` is its home. Modules beside that, or in `folders`, are described too.

        `ordered` says whether the order of a dict counts.
        """
        package = (module or _module_of(target)).partition(".")[0]
        if package == "mpdist" and module:
            return Code(target)
        # One of mpdist's own functions may come with a user's data bound to it.
        hasher = _Hasher("__main__" if package == "mpdist" else package, folders, ordered)
        digest = PYTHON + hasher.describe(target)[:16]
        packages = frozenset(p for p, own in hasher.own.items() if own and not _installed(p))
        imported = {
            name: module
            for name, module in list(sys.modules.items())
            if name.partition(".")[0] in packages & hasher.imported_late
        }
        homes = {"__main__", *packages}
        members = [m for m in hasher.members if str(m.__module__).partition(".")[0] in homes]
        return Code(target, digest, packages, imported, (*sorted(hasher.reached),), (*members,))


def pack(value: object, packages: Iterable[str] = ()) -> bytes:
    """A pickle that holds the code of these packages, and not just their names."""
    names = set(packages) & sys.modules.keys()
    added = [sys.modules[n] for n in names - set(cloudpickle.list_registry_pickle_by_value())]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickler = _Pickler(file := io.BytesIO())
        pickler.packages = {"__main__", *packages}
        pickler.dump(value)
    except Exception as error:  # a user's object can raise anything
        raise InputError(
            f"its code cannot be sent to a worker: {error}; make that object inside the function"
        ) from None
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    packages: set[str]

    def reducer_override(self, value: Any) -> Any:
        """A function under `functools.cache` would otherwise go by its name."""
        if type(value) is _CACHED and _module_of(value).partition(".")[0] in self.packages:
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _module_of(target: Any) -> str:
    target = getattr(target, "loop", target)
    while isinstance(target, functools.partial):
        target = target.func
    return getattr(target, "__module__", None) or "__main__"


def _folder_of(package: str) -> Path | None:
    """The folder from which a top-level module is imported."""
    module = sys.modules.get(package)
    place = next(iter(getattr(module, "__path__", ())), None) or getattr(module, "__file__", None)
    return Path(place).absolute().parent if place else None


def _installed(package: str) -> bool:
    folder = _folder_of(package)
    return folder is not None and not {"site-packages", "dist-packages"}.isdisjoint(folder.parts)


class _Hasher:
    """Describes an object by what it does and holds, whatever its address or its file's place."""

    def __init__(self, package: str, folders: Iterable[str], ordered: bool) -> None:
        home, self._ordered = _folder_of(package), ordered
        self.reached: set[str] = set()
        self.members: list[Any] = []
        self._folders = {home, Path.cwd(), *map(Path, folders)} - {None}
        self._homes = [f"{p}{os.sep}" for p in ([home, home.parent] if home else []) if p.name]
        self.own = {"mpdist": False, "__main__": True, package: True}
        self.imported_late: set[str] = set()
        self._known: dict[int, tuple[object, str]] = {}

    def _is_own(self, module: str | None) -> bool:
        self.reached.add(module or "__main__")
        package = (module or "__main__").partition(".")[0]
        if package not in self.own:
            compiled = str(getattr(sys.modules.get(package), "__file__", "")).endswith(".so")
            foreign = compiled or package in sys.stdlib_module_names or _installed(package)
            self.own[package] = not foreign and _folder_of(package) in self._folders
        return self.own[package]

    def describe(self, value: Any) -> str:
        if isinstance(value, str | os.PathLike):
            text = f"{os.fspath(value)}{os.sep}"
            return repr(next((text[len(h) :] for h in self._homes if text.startswith(h)), text))
        if value is None or type(value) in (bool, int, float, complex):
            return repr(value)
        if isinstance(value, bytes | bytearray):
            return hashlib.sha256(value).hexdigest()
        if id(value) not in self._known:
            self._known[id(value)] = value, "itself"
            try:
                parts = [self.describe(part) for part in self._parts(value)]
            except Exception:  # it cannot be taken apart, so only its kind counts
                parts = [type(value).__qualname__]
            parts = sorted(parts) if isinstance(value, set | frozenset) else parts
            self._known[id(value)] = value, hashlib.sha256(repr(parts).encode()).hexdigest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple, set, frozenset):
            return list(value)
        if type(value) is dict:
            items = list(value.items())
            if not self._ordered:
                items.sort(key=lambda item: self.describe(item[0]))
            return [part for item in items for part in item]
        if isinstance(value, FunctionType | type) and value.__qualname__.isidentifier():
            self.members.append(value)
        if isinstance(value, ModuleType):
            own = self._is_own(value.__name__)
            return [_members(value)] if own else [value.__name__]
        if isinstance(value, FunctionType) and self._is_own(value.__module__):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            steps = self._steps(value.__code__, value.__globals__)
            return [*steps, value.__defaults__, value.__kwdefaults__, *cells]
        if inspect.isclass(value) and self._is_own(value.__module__):
            return [value.__bases__, _members(value)]
        if isinstance(value, classmethod | property | functools.cached_property):
            return [getattr(value, name, None) for name in _WRAPPED_IN]
        if inspect.isclass(value) or isinstance(value, FunctionType):
            return [value.__qualname__]
        return [value.__wrapped__] if hasattr(value, "__wrapped__") else self._reduced(value)

    def _reduced(self, value: Any) -> list[Any]:
        parts = value.__reduce_ex__(4)
        return (
            [parts] if isinstance(parts, str) else [*parts[:3], *(list(p) for p in parts[3:5] if p)]
        )

    def _steps(self, code: CodeType, names: dict[str, Any]) -> Iterator[Any]:
        yield code.co_varnames
        steps = [s for s in dis.get_instructions(code) if s.opname not in ("NOP", "EXTENDED_ARG")]
        for at, step in enumerate(steps):
            yield step.opname
            if isinstance(step.argval, CodeType):
                yield from self._steps(step.argval, names)
            elif step.opcode in dis.hasjrel:  # by instructions, as blank lines can shift offsets
                yield sum(other.offset < step.argval for other in steps)
            else:
                yield step.argval
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in names:
                yield names[step.argval]
            elif step.opname == "IMPORT_NAME":
                yield self._import(step.argval, names, steps[at - 1].argval, steps[at - 2].argval)

    def _import(self, name: str, names: dict[str, Any], wanted: Any, level: int) -> object:
        """Carries out an import inside a function, if it is of the user's own code."""
        package = (names["__name__"] if level else name).partition(".")[0]
        self.reached.update([] if level else [name, *(f"{name}.{part}" for part in wanted or ())])
        files = [f"{package}.py", f"{package}/__init__.py", f"{name.replace('.', '/')}.py"]
        beside = any((f / file).is_file() for f in self._folders if f for file in files)
        if package != "mpdist" and (beside or level):
            with contextlib.suppress(ImportError):
                module = __import__(name, names, None, wanted or (), level)
                if self._is_own(package):
                    self.imported_late.add(package)
                    return module
        return None


def _members(owner: object) -> dict[str, Any]:
    return {
        name: member
        for name, member in sorted(vars(owner).items())
        if name != "_abc_impl" and (not name.startswith("__") or isinstance(member, FunctionType))
    }
