"""OR-Tools models as the arguments of `from_arrays`.

Every field that bears on what is feasible or optimal is honoured or refused. Hints, search
strategies, branching priorities, symmetries and annotations only steer a solver, and are dropped.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mpdist.core.errors import InputError
from mpdist.inputs.tools.adapter import non_linear, several_objectives

_LINEAR_SOLVER_FIELDS = {"variable", "constraint", "maximize", "objective_offset"}
_MATHOPT_FIELDS = {"variables", "objective", "linear_constraints", "linear_constraint_matrix"}
_ADVISORY_FIELDS = {"name", "solution_hint", "annotation"}
_CP_SAT_INFINITY = 2**62


class _Row(NamedTuple):
    columns: Sequence[int]
    values: Sequence[float]
    lower: float
    upper: float
    name: str


def arrays_of(model: Any) -> dict[str, Any]:
    if hasattr(model, "export_model"):
        arrays = _from_mathopt(model.export_model())
    elif hasattr(model, "export_to_proto"):
        arrays = _from_linear_solver(model.export_to_proto())
    elif hasattr(model, "ExportModelToProto"):
        from ortools.linear_solver import linear_solver_pb2

        proto = linear_solver_pb2.MPModelProto()
        model.ExportModelToProto(proto)
        arrays = _from_linear_solver(proto)
    elif hasattr(model, "new_bool_var"):
        arrays = _from_cp_sat(model.proto)
    else:
        raise InputError(f"{type(model).__name__} is not an OR-Tools model")
    arrays["names"] = [name or f"x{at}" for at, name in enumerate(arrays["names"])]
    return arrays


def _refuse_other_fields(proto: Any, understood: set[str]) -> None:
    for field, _ in proto.ListFields():
        if field.name == "auxiliary_objectives":
            raise several_objectives()
        if field.name not in understood | _ADVISORY_FIELDS:
            raise non_linear(field.name.replace("_", " "))


def _row_arrays(rows: Sequence[_Row], width: int) -> dict[str, Any]:
    at = np.repeat(np.arange(len(rows)), [len(row.columns) for row in rows]).astype(int)
    columns = np.array([column for row in rows for column in row.columns], int)
    values = np.array([value for row in rows for value in row.values], float)
    return {
        "matrix": sparse.csr_array((values, (at, columns)), shape=(len(rows), width)),
        "row_lower": [row.lower for row in rows],
        "row_upper": [row.upper for row in rows],
        "row_names": [row.name for row in rows] if any(row.name for row in rows) else None,
    }


def _from_linear_solver(proto: Any) -> dict[str, Any]:
    if proto.quadratic_objective.coefficient:
        raise non_linear("a quadratic objective")
    _refuse_other_fields(proto, {*_LINEAR_SOLVER_FIELDS, "quadratic_objective"})
    variables = proto.variable
    rows = [
        _Row(row.var_index, row.coefficient, row.lower_bound, row.upper_bound, row.name)
        for row in proto.constraint
    ]
    return _row_arrays(rows, len(variables)) | {
        "cost": [variable.objective_coefficient for variable in variables],
        "lower": [variable.lower_bound for variable in variables],
        "upper": [variable.upper_bound for variable in variables],
        "integer": [variable.is_integer for variable in variables],
        "names": [variable.name for variable in variables],
        "maximize": proto.maximize,
        "constant": proto.objective_offset,
    }


def _from_mathopt(proto: Any) -> dict[str, Any]:
    _refuse_other_fields(proto, _MATHOPT_FIELDS)
    if proto.objective.quadratic_coefficients.coefficients:
        raise non_linear("a quadratic objective")
    variables, rows = proto.variables, proto.linear_constraints
    entries, terms = proto.linear_constraint_matrix, proto.objective.linear_coefficients
    cost = np.zeros(len(variables.ids))
    cost[np.searchsorted(variables.ids, terms.ids)] = terms.values  # deleted ids leave gaps
    at = (
        np.searchsorted(rows.ids, entries.row_ids),
        np.searchsorted(variables.ids, entries.column_ids),
    )
    return {
        "cost": cost,
        "matrix": sparse.csr_array(
            (list(entries.coefficients), at), shape=(len(rows.ids), len(cost))
        ),
        "row_lower": list(rows.lower_bounds),
        "row_upper": list(rows.upper_bounds),
        "row_names": list(rows.names) if any(rows.names) else None,
        "lower": list(variables.lower_bounds),
        "upper": list(variables.upper_bounds),
        "integer": list(variables.integers),
        "names": list(variables.names) or [""] * len(cost),
        "maximize": proto.objective.maximize,
        "constant": proto.objective.offset,
    }


def _from_cp_sat(proto: Any) -> dict[str, Any]:
    names = [variable.name for variable in proto.variables]
    bounds = [_span(variable.domain, f"variable {variable.name!r}") for variable in proto.variables]
    rows = [row for constraint in proto.constraints for row in _cp_sat_rows(constraint)]
    rows += [_count([literal], 1, 1, "assumption") for literal in proto.assumptions]
    cost, maximize, constant = np.zeros(len(names)), False, 0.0
    if proto.has_floating_point_objective():
        if proto.has_objective():
            raise several_objectives()
        objective = proto.floating_point_objective
        np.add.at(cost, *_terms(objective))
        maximize, constant = objective.maximize, objective.offset
    elif proto.has_objective():  # stored as a minimisation, with a factor that gives the user's
        objective, factor = proto.objective, proto.objective.scaling_factor or 1.0
        columns, values = _terms(objective)
        np.add.at(cost, columns, factor * values)
        maximize, constant = factor < 0, factor * objective.offset
        if len(objective.domain):
            rows.append(_linear(objective, "the objective's domain"))
    return _row_arrays(rows, len(names)) | {
        "cost": cost,
        "lower": [low for low, _ in bounds],
        "upper": [high for _, high in bounds],
        "names": names,
        "maximize": maximize,
        "constant": constant,
    }


def _cp_sat_rows(constraint: Any) -> Iterator[_Row]:
    name, unless = constraint.name, [~literal for literal in constraint.enforcement_literal]
    called = f" {name!r}" if name else ""
    if constraint.has_bool_or():
        yield _count([*constraint.bool_or.literals, *unless], 1, np.inf, name)
    elif constraint.has_bool_and():
        for literal in constraint.bool_and.literals:
            yield _count([literal, *unless], 1, np.inf, name)
    elif unless:
        raise non_linear(f"only_enforce_if on the constraint{called}, which is not a clause")
    elif constraint.has_linear():
        yield _linear(constraint.linear, name)
    elif constraint.has_at_most_one():
        yield _count(constraint.at_most_one.literals, -np.inf, 1, name)
    elif constraint.has_exactly_one():
        yield _count(constraint.exactly_one.literals, 1, 1, name)
    elif constraint.has_bool_xor() and len(constraint.bool_xor.literals) <= 2:
        yield _count(constraint.bool_xor.literals, 1, 1, name)
    else:
        for test in dir(constraint):  # a constraint of no kind says nothing
            if test.startswith("has_") and getattr(constraint, test)():
                raise non_linear(f"the {test.removeprefix('has_')} constraint{called}")


def _count(literals: Iterable[int], least: float, most: float, name: str) -> _Row:
    """How many literals hold. `~i` stands for `1 − x[i]`."""
    listed = list(literals)
    negated = sum(literal < 0 for literal in listed)
    columns = [max(literal, ~literal) for literal in listed]
    values = [-1.0 if literal < 0 else 1.0 for literal in listed]
    return _Row(columns, values, least - negated, most - negated, name)


def _terms(expression: Any) -> tuple[Any, Any]:
    """In a sum, `~i` stands for `−x[i]`."""
    references, values = np.array(list(expression.vars), int), _exact(expression.coeffs)
    return np.maximum(references, ~references), np.where(references < 0, -1.0, 1.0) * values


def _linear(expression: Any, name: str) -> _Row:
    low, high = _span(expression.domain, f"constraint {name!r}" if name else "a linear constraint")
    sides = [np.inf * side if abs(side) > _CP_SAT_INFINITY else side for side in (low, high)]
    return _Row(*_terms(expression), sides[0], sides[1], name)


def _span(domain: Iterable[int], owner: str) -> list[float]:
    ends = list(domain)
    if not ends:
        raise InputError(f"the domain of {owner} is empty, so the model is infeasible")
    if len(ends) > 2:
        raise non_linear(f"the domain of {owner} has a gap, as from !=")
    return [float(end) for end in ends]


def _exact(numbers: Iterable[float]) -> list[float]:
    listed = list(numbers)
    for number in listed:
        if isinstance(number, int) and float(number) != number:
            raise InputError(f"the coefficient {number} has too many digits; use a larger unit")
    return listed
