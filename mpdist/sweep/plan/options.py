"""How a sweep is carried out. None of this changes a result, so none of it is in a run's id."""

import re
from dataclasses import dataclass
from typing import Any

from mpdist.core.errors import InputError, positive, real, suggest, whole
from mpdist.sweep.keys import LIMITS

_UNITS = {"K": 1 << 10, "M": 1 << 20, "G": 1 << 30, "T": 1 << 40}
_KEPT = ("workers", "memory", "retries", "grace", "build_tmax")


@dataclass(frozen=True)
class Options:
    """conf/config.yaml describes each."""

    out: str
    workers: int | None = None
    memory: int | None = None
    retries: int = 2
    grace: float = 10.0
    address: str | None = None
    patience: float = 600.0
    build_tmax: float = 600.0

    KEYS = ("out", *_KEPT, "ray.address", "ray.patience")

    @staticmethod
    def of(config: dict[str, Any]) -> "Options":
        """From the values under `KEYS`, each checked. None stands for the default."""
        checks: dict[str, Any] = {
            "out": _text,
            "workers": whole,
            "memory": _bytes,
            "retries": lambda key, value: whole(key, value, low=0),
            "grace": real,
            "build_tmax": positive,
            "ray.address": _text,
            "ray.patience": positive,
        }
        for key in config.keys() - checks.keys():
            known = ", ".join([*LIMITS, *Options.KEYS[1:]])
            hint = suggest(key, [*checks, *LIMITS]) or f"; only {known} can"
            raise InputError(f"{key} cannot be set here{hint}")
        given = {key: checks[key](key, v) for key, v in config.items() if v is not None}
        if given.get("ray.address") == "local":  # Ray would start a cluster that is not private
            del given["ray.address"]
        return Options(**{key.removeprefix("ray."): value for key, value in given.items()})

    def to_keep(self) -> dict[str, Any]:
        """What `mpdist resume` reuses. A cluster is joined only when it is named again."""
        return {key: getattr(self, key) for key in _KEPT}


def single_values(overrides: dict[str, list[Any]]) -> dict[str, Any]:
    """The one value of each key. Several are refused."""
    for key, values in overrides.items():
        if len(values) > 1:
            raise InputError(f"{key} cannot be swept here; give it one value")
    return {key: values[0] for key, values in overrides.items()}


def _text(key: str, value: object) -> str:
    if not isinstance(value, str | int) or not str(value):
        raise InputError(f"{key} must be text, not {value!r}")
    return str(value)


def _bytes(key: str, value: object) -> int:
    match = re.fullmatch(r"(\d+\.?\d*) ?(?:([KMGT])I?B?|B)?", str(value).upper())
    size = int(float(match[1]) * _UNITS.get(match[2], 1)) if match else 0
    if size < 1 << 20:
        raise InputError(f"{key} must be a size such as 500MB or 4GB, not {value!r}")
    return size
