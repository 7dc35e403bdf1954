"""What an adapter provides, and how the one for a model is found."""

import gc
import importlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple, Protocol, cast, overload

from mpdist.core.arrays import Floats
from mpdist.core.errors import InputError
from mpdist.core.model import Model

_PACKAGES = ("pypsa", "linopy", "pyomo", "pulp", "highspy", "ortools")
TOOLS = "a PyPSA network, or a linopy, Pyomo, oemof.solph, PuLP, highspy or OR-Tools model"


class Extract(NamedTuple):
    """A tool's model in matrix form, not yet checked."""

    model: Model
    layout: object = None
    """If given, two models with equal layouts have the same variables in the same order."""


class Adapter(Protocol):
    """A module named `for_PACKAGE`. Only it imports that package."""

    def read(self, source: Any) -> Extract:
        """Refuses whatever is not linear."""

    def write(self, source: Any, plan: Callable[[Model], Floats]) -> None:
        """Sets the values that `plan` gives for the model, as `read` has it."""


class LazyNames(Sequence[str]):
    """Names that are formatted on first use. Most builds are compared without them."""

    def __init__(self, count: int, make: Callable[[], list[str]]) -> None:
        self._count, self._make = count, make

    @cached_property
    def _names(self) -> list[str]:
        return self._make()

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> list[str]: ...
    def __getitem__(self, at: int | slice) -> str | list[str]:
        return self._names[at]


def find_adapter(source: object) -> Adapter | None:
    """By the package of its class, or of a base class."""
    for kind in type(source).__mro__:
        if (package := kind.__module__.partition(".")[0]) in _PACKAGES:
            return cast(Adapter, importlib.import_module(f"{__package__}.for_{package}"))
    return None


def adapter_for(source: object) -> Adapter:
    """`find_adapter`, or an error that says what is taken."""
    if (adapter := find_adapter(source)) is None:
        raise not_a_model(source)
    return adapter


def not_a_model(source: object) -> InputError:
    """The error for an object that no adapter takes."""
    kind = type(source).__name__
    cures = {"EnergySystem": "give solph.Model(system)", "str": "for a file, use read_problem"}
    what = "None" if source is None else f"an object of type {kind}"
    return InputError(f"{what} is not a model; {cures.get(kind, f'give {TOOLS}')}")


def non_linear(what: str) -> InputError:
    """The error for a part of a model that is not linear."""
    return InputError(f"the model has a non-linear part: {what}; write it with linear constraints")


def several_objectives() -> InputError:
    """The error for a model with more than one objective."""
    return InputError("the model has more than one objective; keep one, or add them up")


@contextmanager
def collector_paused() -> Iterator[None]:
    """Reading makes no garbage cycles, and each collection would scan the tool's whole model."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
