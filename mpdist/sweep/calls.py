"""How a config's `_target_` is called: with Hydra's special keys, and with random numbers."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

from mpdist.core.errors import InputError

HYDRA_KEYS = ("_args_", "_convert_", "_partial_", "_recursive_")
Arguments = tuple[tuple[Any, ...], dict[str, Any]]


def signature_of(target: Any) -> inspect.Signature:
    """Of a function, a class, or the loop of a `Method`."""
    return inspect.signature(getattr(target, "loop", target))


def nested_targets(value: Any, key: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each mapping inside the value that has a `_target_`, with its dotted key."""
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(item, dict) and "_target_" in item:
                yield f"{key}.{name}", item
            yield from nested_targets(item, f"{key}.{name}")


def written_arguments(parameters: dict[str, Any]) -> Arguments:
    """The arguments with nothing built, to check them against a signature."""
    if not isinstance(positional := parameters.get("_args_", []), list):
        raise InputError(f"_args_ must be a list, not {positional!r}")
    return tuple(positional), {k: v for k, v in parameters.items() if k not in HYDRA_KEYS}


def needs_building(parameters: dict[str, Any]) -> bool:
    """Whether Hydra would pass anything but the values as they are written."""
    return "_convert_" in parameters or any(nested_targets(parameters, ""))


def built_arguments(parameters: dict[str, Any]) -> Arguments:
    """The arguments that Hydra's `instantiate` would pass, but `_convert_` is `all` by default."""
    if not needs_building(parameters):
        return written_arguments(parameters)  # importing Hydra would only cost time
    from hydra.errors import InstantiationException
    from hydra.utils import instantiate

    node = {"_convert_": "all"} | _escaped(parameters) | {"_target_": _collect, "_partial_": False}
    try:
        arguments: Arguments = instantiate(node)
    except InstantiationException as error:
        raise InputError(" ".join(str(error).split())) from error
    return arguments


def randomness(maker: Callable[..., Any], rng: object, seed: int) -> dict[str, Any]:
    """Those of `rng` and `seed` for which a function has a parameter."""
    wanted = () if inspect.isclass(maker) else inspect.signature(maker).parameters
    return {key: value for key, value in (("rng", rng), ("seed", seed)) if key in wanted}


def _collect(*positional: Any, **named: Any) -> Arguments:
    return positional, named


def _escaped(value: Any) -> Any:
    """A stored config is resolved already, so any `${` left in it is text."""
    if isinstance(value, dict):
        return {name: _escaped(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    if isinstance(value, str) and "${" in value:
        return {"_target_": _text, "_args_": [value.encode(errors="surrogatepass").hex()]}
    return value


def _text(digits: str) -> str:
    return bytes.fromhex(digits).decode(errors="surrogatepass")
