"""How an algorithm is declared, whether it is mpdist's own or a user's."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpdist.core.errors import InputError
from mpdist.core.parametric import Traits


@dataclass(frozen=True)
class Request:
    """What a method is asked to run on."""

    traits: Traits
    backend: str
    faithful: bool
    own_branching: bool
    named_backend: bool


def _no_objection(request: Request) -> str | None:
    return None


@dataclass(frozen=True)
class Method:
    """An algorithm, and what it can run on. Give one to `solve` as `algorithm`."""

    name: str
    """As results and reports show it."""
    loop: Callable[[Any, Any], object]
    """Called with the ledger and the oracles. It offers solutions and records bounds."""
    backends: tuple[str, ...] = ("lagrangian", "scip", "cpsat")
    """In the order that `backend=auto` tries them."""
    kind: str = "intervals"
    """What is uncertain in the problems that it takes: `intervals` or `drivers`."""
    objection: Callable[[Request], str | None] = _no_objection
    """Why it does not suit a request, if it does not."""

    @staticmethod
    def of(target: object, name: str | None = None, /, **parameters: object) -> "Method":
        """From a `Method`, or a function of `(ledger, oracles)`, with its further arguments."""
        if not isinstance(target, Method) and not callable(target):
            raise InputError(f"an algorithm must be a function or a Method, not {target!r}")
        if not isinstance(target, Method):
            target = Method(getattr(target, "__name__", type(target).__name__), target)
        try:
            inspect.signature(target.loop).bind(None, None, **parameters)
        except TypeError as error:
            form = "it is called with the ledger, the oracles and its own parameters"
            raise InputError(f"the algorithm {target.name!r}: {error}; {form}") from None
        loop = functools.partial(target.loop, **parameters) if parameters else target.loop
        return Method(name or target.name, loop, target.backends, target.kind, target.objection)
