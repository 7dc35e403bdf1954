"""A pool of solutions and the decision it gives. Everything here is in the model's own sense."""

import importlib
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, overload

import numpy as np

from mpdist.core import decisions
from mpdist.core.arrays import Bools, Floats, Indices
from mpdist.core.durable import write_file
from mpdist.core.errors import InputError, suggest, whole
from mpdist.core.estimate import Estimate
from mpdist.core.exposures import Exposures
from mpdist.core.series import Series
from mpdist.core.whatif import Lines, Range

if TYPE_CHECKING:
    import pandas as pd

    from mpdist.core.quantities import Quantities, Wanted

_CHUNK = 2048
"""Scenarios handled at once, so that the check of the box reads them from the cache."""


_Index = TypeVar("_Index", int, Indices)
_Value = TypeVar("_Value", float, Floats)
_Flag = TypeVar("_Flag", bool, Bools)


class Decision(NamedTuple, Generic[_Index, _Value, _Flag]):
    """What `Pool.best` chose. Each field is one value for one scenario, and an array for many."""

    index: _Index  # type: ignore[assignment]
    """The best member's number."""
    value: _Value
    """Its objective value."""
    guaranteed: _Flag
    """Whether the pool's error applies. It is a proof only if `Pool.proof` is exact or confirmed.

    False outside the box, if the pool has no finite error, and if its error is only claimed.
    """


@dataclass(frozen=True, eq=False)
class Pool:
    """A few plans, of which the best is within `abs_error` of the optimum anywhere in the box.

    The box is `lower` to `upper`. They are numbered from 0, and `members` holds their non-zero
    variables. Member k is worth `base[k] + y[k] @ prices`.
    """

    names: list[str]
    """The uncertain variables, or the drivers."""
    lower: Floats
    """The least value of each of `names`."""
    upper: Floats
    """The greatest value of each."""
    maximize: bool
    """The model's sense."""
    y: Floats
    """Members by `names`: 0 or 1 for an uncertain variable, and the exposure to a driver."""
    base: Floats
    """Each member's objective value without f·y."""
    members: Sequence[Mapping[str, float]] = field(repr=False)
    """Each member's non-zero variables, by name."""
    abs_error: float = math.inf
    """The most that the best member can lose against the optimum, anywhere in the box."""
    reference_value: float = math.nan
    """A lower bound on the optimum's magnitude over the box; 0 if the optimum may be zero."""
    algorithm: str = ""
    backend: str = ""
    proof: str = ""
    """What the error rests on: a `Proof`, or nothing in a pool that does not say."""
    integers: list[str] | None = field(default=None, repr=False)
    """The model's integer variables that some member sets, in a pool that says."""
    exposures: Exposures | None = field(default=None, repr=False)
    """Only in a pool of drivers."""
    pointwise_error: float | None = None
    """In a pool of drivers: the most lost as a share of the optimum at the same prices."""
    estimate: Estimate | None = None
    """With `aim=typical`: the loss on scenarios that were held back."""
    variables: list[str] | None = field(default=None, repr=False)
    """Every variable of the model, in its order, in a pool that says."""

    def __len__(self) -> int:
        return len(self.base)

    def __repr__(self) -> str:
        what = "drivers" if self.driven else "uncertain variables"
        sizes = f"{len(self)} plans, {len(self.names)} {what}"
        label = f" ({self.proof})" if self.proof and self.abs_error < math.inf else ""
        return f"<Pool: {sizes}, error at most {self.abs_error:g}{label}>"

    @property
    def driven(self) -> bool:
        """Whether `names` are drivers, and not uncertain binaries."""
        return self.exposures is not None

    @property
    def continuous(self) -> bool:
        """Whether the plans are known to hold no integer decision, as an LP's do."""
        return self.integers is not None and not self.decisions

    @property
    def rel_error(self) -> float:
        """The error as a share of the optimum; infinite if the optimum may be zero."""
        if self.pointwise_error is not None:
            return self.pointwise_error
        if self.reference_value > 0:
            return self.abs_error / self.reference_value
        return 0.0 if self.abs_error == 0 else math.inf

    def solution(self, k: int) -> dict[str, float]:
        """Member k's non-zero variables."""
        return dict(self.members[k])

    @cached_property
    def known_variables(self) -> list[str]:
        """`variables`; or in a pool without them, those that it sets, prices or decides."""
        if self.variables is not None:
            return self.variables
        priced = self.exposures.variables if self.exposures else ()
        used = (name for member in self.members for name in member)
        return list(dict.fromkeys([*self.decisions, *used, *priced]))

    @cached_property
    def series(self) -> Series:
        """The variables, grouped by the hour or number that runs through their names."""
        return Series(self.known_variables)

    def values(self, k: int) -> "pd.Series[float]":
        """The value of every variable in member k, by name, zeros included."""
        import pandas as pd

        plan, names = self.plan(k), self.known_variables
        index = pd.Index(names, name="variable")
        return pd.Series([plan.get(name, 0.0) for name in names], index, float, "value")

    def apply(self, k: int, model: object) -> None:
        """Writes member k into the user's own model, where that tool keeps a solution.

        Args:
            k: The member's number.
            model: Any model that `from_model` takes, with the pool's variables and at any prices.
                The values go to a network's result tables, linopy's `solution`, Pyomo's `value`
                or PuLP's `varValue`.
        """
        # Loaded by name: the adapters are in a higher layer, and a pool loads without them.
        importlib.import_module("mpdist.inputs.tools.applying").apply(self, k, model)

    def quantities(self, wanted: "Wanted | None" = None) -> "pd.DataFrame":
        """A row for each member, and a column for each weighted sum of variables.

        `wanted` maps each quantity's name to a pattern, to a list of them, or to
        `{pattern: coefficient}`. Only * and ? are wild. Without it, the quantities are the
        families of variables: hourly ones are summed, and the others stand alone.
        """
        import pandas as pd

        sums = self.sums(wanted)
        index = pd.RangeIndex(len(self), name="member")
        return pd.DataFrame(sums.of(self.members), index, sums.names)

    def sums(self, wanted: "Wanted | None" = None) -> "Quantities":
        """The weights behind `quantities`."""
        from mpdist.core.quantities import Quantities  # SciPy is slow to import

        if wanted is None:
            return Quantities.sums(self.series.families())
        try:
            return Quantities.matching(wanted, self.known_variables)
        except InputError as error:
            if self.variables is None and "no variable" in str(error):
                note = "This pool may not record a variable that is 0 in every plan"
                raise InputError(f"{error} ({note})") from None
            raise

    def along(self, name: str, wanted: "Wanted | None" = None, f: Any = None) -> "pd.DataFrame":
        """The best members in turn as one price crosses its range, and the others stay at `f`.

        A row has the `member`, the prices `from` and `to` which it is the best, its `exposure` to
        this price, its `value_without` what that price charges, and the `wanted` quantities.
        """
        import pandas as pd

        if name not in self.names:
            raise InputError(self.unknown(name))
        self._require_members()
        j, prices = self.names.index(name), self._one_scenario(f)
        rows = self.lines(prices)[j].stretches(float(self.lower[j]), float(self.upper[j]))
        table = pd.DataFrame(rows, columns=["member", "from", "to"])
        plans, others = table["member"].to_numpy(), np.arange(len(prices)) != j
        table["exposure"] = self.y[plans, j]
        table["value_without"] = self.base[plans] + self.y[plans] @ (prices * others)
        if wanted is None:
            return table
        refuse_clashes(wanted, table)
        return table.join(self.quantities(wanted), on="member")

    def unknown(self, name: str) -> str:
        """The complaint about a name that is not one of `names`."""
        what = "a driver of" if self.driven else "uncertain in"
        return f"{name!r} is not {what} this pool{suggest(name, self.names)}"

    def plan(self, k: int) -> Mapping[str, float]:
        """`members[k]`, or a clear error if there is no such plan."""
        self._require_members()
        return self.members[whole("a plan's number", k, 0, len(self) - 1)]

    def _one_scenario(self, f: Any) -> Floats:
        prices = np.atleast_2d(self.today if f is None else self.costs(f))
        if len(prices) != 1:
            raise InputError(f"this is for one scenario, and {len(prices):,} are given")
        self._guaranteed(prices)  # refuses NaN
        return np.asarray(prices[0])

    @property
    def today(self) -> Floats:
        """The drivers' base prices, or the centre of the intervals. No width leaves one price."""
        if self.exposures is not None:
            return np.where(self.lower < self.upper, self.exposures.base, self.lower)
        return (self.lower + self.upper) / 2

    @property
    def decisions(self) -> list[str]:
        """The integer variables that the pool knows of. The model's others are always 0.

        A pool without `integers` knows of its uncertain binaries only.
        """
        return list(dict.fromkeys([*(() if self.driven else self.names), *(self.integers or ())]))

    def settled(self) -> dict[str, int]:
        """Decisions to be taken now: the uncertain binaries that every member sets alike.

        A driver is no decision, so for a pool of drivers this is `shared()`.
        """
        if self.driven:
            return self.shared()
        alike = (self.y == self.y[:1]).all(axis=0) if len(self) else ()
        return {self.names[j]: int(self.y[0, j]) for j in np.flatnonzero(alike)}

    def shared(self) -> dict[str, int]:
        """Those of `decisions` that every member sets alike, with their values."""
        return decisions.shared(self.members, self.decisions)

    def differences(
        self, first: int, second: int, continuous: bool = False
    ) -> dict[str, tuple[float, float]]:
        """The `decisions` in which two members differ, with the value in each.

        `continuous` adds every other variable that differs.
        """
        a, b = self.plan(first), self.plan(second)
        return decisions.differences(a, b, self.decisions, continuous)

    def ranges(self, f: Any = None) -> "pd.DataFrame":
        """How far each price can move alone before the best member changes, and to which.

        `f` is one scenario, in any form that `best` takes, and by default `today`. There is a
        row for each of `names`: `name`, `at`, `lower`, `upper`, `solution_below` and
        `solution_above`. A range stops at the edge of the box, or at a price that is given
        beyond it, and then names no solution.
        """
        import pandas as pd  # slow to import

        table = pd.DataFrame(self.range_rows(f), columns=list(Range._fields))
        return table.astype({"solution_below": "Int64", "solution_above": "Int64"})

    def range_rows(self, f: Any = None) -> list[Range]:
        """The rows of `ranges`, as named tuples."""
        prices = self._one_scenario(f)
        chosen, rows = self.best(prices).index, []
        for j, lines in enumerate(self.lines(prices)):
            at = lines.at
            lower, below = lines.takeover(chosen, at, min(at, float(self.lower[j])))
            upper, above = lines.takeover(chosen, at, max(at, float(self.upper[j])))
            rows.append(Range(self.names[j], at, lower, upper, below, above))
        return rows

    def lines(self, prices: Floats) -> list[Lines]:
        """For each of `names`, the members' values as it alone moves from these prices."""
        sign = -1 if self.maximize else 1
        values = sign * (self.y @ prices + self.base)
        sizes = np.abs(self.y) @ np.abs(prices) + np.abs(self.base)
        return [Lines(float(at), values, sign * self.y[:, j], sizes) for j, at in enumerate(prices)]

    def _require_members(self) -> None:
        if not len(self.base):
            raise InputError("the pool is empty, so there is no plan to choose")

    @property
    def _noun(self) -> str:
        return "price" if self.driven else "cost"

    @overload
    def best(
        self, f: "pd.DataFrame | Mapping[str, Sequence[float]] | Sequence[Sequence[float]]"
    ) -> Decision[Indices, Floats, Bools]: ...
    @overload
    def best(
        self, f: "pd.Series[float] | Mapping[str, float] | Sequence[float]"
    ) -> Decision[int, float, bool]: ...
    @overload
    def best(self, f: Floats | Mapping[str, Any]) -> Decision[Any, Any, Any]: ...
    def best(self, f: Any) -> Decision[Any, Any, Any]:
        """The best member for one scenario or for many.

        By position, `f` is a vector or a matrix in the order of `names`. By name, it is a dict
        or Series, or a DataFrame or dict of columns. Drivers that are left out stay at their
        base, except that a DataFrame needs a column for each.
        """
        costs = self.costs(f)
        self._require_members()
        if costs.ndim == 1:
            values = self.y @ costs + self.base
            index = int(values.argmax() if self.maximize else values.argmin())
            return Decision(index, float(values[index]), bool(self._guaranteed(costs)))
        count = len(costs)
        decision = Decision(np.empty(count, np.intp), np.empty(count), np.empty(count, bool))
        for start in range(0, count, _CHUNK):
            part = slice(start, start + _CHUNK)
            table = costs[part] @ self.y.T
            table += self.base
            chosen = table.argmax(axis=1) if self.maximize else table.argmin(axis=1)
            decision.index[part] = chosen
            decision.value[part] = table[np.arange(len(table)), chosen]
            decision.guaranteed[part] = self._guaranteed(costs[part])
        return decision

    def costs(self, f: Any) -> Floats:
        """`f`, in any form that `best` takes, as an array in the order of `names`."""
        try:
            costs = self._by_name(f) if hasattr(f, "keys") else np.asarray(f, float)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"a scenario must hold numbers only: {error}") from None
        if costs.ndim not in (1, 2) or costs.shape[-1] != len(self.names):
            wanted = f"a scenario has {len(self.names)} {self._noun}s, one for each of pool.names"
            raise InputError(f"{wanted}; this has shape {costs.shape}")
        return costs

    def _by_name(self, f: Any) -> Floats:
        if isinstance(f, dict):
            try:
                return np.array([f[name] for name in self.names], float).T
            except (KeyError, ValueError):
                pass  # a variable left out, or columns beside single costs
        strays = sorted({str(key) for key in f.keys()} - set(self.names))  # noqa: SIM118
        at_base = self.driven and not hasattr(f, "columns")
        columns = []
        for name, today, fixed in zip(
            self.names, self.today, self.lower == self.upper, strict=True
        ):
            if name in f:
                columns.append(np.asarray(f[name], float))
            elif fixed or (at_base and not strays):
                columns.append(np.asarray(today))
            elif at_base:
                raise InputError(self.unknown(strays[0]))
            else:
                near = suggest(name, strays).replace("did you mean", "is it misspelt as")
                raise InputError(f"no {self._noun} is given for {name!r}{near}")
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        """Widened by a few last digits, so that 0.95 · 3000 as typed is inside as computed."""
        rounding = 1e-14 * np.maximum(np.abs(self.lower), np.abs(self.upper))
        return self.lower - rounding, self.upper + rounding

    def _guaranteed(self, costs: Floats) -> Bools | bool:
        low, high = self._box
        inside = costs >= low
        inside &= costs <= high
        bounded = self.abs_error < math.inf and self.proof != "claimed"
        if inside.all():
            return bounded
        if not np.isfinite(costs).all():
            name = self.names[np.argwhere(~np.isfinite(costs))[0, -1]]
            raise InputError(f"the {self._noun} of {name!r} is NaN or infinite in a scenario")
        return np.asarray(inside.all(axis=-1) & bounded)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes one Parquet file, which needs neither the model nor a solver to be used."""
        from mpdist.core import pool_format  # Arrow is slow to import

        write_file(Path(path), pool_format.encode(vars(self)))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Pool":
        """Reads a file that `save` or `mpdist solve` wrote."""
        from mpdist.core import pool_format

        return Pool(**pool_format.read(path)[0])


def refuse_clashes(quantities: Iterable[str], columns: Iterable[Any]) -> None:
    """Quantities become columns of a table, so none may be named as one that it has."""
    if clashes := sorted(set(quantities) & set(columns)):
        raise InputError(f"a quantity cannot be named {clashes[0]!r} here; give it another name")
