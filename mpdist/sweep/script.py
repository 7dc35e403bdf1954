"""A sweep from a script or a notebook.

The coordinator runs in a process of its own. Ray must be set up before it is imported, and it
and Hydra both change their process for good, so this way the caller's is left as it was.
"""

import contextlib
import functools
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpdist.core.errors import InputError
from mpdist.core.method import Method
from mpdist.core.text import counted
from mpdist.store.folder import Location
from mpdist.store.reader import load_runs
from mpdist.sweep.keys import DECLARED, TARGETED
from mpdist.sweep.provenance.project import GIVEN, stored_form

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Request:
    """What `run_sweep` asks of the coordinator's process."""

    axes: dict[str, list[Any]]
    paired: Any
    given: dict[str, bytes]
    config_dirs: list[Path]
    resuming: bool
    drop_obsolete: bool
    progress: bool


def run_sweep(
    axes: Mapping[str, Any] | None = None,
    out: Location | None = None,
    *,
    config_dirs: Location | Sequence[Location] = (),
    drop_obsolete: bool = False,
    progress: bool = True,
    **more: Any,
) -> "pd.DataFrame":
    """Starts or resumes a sweep, and returns its finished runs as `load_runs` would.

    `axes` and the further keywords take the keys of `mpdist run`. A list, range or array is an
    axis. `problem` and `algorithm` also take functions, or a dict of names to functions.

    With `out` and no axes, it does what `mpdist resume` does: `run_sweep(out=DIR, tmax=3600)`.
    """
    if not isinstance(axes, Mapping | None):
        raise InputError(f"axes must be a dict, such as {{'seed': range(5)}}, not {axes!r}")
    asked = {**(axes or {}), **more, **({} if out is None else {"out": out})}
    folders = [config_dirs] if isinstance(config_dirs, str | os.PathLike) else config_dirs
    given, paired = dict[str, bytes](), asked.pop("paired", None)
    if isinstance(paired, Mapping):
        paired = {key: _values(key, value, given) for key, value in paired.items()}
    values = {key: _values(key, value, given) for key, value in asked.items()}
    resuming = axes is None and paired is None and "out" in asked
    paths = [Path(folder) for folder in folders]
    answer = _in_a_process(Request(values, paired, given, paths, resuming, drop_obsolete, progress))
    if isinstance(answer, BaseException):
        raise answer
    location, planned, unfinished = answer
    if unfinished:
        left = f"{counted(unfinished, 'run')} failed or did not start, and so have no row"
        warnings.warn(f"{left}; {location}/failures has the causes", stacklevel=2)
    runs = load_runs(location)
    return runs[runs["run_id"].isin(planned)].reset_index(drop=True)


def _values(key: str, value: Any, given: dict[str, bytes]) -> list[Any]:
    if key in TARGETED and isinstance(value, Mapping):
        return [_send(key, function, given, name) for name, function in value.items()]
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    values = list(value) if several and key != DECLARED else [value]
    if not values:
        raise InputError(f"{key} has no value")
    if key in TARGETED:
        return [v if isinstance(v, str) else _send(key, v, given) for v in values]
    return [_plain(key, item) for item in values]


def _plain(key: str, value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [_plain(key, item) for item in value]
    if isinstance(value, Mapping):
        return {_plain_key(key, name): _plain(key, item) for name, item in value.items()}
    if value is None or type(value) in (str, bool, int, float):
        return value
    raise InputError(
        f"{key} must be a number, text or a list of them, so that it can be stored; to give a "
        f"function a {type(value).__name__}, use functools.partial"
    )


def _plain_key(key: str, name: Any) -> Any:
    name = name.item() if isinstance(name, np.generic) else name
    if type(name) not in (str, bool, int, float):
        cure = "to give a function such a mapping, use functools.partial"
        raise InputError(f"{key} has the key {name!r}, which is not text or a number; {cure}")
    return name


def _send(group: str, function: Any, given: dict[str, bytes], name: str | None = None) -> str:
    """Packs a function, and returns the name by which it is chosen."""
    if not callable(function) and not isinstance(function, Method):
        raise InputError(f"{group} must be a name or a function, not {function!r}")
    inner = function.func if isinstance(function, functools.partial) else function
    name = name or getattr(inner, "name" if isinstance(inner, Method) else "__name__", None)
    name = str(name or type(inner).__name__).strip("<>")
    data = stored_form(function, group)
    if given.setdefault(f"{GIVEN}{group}/{name}", data) != data:
        raise InputError(f"two {group}s are named {name!r}; give a dict of names to functions")
    return name


def _in_a_process(request: Request) -> Any:
    """Its messages are passed on, as a notebook shows only what goes through `sys.stderr`."""
    search = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
    on_terminal = sys.stderr.isatty() and sys.stderr is sys.__stderr__
    with tempfile.TemporaryDirectory() as scratch:
        question, answer = Path(scratch, "request"), Path(scratch, "answer")
        question.write_bytes(pickle.dumps(request))
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "mpdist.cli.scripted", question, answer],
            env=os.environ | {"PYTHONPATH": search, "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.PIPE,
            stderr=None if on_terminal else subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        ) as child:
            try:
                _follow(child)
            except BaseException:
                child.terminate()
                with contextlib.suppress(KeyboardInterrupt):
                    _follow(child)
                raise
        if not answer.exists():
            raise RuntimeError(f"the sweep's coordinator ended with the code {child.returncode}")
        return pickle.loads(answer.read_bytes())


def _follow(child: "subprocess.Popen[str]") -> None:
    for line in child.stderr or ():
        print(line, end="", file=sys.stderr, flush=True)
    child.wait()
