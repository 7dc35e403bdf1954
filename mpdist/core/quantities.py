"""Quantities: named, weighted sums of variables, such as wind capacity or emissions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats
from mpdist.core.errors import InputError, real, suggest
from mpdist.core.names import Names

Wanted = Mapping[str, str | Sequence[str] | Mapping[str, float]]
"""For each quantity's name: a pattern, several patterns, or a coefficient for each pattern."""


@dataclass(frozen=True)
class Quantities:
    """`weights` has a row for each of `names` and a column for each of `variables`."""

    names: list[str]
    variables: Sequence[str]
    weights: sparse.csr_array

    @staticmethod
    def matching(wanted: Wanted, variables: Sequence[str]) -> "Quantities":
        """From patterns. Coefficients add up, but a list of patterns counts a variable once."""
        if not isinstance(wanted, Mapping) or not wanted:
            raise InputError(
                "quantities must map each name to a pattern, or to {pattern: coefficient}; "
                "mpdist.read_quantities reads them from a table"
            )
        names, rows = Names(variables), []
        for name, terms in wanted.items():
            try:
                rows.append(sparse.csr_array(_weights(terms, names)[None]))
            except InputError as error:
                raise InputError(f"quantity {name!r}: {error}") from None
        return Quantities(list(wanted), variables, sparse.csr_array(sparse.vstack(rows)))

    @staticmethod
    def sums(groups: Mapping[str, Sequence[str]]) -> "Quantities":
        """The plain total of each group of variables. No variable is in two groups."""
        variables = [name for group in groups.values() for name in group]
        starts = np.cumsum([0, *map(len, groups.values())])
        entries = np.ones(len(variables)), np.arange(len(variables)), starts
        weights = sparse.csr_array(entries, shape=(len(groups), len(variables)))
        return Quantities(list(groups), variables, weights)

    def of(self, plans: Sequence[Mapping[str, float]]) -> Floats:
        """A row for each plan, given by its non-zeros, and a column for each quantity."""
        return np.asarray((by_plan(plans, self.variables) @ self.weights.T).toarray())


def by_plan(plans: Sequence[Mapping[str, float]], variables: Sequence[str]) -> sparse.csr_array:
    """The values of these variables, with a row for each plan."""
    column = {name: at for at, name in enumerate(variables)}
    rows, columns, values = [], [], []
    for k, plan in enumerate(plans):
        known = [name for name in plan if name in column]
        rows += [k] * len(known)
        columns += [column[name] for name in known]
        values += [plan[name] for name in known]
    shape = len(plans), len(variables)
    return sparse.csr_array((values, (rows, columns)), shape=shape, dtype=float)


def selected(patterns: Iterable[object], names: Names) -> Bools:
    """The variables that match any of these patterns, each of which must match some."""
    chosen = np.zeros(len(names.names), bool)
    for pattern in patterns:
        if not isinstance(pattern, str):
            raise InputError(f"a pattern must be text such as 'wind*', not {pattern!r}")
        matches = names.matching(pattern)
        if not matches.any():
            hint = suggest(pattern, names.names) or "; only * and ? are wild"
            raise InputError(f"no variable matches {pattern!r}{hint}")
        chosen |= matches
    return chosen


def _weights(terms: object, names: Names) -> Floats:
    if hasattr(terms, "items"):
        parts = [
            real(f"the coefficient of {pattern!r}", factor, -math.inf) * selected([pattern], names)
            for pattern, factor in terms.items()
        ]
    else:
        patterns = (
            [terms] if isinstance(terms, str) or not isinstance(terms, Iterable) else [*terms]
        )
        parts = [selected(patterns, names).astype(float)] if patterns else []
    if not parts:
        raise InputError("it names no variable")
    total: Floats = np.sum([np.zeros(len(names.names)), *parts], axis=0)
    return total
