"""Problems from arrays, and from models that are in memory."""

from collections.abc import Sequence
from typing import Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError
from mpdist.inputs.declared import AnyProblem, CostOptions, Declared, DriverOptions, Matrix
from mpdist.inputs.models.arrays import checked, unchecked_model
from mpdist.inputs.models.files import ModelFile
from mpdist.inputs.tools.adapter import find_adapter
from mpdist.inputs.tools.ortools_arrays import arrays_of
from mpdist.inputs.tools.probing import Probe, check_signature, extracted


def from_arrays(
    cost: ArrayLike,
    matrix: Matrix,
    row_lower: ArrayLike = -np.inf,
    row_upper: ArrayLike = np.inf,
    *,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = 1.0,
    integer: ArrayLike = True,
    maximize: bool = False,
    constant: float = 0.0,
    names: Sequence[str] | None = None,
    row_names: Sequence[str] | None = None,
    **options: Unpack[CostOptions],
) -> AnyProblem:
    """Optimise `cost @ x + constant` with `row_lower <= matrix @ x <= row_upper`.

    The matrix is dense or sparse. Variables are binary unless told otherwise, and are named
    x0, x1, … unless given names. A limit of 1e20 or more is no limit. `options` say which costs
    are uncertain; they and the result are as in `read_problem`.
    """
    limits = {"row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
    model = unchecked_model(
        cost,
        matrix,
        **limits,
        integer=integer,
        maximize=maximize,
        constant=constant,
        names=None if names is None else list(map(str, names)),
        row_names=None if row_names is None else list(map(str, row_names)),
        tidy=False,  # stored runs have the fingerprint of the matrix as given
    )
    model = checked(model)
    if row_names is not None and len(model.row_names) != len(model.rows):
        sizes = f"{len(model.rows)} rows but row_names has {len(model.row_names)}"
        raise InputError(f"the matrix has {sizes}")
    return Declared(options).problem(ModelFile("the model", model))


def from_ortools(model: object, **options: Unpack[CostOptions]) -> AnyProblem:
    """From a `pywraplp.Solver`, a `model_builder.Model`, or a linear MathOpt or CP-SAT model.

    `options` say which costs are uncertain; they and the result are as in `read_problem`.
    """
    return from_arrays(**arrays_of(model), **options)


@overload
def from_model(model: object, **options: Unpack[DriverOptions]) -> DrivenProblem: ...
@overload
def from_model(model: object, **options: Unpack[CostOptions]) -> AnyProblem: ...
def from_model(model: object, **options: Unpack[CostOptions]) -> AnyProblem:
    """From a PyPSA network, or a linopy, Pyomo, oemof.solph, PuLP, highspy or OR-Tools model.

    Args:
        model: Such a model, or a function that builds one, with each driver as a keyword. It is
            called at the base prices and with each driver moved, which gives the costs' slopes.
            A few more calls check that costs are linear, and that nothing else changes.
        **options: Which costs are uncertain, as in `read_problem`. With a function, `drivers`
            needs only each name's `(base, lower, upper)`.

    Returns:
        A `Problem` if only binaries have intervals, and otherwise a `DrivenProblem`.

    Raises:
        InputError: The model is not linear, or does not follow its drivers linearly. The message
            names the driver, and the variable or row.
    """
    declared = Declared(options)
    if callable(model) and find_adapter(model) is None:
        if options.get("drivers") is not None:
            drivers = declared.drivers()
            stated = any(driver.variables or driver.exports for driver in drivers)
            if stated or options.get("exposures") is not None:
                raise InputError(
                    "the function shows which costs follow the drivers; drop exposures and the "
                    "columns variables and model, or give a model in place of the function"
                )
            probe = Probe(model, drivers)
            return declared.problem(ModelFile("the model", probe.model), probe.slopes())
        check_signature(model, [])
        model = model()
    return declared.problem(ModelFile("the model", checked(extracted(model).model)))
