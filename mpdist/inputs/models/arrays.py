"""A model from arrays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mpdist.core.errors import InputError
from mpdist.core.model import Model, Rows
from mpdist.inputs.models.draft import unlimited


def unchecked_model(
    cost: ArrayLike,
    matrix: Any,
    *,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    integer: ArrayLike = True,
    maximize: bool,
    constant: float = 0.0,
    names: Sequence[str] | None,
    row_names: Sequence[str] | None = None,
    tidy: bool = True,
) -> Model:
    """The arguments are those of `from_arrays`. `tidy` sums repeated entries and drops zeros."""
    try:
        costs = np.array(cost, float).reshape(-1)
        matrix = matrix if sparse.issparse(matrix) else np.atleast_2d(matrix)
        rows = Rows.of(matrix, unlimited(row_lower), unlimited(row_upper))
        if tidy:
            rows.matrix.sum_duplicates()
            rows.matrix.eliminate_zeros()
        return Model(
            cost=costs,
            rows=rows,
            lower=np.full(len(costs), unlimited(lower), float),
            upper=np.full(len(costs), unlimited(upper), float),
            integer=np.full(len(costs), integer, bool),
            maximize=bool(maximize),
            constant=float(constant),
            names=[f"x{at}" for at in range(len(costs))] if names is None else names,
            row_names=() if row_names is None else row_names,
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"the arrays do not fit together: {error}") from None


def checked(model: Model) -> Model:
    """The model with its names as lists, or an `InputError` if it is malformed."""
    model = replace(model, names=list(model.names), row_names=list(model.row_names))
    model.check()
    return model
