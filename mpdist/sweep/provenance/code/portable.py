"""A generator or an algorithm in the form in which it is hashed, stored and sent to a worker."""

import contextlib
import hashlib
import pickle
import pkgutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from mpdist.sweep.provenance.code import importing
from mpdist.sweep.provenance.code.bundle import Bundle, is_users_module
from mpdist.sweep.provenance.code.by_value import PYTHON, Code, pack
from mpdist.sweep.provenance.code.effects import Effects, recorded, undo
from mpdist.sweep.provenance.code.source_hash import source_hash, uses_sets

SOURCE = "src-"
"""Starts a hash of source. One of bytecode starts with the version of Python."""


@dataclass(frozen=True)
class PortableCode:
    """A function that is named in a config, or that was given to `run_sweep`."""

    target: Any = field(compare=False)
    """The function in this process. A user's is left out of the pickle."""
    digest: str = ""
    """Empty for mpdist's own."""
    name: str = ""
    """The dotted name by which a worker imports it."""
    pickled: bytes = b""
    """A `Code`, for a function that goes by value."""
    bundle: Bundle | None = None
    former: str = ""
    """Its hash as release 0.2 computed it, to compare with stored runs."""
    former_is_stable: bool = True
    """Whether that hash is the same in every process."""
    former_is_whole: bool = True
    """Whether that hash covers every module that `digest` does."""
    nested: tuple["PortableCode", ...] = ()
    """The `_target_`s inside its parameters."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"target": None} if self.digest and self.bundle else {})

    @staticmethod
    def named(name: str, find: Callable[[], Any], folders: Sequence[str]) -> "PortableCode":
        """`find` imports the target. `folders` are the sweep's import paths."""
        if name.startswith("mpdist."):
            return PortableCode(find())
        where = name, tuple(sys.path), Path.cwd()
        if (known := _discovered.get(where)) and known.bundle and known.bundle.is_unchanged():
            return known
        with importing.discovered(name, find) as (target, bundle), recorded():
            former = Code.of(target, name, folders)
        digest = SOURCE + _hash_of(bundle, name.split(".")) if bundle.modules else former.digest
        _discovered[where] = PortableCode(
            target,
            digest,
            name,
            bundle=bundle,
            former=former.digest,
            former_is_stable=not uses_sets(bundle.sources.values()),
            former_is_whole={module.partition(".")[0] for module in bundle.modules}
            <= former.packages,
        )
        return _discovered[where]

    @staticmethod
    def given(function: Any, is_algorithm: bool = False) -> "PortableCode":
        """Goes by value, with the globals that it has now. Its modules travel too.

        Nothing but this hash tells if an algorithm has changed, so it ignores the order of dicts.
        """
        code = Code.of(function)
        digest = Code.of(function, ordered=False).digest if is_algorithm else code.digest
        # A module that calls `run_sweep` as it is imported must not be imported again.
        specs = {name: getattr(sys.modules.get(name), "__spec__", None) for name in code.reached}
        entries = [n for n, spec in specs.items() if not getattr(spec, "_initializing", False)]
        loaded = [name for name in entries if is_users_module(sys.modules.get(name))]
        bundle = Bundle.of(loaded, sys.path, str(Path.cwd()), also=entries)
        # Modules that are not beside the function go by name, so its own hash lacks them.
        far = Bundle.of([n for n in entries if n.split(".")[0] not in code.packages], (), "")
        if far.modules:
            digest = _combined([digest, _hash_of(far, ["getattr"])])
        pickled, whole = pack(code, code.packages), not far.modules
        return PortableCode(function, digest, "", pickled, bundle, code.digest, True, whole)

    def with_nested(self, nested: Sequence["PortableCode"]) -> "PortableCode":
        """With the user's functions that its parameters name."""
        if not (own := tuple(code for code in nested if code.bundle and code.bundle.modules)):
            return replace(self, former_is_whole=False) if nested else self
        digest = _combined([self.digest or SOURCE, *sorted(code.digest for code in own)])
        return replace(self, digest=digest, nested=own, former_is_whole=False)

    def has_changed(self, stored: str) -> bool | None:
        """Whether it differs from the code that had this hash. None if that cannot be told."""
        if stored in (self.digest, self.former):
            return False if stored == self.digest or self.former_is_whole else None
        if differ(stored, self.digest) or (stored.startswith(PYTHON) and self.former_is_stable):
            return True
        return None

    def relabelled(self, stored: str, changed: bool) -> str:
        """A stored hash, in a form that reports can compare with this one."""
        other = f"{self.digest.rpartition('-')[0]}-{stored.rpartition('-')[2]}"
        return other if changed else self.digest


_discovered: dict[object, PortableCode] = {}
"""So that the planner and the coordinator share one import."""


def load(codes: Sequence[PortableCode], only_look: bool = False) -> list[Any]:
    """Undoes the previous load, imports these afresh, and returns their functions.

    With `only_look`, a function that goes by value has no module imported for its own sake.
    """
    undo()
    every = [piece for code in codes for piece in (code, *code.nested)]
    importing.install([code.bundle for code in every if code.bundle])
    for code in every:
        if code.bundle and not only_look:
            # A function that goes by value has its globals, even if its module fails here.
            with contextlib.suppress(*[Exception] if code.pickled else []):
                importing.import_entries(code.bundle)
    return [_function_of(code) for code in codes]


def differ(first: str | None, second: str | None) -> bool:
    """Whether two hashes are known to differ. Those of different kinds cannot be compared."""
    if not first or not second:
        return False
    return first != second and first.rpartition("-")[0] == second.rpartition("-")[0]


def _function_of(code: PortableCode) -> Any:
    if not code.pickled:
        return pkgutil.resolve_name(code.name) if code.name else code.target
    copy: Code = pickle.loads(code.pickled)
    Effects(modules={n: m for n, m in copy.imported.items() if n not in sys.modules}).apply()
    # A process pool sends a function by its name, which must lead to this very copy.
    homes: dict[str, Any] = {}
    for member in copy.members:
        home = homes.setdefault(member.__module__, ModuleType(member.__module__))
        setattr(home, member.__qualname__, member)
    for name, home in homes.items():
        if name != "__main__" and name in sys.modules:
            vars(home).update(vars(sys.modules[name]) | _defined_in(home))
    Effects(modules=homes).apply()
    return copy.target


def _defined_in(module: ModuleType) -> dict[str, Any]:
    return {name: member for name, member in vars(module).items() if not name.startswith("__")}


def _hash_of(bundle: Bundle, used: Sequence[str]) -> str:
    sources = {name: module.source or b"" for name, module in bundle.modules.items()}
    return source_hash(sources, used, bundle.hashes.values())


def _combined(digests: list[str]) -> str:
    """One hash of several, of the kind of the first."""
    whole = hashlib.sha256(" ".join(digests).encode()).hexdigest()[:16]
    return f"{digests[0].rpartition('-')[0]}-{whole}"
