"""Pyomo, and so oemof.solph.

Pyomo's own compiler to matrices takes longer than building the model. So plain sums are read
here, and any other expression goes to Pyomo's `generate_standard_repn`.
"""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types, native_types
from pyomo.common.sorting import sorted_robust
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.component_namer import name_repr
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression, SumExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from mpdist.core.arrays import Bools, Floats
from mpdist.core.errors import InputError
from mpdist.core.model import Model
from mpdist.inputs.models.arrays import unchecked_model
from mpdist.inputs.tools.adapter import (
    Extract,
    LazyNames,
    non_linear,
    not_a_model,
    several_objectives,
)

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_Layout = list[tuple[str, list[Any]]]
"""Each component's name and indices."""


class _Text(str):
    """How Pyomo prints an index that is an object, such as an oemof node."""


class _Terms:
    """The terms of one expression after another."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.values: list[float] = []

    def add(self, terms: Iterable[Any], owner: Any) -> float:
        """Appends the variables' terms, and returns the sum of the constant ones."""
        variables, values, constant = self.variables, self.values, 0.0
        for term in terms:
            kind = term.__class__
            if kind is MonomialTermExpression:
                value, variable = term.args
                values.append(value if value.__class__ in native_types else pyo.value(value))
                variables.append(variable)
            elif kind is VarData:
                values.append(1.0)
                variables.append(term)
            elif kind is LinearExpression or kind is SumExpression:
                constant += self.add(term.args, owner)
            elif kind in native_numeric_types:
                constant += term
            else:
                found = generate_standard_repn(term, quadratic=False)
                if not found.is_linear():
                    raise non_linear(f"the {owner.ctype.__name__.lower()} {owner.name!r}")
                values += found.linear_coefs
                variables += found.linear_vars
                constant += found.constant
        return constant


def read(source: Any) -> Extract:
    """Variables are named as Pyomo prints them: `open[North]`. A fixed one has equal bounds."""
    return _read(source)[0]


def write(source: Any, plan: Callable[[Model], Floats]) -> None:
    """Sets the `value` of each variable that is not fixed."""
    extract, variables = _read(source)
    for variable, value in zip(variables, plan(extract.model).tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
    if getattr(source, "solver_results", {}) is None:  # oemof's `Results` looks into it
        source.solver_results = {}


def _read(source: Any) -> tuple[Extract, list[Any]]:
    objective = _objective(source)
    variables, layout = _members(source, pyo.Var)
    rows, row_layout = _members(source, pyo.Constraint)
    terms, sides = _Terms(), []
    constant = terms.add([objective.expr], objective)
    starts = [0, len(terms.values)]
    for row in rows:
        low, body, high = row.to_bounded_expression(True)
        shift = terms.add((body,), row)
        sides.append(-np.inf if low is None else low - shift)
        sides.append(np.inf if high is None else high - shift)
        starts.append(len(terms.values))

    column_of = dict(zip(map(id, variables), range(len(variables)), strict=True))
    columns = np.fromiter(map(column_of.get, map(id, terms.variables), repeat(-1)), np.intp)
    for at in np.flatnonzero(columns < 0).tolist():  # declared in a block that is not active
        variable = terms.variables[at]
        columns[at] = column_of.setdefault(id(variable), len(variables))
        if columns[at] == len(variables):
            variables.append(variable)
            layout.append((variable.name, [None]))
    entries = np.array(terms.values, float), columns, starts
    matrix = sparse.csr_array(entries, shape=(len(rows) + 1, len(variables)))
    lower, upper, integer = _domains(variables)
    model = unchecked_model(
        matrix[[0]].toarray(),
        matrix[1:],
        row_lower=sides[::2],
        row_upper=sides[1::2],
        lower=lower,
        upper=upper,
        integer=integer,
        maximize=objective.sense == pyo.maximize,
        constant=constant,
        names=LazyNames(len(variables), lambda: _names(layout)),
        row_names=LazyNames(len(rows), lambda: _names(row_layout)),
    )
    return Extract(model, layout), variables


def _objective(source: Any) -> Any:
    """The one objective of a model that has nothing active but it and plain constraints."""
    if not isinstance(source, BlockData):
        raise not_a_model(source)
    if not source.is_constructed():
        raise InputError("an AbstractModel has no data; give model.create_instance(data)")
    for kind in source.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in _UNDERSTOOD:
            for part in source.component_data_objects(kind, active=True):
                raise non_linear(f"the {kind.__name__} {part.name!r}")
    objectives = list(source.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise InputError("the model has no active objective")
    if objectives[1:]:
        raise several_objectives()
    return objectives[0]


def _members(source: Any, kind: Any) -> tuple[list[Any], _Layout]:
    """The active variables or constraints."""
    members, layout = list[Any](), _Layout()
    text = cache(lambda part: part if type(part) in native_types else _Text(name_repr(part)))
    for component in source.component_objects(kind, active=True):
        if component.is_reference():
            continue
        data = component._data  # `items()` is ten times slower
        data = data if isinstance(data, dict) else dict(component.items())
        if kind is pyo.Constraint:
            data = {key: row for key, row in data.items() if row.active}
        if not native_types.issuperset(map(type, _parts(next(iter(data), None)))):
            # oemof indexes by sets of objects, whose order differs from one process to the next.
            data = {tuple(map(text, _parts(key))): member for key, member in data.items()}
            data = {key: data[key] for key in sorted_robust(data)}
        members += data.values()
        layout.append((component.name, list(data)))
    return members, layout


def _parts(key: Any) -> tuple[Any, ...]:
    return key if type(key) is tuple else (key,)


def _names(layout: _Layout) -> list[str]:
    text = cache(lambda part, kind: part if kind is _Text else name_repr(part))
    names = list[str]()
    for family, keys in layout:
        if keys == [None]:
            names.append(family)
        else:
            subscripts = (map(text, parts, map(type, parts)) for parts in map(_parts, keys))
            names += [f"{family}[{','.join(subscript)}]" for subscript in subscripts]
    return names


def _domains(variables: list[Any]) -> tuple[Floats, Floats, Bools]:
    """Each variable's `bounds` and integrality, asking each domain only once."""
    domains = [variable._domain for variable in variables]
    ids = np.fromiter(map(id, domains), np.intp, len(domains))
    _, first, which = np.unique(ids, return_index=True, return_inverse=True)
    spans = np.zeros((len(first), 3))
    for span, at in zip(spans, first.tolist(), strict=True):
        span[:] = _numbers(domains[at].get_interval())
        if span[2] not in (0, 1) or (span[2] and span[0] % 1 > 0):
            raise non_linear(f"the domain of {variables[at].name!r} has gaps")
    low, high, step = spans[which].T
    lower = np.fmax(np.fmax(low, _numbers([variable._lb for variable in variables])), -np.inf)
    upper = np.fmin(np.fmin(high, _numbers([variable._ub for variable in variables])), np.inf)
    integer = step == 1
    for at in np.flatnonzero([variable._fixed for variable in variables]).tolist():
        if (value := variables[at].value) is None:
            raise InputError(f"{variables[at].name!r} is fixed, but has no value")
        lower[at] = upper[at] = value
        integer[at] &= value % 1 == 0
    return lower, upper, integer


def _numbers(given: Any) -> Floats:
    """With NaN for None."""
    if not native_types.issuperset(map(type, given)):
        given = [pyo.value(number) for number in given]
    return np.array(given, float)
