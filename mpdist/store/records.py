"""What the store is given to keep."""

import json
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, slots=True)
class RunSpec:
    """One row of the frozen plan. The two texts are JSON, which keeps a large plan small."""

    run_id: str
    instance_id: str
    config: str
    """Every setting, under dotted keys."""
    inputs: str
    """The SHA-256 of each input file, by the key that names it."""
    effort: float
    """A guess at the run's length, only to order runs."""
    threads: int

    @property
    def settings(self) -> dict[str, Any]:
        """`config`, parsed."""
        values: dict[str, Any] = load_config(self.config)
        return values


def dump_config(config: dict[str, Any]) -> str:
    """As strict JSON, which has no infinity or NaN: such a number is `{"$float": "inf"}`."""
    try:
        return json.dumps(config, allow_nan=False)
    except ValueError:
        tagged = json.loads(json.dumps(config), parse_constant=lambda c: {"$float": str(float(c))})
        return json.dumps(tagged)


def load_config(text: str) -> Any:
    """The inverse of `dump_config`. It also reads the bare `Infinity` of older folders."""
    if '"$float"' not in text:
        return json.loads(text)
    return json.loads(text, object_hook=lambda d: float(d["$float"]) if "$float" in d else d)


@dataclass(frozen=True)
class Environment:
    """Where a run was solved."""

    host: str
    cpu: str
    versions: dict[str, str]
    pid: int = 0


@dataclass
class Progress:
    """An unfinished run, over all its attempts."""

    attempts: int = 0
    wall_s: float = 0.0
    solutions: int = 0
    rel_error: float | None = None
    peak_memory_mb: float = 0.0
    running: bool = False
    sources: dict[str, str] = field(default_factory=dict)
    """A hash of each piece of a user's code, and of each undeclared file, that it ran on."""


@dataclass(frozen=True)
class Failure:
    """Why an attempt failed. `cause` is one line."""

    cause: str
    traceback: str = ""
