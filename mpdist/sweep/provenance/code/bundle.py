"""The user's files that a function needs, copied when the sweep starts so that they can travel.

Any module that is not installed is the user's, wherever it lies.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.metadata
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType

import mpdist
from mpdist.sweep.provenance.code.source_hash import statements

LARGEST_SENT = 64 << 20
"""A larger data file is hashed, but must be on the worker already."""
_OURS = (f"{Path(os.__file__).parent}{os.sep}", f"{Path(mpdist.__file__).parent}{os.sep}")


@dataclass(frozen=True)
class Module:
    """One module of the user's."""

    path: str
    source: bytes | None
    """None for a namespace package, whose `path` is its first folder."""
    folders: tuple[str, ...] = ()
    """Where its submodules are, if it is a package."""


@dataclass(frozen=True)
class Bundle:
    """Modules and data files by value, with the place in which they were imported."""

    entries: tuple[str, ...]
    """The modules to import."""
    modules: dict[str, Module]
    hashes: dict[str, str]
    """Of every other file that the import read, compiled modules included, by its path."""
    data: dict[str, bytes]
    """The content of those files."""
    search: tuple[str, ...]
    """The folders of `sys.path` that are the user's."""
    cwd: str

    @staticmethod
    def of(
        entries: Iterable[str], search: Iterable[str], cwd: str, *, also: Iterable[str] = (),
        read: Iterable[str] = (),
    ) -> "Bundle":  # fmt: skip
        """Follows every import statement, also those inside functions, and runs none.

        `also` are modules that were imported in other ways, and `read` the files that were opened.
        """
        entries, modules, files = tuple(entries), dict[str, Module](), set(read)
        waiting, seen = [*entries, *also], set[str]()
        while waiting:
            if (name := waiting.pop()) in seen or not name:
                continue
            seen.add(name)
            waiting.append(name.rpartition(".")[0])
            path, folders = _place(name)
            if path and is_users(path) and (path.endswith(".py") or Path(path).is_dir()):
                source = Path(path).read_bytes() if Path(path).is_file() else None
                modules[name] = Module(path, source, folders)
                waiting += _imports(name, modules[name])
            elif path and is_users(path):
                files.add(path)
        files -= {module.path for module in modules.values()}
        hashes = {path: content for path in sorted(files) if (content := file_digest(path))}
        data = {p: Path(p).read_bytes() for p in hashes if Path(p).stat().st_size <= LARGEST_SENT}
        own = dict.fromkeys(p for p in map(os.path.abspath, search) if is_users(p + os.sep))
        return Bundle(entries, dict(sorted(modules.items())), hashes, data, tuple(own), cwd)

    @property
    def sources(self) -> dict[str, bytes]:
        """Each module's source, by its path."""
        return {m.path: m.source for m in self.modules.values() if m.source is not None}

    @property
    def roots(self) -> list[str]:
        """The folders from which its top-level modules are imported."""
        tops = [m.folders or [m.path] for name, m in self.modules.items() if "." not in name]
        compiled = [path for path in self.hashes if path.endswith(tuple(EXTENSION_SUFFIXES))]
        packaged = {folder for module in self.modules.values() for folder in module.folders}
        parents = (str(Path(path).parent) for paths in (*tops, compiled) for path in paths)
        return [folder for folder in dict.fromkeys(parents) if folder not in packaged]

    def is_present(self) -> bool:
        """Whether this machine has its modules, edited or not, and its data as they were."""
        there = all(Path(path).is_file() for path in self.sources)
        return there and all(file_digest(path) == then for path, then in self.hashes.items())

    def is_unchanged(self) -> bool:
        """Whether this machine has every file as it was."""
        return self.is_present() and all(
            Path(path).read_bytes() == source for path, source in self.sources.items()
        )


@functools.cache
def is_users(path: str) -> bool:
    """Whether a file is outside Python, mpdist and the installed packages."""
    if path.startswith(_OURS) or not {"site-packages", "dist-packages"}.isdisjoint(
        Path(path).parts
    ):
        return False
    file = Path(path)  # `pip install --target` uses a folder of any name
    return not any(file.relative_to(top).parts[0] in _recorded(top) for top in file.parents)


def is_users_module(module: ModuleType | None) -> bool:
    """Whether an imported module is the user's."""
    members = getattr(module, "__dict__", {})  # asking a lazy module for a name would import it
    if members.get("__name__") in (None, "__main__", "__mp_main__"):
        return False
    with contextlib.suppress(TypeError, KeyError):
        path = members.get("__file__") or next(iter(members.get("__path__") or ()), None)
        return isinstance(path, str) and Path(path).exists() and is_users(path)
    return False


def file_digest(path: str) -> str | None:
    """A hash of a file's content; None unless this is the path of a file that can be read."""
    with contextlib.suppress(OSError, ValueError):
        if (file := Path(path)).is_file():
            facts = file.stat()
            return _hashed(file.absolute(), facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns)
    return None


@functools.lru_cache(maxsize=256)
def _hashed(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@functools.cache
def _recorded(folder: Path) -> set[str]:
    """The names that an installer has put in this folder."""
    found = importlib.metadata.distributions(path=[str(folder)])
    lines = (line for each in found for line in (each.read_text("RECORD") or "").splitlines())
    return {line.partition(",")[0].partition("/")[0] for line in lines}


def _place(name: str) -> tuple[str | None, tuple[str, ...]]:
    """A module's file and its folders of submodules, found without importing anything."""
    parent, _, last = name.rpartition(".")
    if parent and name not in sys.modules:
        for stem in (Path(folder, last) for folder in _place(parent)[1]):
            if (stem / "__init__.py").is_file():
                return str(stem / "__init__.py"), (str(stem),)
            for file in (Path(f"{stem}{suffix}") for suffix in (*EXTENSION_SUFFIXES, ".py")):
                if file.is_file():
                    return str(file), ()
            if stem.is_dir():
                return str(stem), (str(stem),)
        return None, ()
    with contextlib.suppress(ImportError, ValueError, AttributeError, KeyError):
        if name != "__main__" and (spec := importlib.util.find_spec(name)):
            folders = tuple(map(os.path.abspath, spec.submodule_search_locations or ()))
            path = spec.origin if spec.has_location else next(iter(folders), None)
            if path and Path(path).exists():
                return os.path.abspath(path), folders  # noqa: PTH100
    return None, ()


def _imports(name: str, module: Module) -> Iterator[str]:
    """Every name that the module's import statements may load."""
    package = name if module.folders else name.rpartition(".")[0]
    for node in (node for top in statements(module.source or b"") for node in ast.walk(top)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with contextlib.suppress(ImportError):
                home = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{home}.{alias.name}" for alias in node.names)
