"""How costs follow drivers, found by building the model at several prices."""

import inspect
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.core.errors import InputError
from mpdist.inputs.driven import Slopes
from mpdist.inputs.linearity import objective_sizes, off_the_line
from mpdist.inputs.models.arrays import checked
from mpdist.inputs.models.difference import objective_change
from mpdist.inputs.tables.drivers import Driver
from mpdist.inputs.tools.adapter import Extract, adapter_for, collector_paused

ROUNDING = 1e-9
"""How far a cost may be from its line, as a share of the terms that it is made of."""
NOISE = 1e-15
"""A change below this share of a cost comes from the order of its sums."""


class _Fault(NamedTuple):
    text: str
    of_costs: bool


def extracted(source: object) -> Extract:
    """A model of any tool."""
    with collector_paused():
        return adapter_for(source).read(source)


def check_points(lower: Floats, upper: Floats) -> list[Floats]:
    """A point inside the box, and a few corners at which each two drivers take all their ends.

    The corners are Kleitman and Spencer's covering array: 4 for 3 drivers, and 6 for 10.
    """
    count = len(lower)
    size = next(n for n in itertools.count(2) if math.comb(n - 1, (n + 1) // 2) >= count)
    subsets = itertools.combinations(range(1, size), (size + 1) // 2)
    high = [np.isin(range(size), subset) for subset in itertools.islice(subsets, count)]
    shares = np.round(0.1 + 0.8 * (np.arange(1, count + 1) * (math.sqrt(5) - 1) / 2 % 1), 4)
    inside = lower + shares * (upper - lower)
    return [inside, *(np.where(row, upper, lower) for row in np.transpose(high))]


class Probe:
    """A function that builds a model, with each driver as a keyword."""

    def __init__(self, build: Callable[..., object], drivers: Sequence[Driver]) -> None:
        self._build, self._names = build, [driver.name for driver in drivers]
        ends: Floats = np.array([(d.base, d.lower, d.upper) for d in drivers])
        self._base, self._lower, self._upper = ends[:, 0], ends[:, 1], ends[:, 2]
        check_signature(build, self._names)
        first = self._extract(self._base)
        self.model, self._layout = checked(first.model), first.layout
        """At the base prices."""
        self._sizes = objective_sizes(self.model)

    def slopes(self) -> Slopes:
        """Refuses a function that changes more than costs, or changes them other than linearly."""
        base, lower, upper = self._base, self._lower, self._upper
        far = np.where(upper - base >= base - lower, upper, lower)
        far = np.where(far == base, base + np.where(base != 0, np.abs(base), 1) / 8, far)
        moves = [np.where(np.arange(len(base)) == at, far, base) for at in range(len(base))]
        columns = []
        for prices, step in zip(moves, far - base, strict=True):
            change = self._change(prices)
            if isinstance(change, _Fault):
                raise self._refusal(prices, change, None)
            change[np.abs(change) <= NOISE * self._sizes] = 0.0
            columns.append(sparse.csc_array(change[:, None] / step))
        slopes = sparse.csr_array(sparse.hstack(columns))
        seen = {tuple(prices) for prices in (base, *moves)}
        for prices in check_points(lower, upper):
            if tuple(prices) not in seen and (fault := self._fault(prices, slopes)):
                raise self._refusal(prices, fault, slopes)
            seen.add(tuple(prices))
        if not slopes.nnz:
            raise InputError(
                "the function gives the same costs at every price; it must use its arguments, "
                "and a PyPSA network must not keep a model from before its costs were set"
            )
        return Slopes(slopes[:-1], slopes[[-1]].toarray()[0])

    def _at(self, prices: Floats) -> str:
        moved = np.flatnonzero(prices != self._base)
        return ", ".join(f"{self._names[j]}={prices[j]:.9g}" for j in moved) or "the base prices"

    def _extract(self, prices: Floats) -> Extract:
        try:
            built = self._build(**dict(zip(self._names, prices.tolist(), strict=True)))
        except Exception as error:
            error.add_note(f"mpdist.from_model was building the model at {self._at(prices)}")
            raise
        try:
            return extracted(built)
        except InputError as error:
            raise InputError(f"the function's result at {self._at(prices)}: {error}") from None

    def _change(self, prices: Floats) -> Floats | _Fault:
        """From the base: of each cost, and last of the constant."""
        other, layout = self._extract(prices)
        if layout is not None and layout == self._layout:
            other = replace(other, names=self.model.names)
        try:
            change = np.append(*objective_change(self.model, other))
        except InputError as error:
            return _Fault(str(error), of_costs=False)
        if not np.isfinite(change).all():
            raise InputError(f"at {self._at(prices)} the objective holds NaN or infinity")
        return change

    def _fault(self, prices: Floats, slopes: sparse.csr_array | None) -> _Fault | None:
        change, step = self._change(prices), prices - self._base
        if isinstance(change, _Fault):
            return change
        if slopes is None:
            return None
        room = ROUNDING * (self._sizes + abs(slopes) @ (np.abs(step) + np.abs(self._base)))
        text = off_the_line(self.model, change, slopes @ step, room)
        return _Fault(text, of_costs=True) if text else None

    def _refusal(
        self, prices: Floats, fault: _Fault, slopes: sparse.csr_array | None
    ) -> InputError:
        """Names the fewest drivers that cause the fault, by returning each to its base in turn."""
        for at in np.flatnonzero(prices != self._base):
            fewer = np.where(np.arange(len(prices)) == at, self._base, prices)
            if found := self._fault(fewer, slopes):
                prices, fault = fewer, found
        moved = [repr(self._names[at]) for at in np.flatnonzero(prices != self._base)]
        who, detail = " and ".join(moved), f"at {self._at(prices)}, {fault.text}"
        if not moved:
            cause = "two builds at the same prices differ"
            cure = "seed its random numbers, and start each build from fresh data"
        elif not fault.of_costs:
            cause = f"more than costs changes with {who}"
            cure = "a driver can move costs, and not constraints"
        elif moved[1:]:
            cause = f"the drivers {who} multiply, or otherwise act together"
            cure = "take their product as one driver"
        else:
            cause = f"costs are not linear in {who}"
            cure = "do not round or clip them, and for an interest rate take the annuity instead"
        return InputError(f"{cause}: {detail}; {cure}")


def check_signature(build: Callable[..., object], names: Sequence[str]) -> None:
    """Refuses a function that cannot be called with these keywords alone."""
    try:
        inspect.signature(build).bind(**dict.fromkeys(names))
    except ValueError:
        return  # a compiled function may have no signature
    except TypeError as error:
        listed = ", ".join(names) or "there are none"
        raise InputError(
            f"the function must take the drivers as keywords ({listed}), but: {error}; "
            "functools.partial fixes other arguments"
        ) from None
