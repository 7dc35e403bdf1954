"""Where a sweep's own code and files are, also after its folder has been moved."""

import contextlib
import functools
import hashlib
import json
import logging
import os
import pickle
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpdist.core.errors import InputError
from mpdist.core.method import Method
from mpdist.store.folder import Folder
from mpdist.sweep.calls import nested_targets, signature_of
from mpdist.sweep.keys import ALGORITHM_TARGET, OUTPUTS, Config, leaves, parameters_of
from mpdist.sweep.provenance.code.bundle import Bundle
from mpdist.sweep.provenance.code.effects import undo
from mpdist.sweep.provenance.code.portable import PortableCode, load

GIVEN = "python:"
"""Starts the `_target_` of a function given to `run_sweep`, which the results folder keeps."""


def digest(value: object) -> str:
    """Part of the folder format: a change here would orphan every stored run."""
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def allow_imports(paths: Sequence[str]) -> None:
    """Adds these folders to the end of `sys.path`."""
    sys.path += [path for path in paths if path not in sys.path]


def locate(target: str, key: str = "problem._target_") -> Any:
    """Imports the function or class that a `_target_` names."""
    from hydra.utils import get_object

    logging.getLogger("hydra.utils").disabled = True  # it logs the error that it then raises
    try:
        found = get_object(target)
    except SystemExit:
        cure = 'put what runs it as a script under `if __name__ == "__main__":`'
        raise InputError(f"{key}={target}: its module exits on import; {cure}") from None
    except Exception as error:  # importing a user's module can raise anything
        cause = " ".join(str(error.__cause__ or error).split())
        absent = getattr(error.__cause__, "name", None) == target.partition(".")[0]
        cure = "; give its folder to `mpdist run` or `mpdist resume` as --config-dir" * absent
        raise InputError(f"{key}={target} cannot be imported: {cause}{cure}") from None
    if not callable(found) and not isinstance(found, Method):
        raise InputError(f"{key}={target} is not a function or class")
    return found


class Project:
    """Finds the functions and the files that a sweep's configs name."""

    def __init__(
        self,
        import_paths: Sequence[str] = (),
        given: Mapping[str, bytes] | None = None,
        folder: Folder | None = None,
    ) -> None:
        """`given` has what `stored_form` returns, for each target that starts with `GIVEN`."""
        self._folder, self._given = folder, dict(given or {})
        self._codes: dict[str, PortableCode] = {}
        self.kept = folder.read_json("sweep.json") if folder else {}
        """The content of sweep.json. `save` stores any additions."""
        earlier = self.kept.get("import_paths", [])
        moved = [str(new) for path in earlier if (new := self._moved(path)) and new.is_dir()]
        self.import_paths = list(dict.fromkeys([*import_paths, *moved, *earlier]))
        allow_imports(self.import_paths)

    def save(self, options: dict[str, Any] | None = None) -> None:
        """Leaves in the folder what `resume` and `verify` need."""
        folder = self._folder
        assert folder
        for target, data in self._given.items():
            folder.write(_place_of(target), data)
        kept = {"import_paths": self.import_paths, "home": folder.local and str(folder.local)}
        folder.write_json(
            "sweep.json", self.kept | kept | ({"options": options} if options else {})
        )

    def code(self, target: str, key: str = "problem._target_") -> PortableCode:
        """The function that a `_target_` names. `key` is where it stands, for messages."""
        if target not in self._codes:
            if target.startswith(GIVEN):
                self._codes[target] = self._unpickle(target, key)
            else:
                find = functools.partial(locate, target, key)
                self._codes[target] = PortableCode.named(target, find, self.import_paths)
        return self._codes[target]

    def code_of(self, config: Config, group: str) -> PortableCode:
        """The group's function in a stored config, with those that its parameters name."""
        code = self.code(config[key := f"{group}._target_"], key)
        nested = nested_targets(parameters_of(config, group), group)
        if config.get(f"{group}._recursive_") is False:  # it builds them itself, if at all
            return code.with_nested([code for place, n in nested for code in self._try(n, place)])
        return code.with_nested([self.code(str(n["_target_"]), f"{k}._target_") for k, n in nested])

    def seed_default(self, config: Config) -> Config:
        """The default `seed` of an algorithm given to `run_sweep`, which is part of a run's id.

        Release 0.2 stored it as a parameter. The algorithm now gets the run's own seed.
        """
        if not (target := config.get(ALGORITHM_TARGET, "")).startswith(GIVEN):
            return {}
        seed = signature_of(self.code(target, ALGORITHM_TARGET).target).parameters.get("seed")
        return {"algorithm.seed": seed.default} if seed and type(seed.default) is int else {}

    def _try(self, node: dict[str, Any], place: str) -> list[PortableCode]:
        with contextlib.suppress(InputError):
            return [self.code(str(node["_target_"]), place)]
        return []

    def make_output_folders(self, config: Config) -> None:
        """Creates the `${hydra:runtime.output_dir}` that a config names, as Hydra would."""
        home = self._folder and self._folder.local
        for text in leaves(config) if home else ():
            match = isinstance(text, str) and re.search(rf"(/.*)/{OUTPUTS}/\d+", text)
            if match and home and Path(match[1]).resolve() == home.resolve():
                Path(match[0]).mkdir(parents=True, exist_ok=True)

    def _unpickle(self, target: str, key: str) -> PortableCode:
        data = self._given.get(target) or (self._folder and self._folder.read(_place_of(target)))
        try:
            version, _, pickled = (data or b"").partition(b"\n")
            if version != python_tag():
                raise ValueError("it is missing, or was stored by another version of Python")
            code = pickle.loads(pickled)
            if not isinstance(code, PortableCode):  # the first folders of format 2 hold a `Code`
                bundle = Bundle.of((), self.import_paths, str(Path.cwd()))
                code = PortableCode(None, code.digest, pickled=pickled, bundle=bundle)
            return replace(code, target=load([code], only_look=True)[0])
        except Exception as error:  # unpickling imports what the function uses
            cure = "give the function to mpdist.run_sweep again"
            raise InputError(f"{key}={target} cannot be loaded: {error}; {cure}") from None
        finally:
            undo()

    def _moved(self, path: str) -> Path | None:
        """Where this would be, had it moved along with the results folder."""
        home, here = self.kept.get("home"), self._folder and self._folder.local
        if not home or not here or Path(home) == here:
            return None
        return Path(os.path.normpath(here / os.path.relpath(path, home)))

    def places_of(self, path: str) -> Iterator[str]:
        """Where a file that was planned at this path may be now, the likeliest first."""
        if moved := self._moved(path):
            yield str(moved)
        yield path
        if not Path(path).exists():
            here, parts = self._folder and self._folder.local, Path(path).parts[1:]
            roots = [*(here.parents if here else ()), Path.cwd(), *map(Path, self.import_paths)]
            for start in range(len(parts)):
                yield from (str(root.joinpath(*parts[start:])) for root in roots)


def stored_form(function: Any, group: str) -> bytes:
    """A function given to `run_sweep`, as the results folder keeps it."""
    return python_tag() + b"\n" + pickle.dumps(PortableCode.given(function, group == "algorithm"))


def python_tag() -> bytes:
    """The first line of a stored function: bytecode of another version can crash Python."""
    return f"Python {sys.version_info.major}.{sys.version_info.minor}".encode()


def _place_of(target: str) -> str:
    return f"code/{digest(target)}.pickle"
