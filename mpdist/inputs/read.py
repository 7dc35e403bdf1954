"""From files to a problem."""

from collections.abc import Mapping, Sequence
from typing import Unpack, overload

import numpy as np

from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError, suggest
from mpdist.core.former import as_made
from mpdist.core.parametric import Parametric
from mpdist.core.pool import Pool
from mpdist.inputs.declared import (
    AnyProblem,
    CostOptions,
    Declared,
    DriverOptions,
    Tables,
    facility_problem,
    with_row_costs,
)
from mpdist.inputs.models.files import ModelFile
from mpdist.inputs.reading import Reading, with_former
from mpdist.inputs.source import PathOrSource, Source
from mpdist.inputs.tables.drivers import DriverTable
from mpdist.inputs.tables.intervals import Intervals
from mpdist.problems.splp.recognised import problem_of


@overload
def read_problem(
    path: PathOrSource,
    *,
    companions: Mapping[str, Source] | None = None,
    **options: Unpack[DriverOptions],
) -> DrivenProblem: ...
@overload
def read_problem(
    path: PathOrSource,
    beta: float | None = None,
    intervals: "Intervals | None" = None,
    only: str | Sequence[str] | None = None,
    decimal: str | None = None,
    *,
    companions: Mapping[str, Source] | None = None,
    **tables: Unpack[Tables],
) -> AnyProblem: ...
def read_problem(
    path: PathOrSource,
    beta: float | None = None,
    intervals: "Intervals | None" = None,
    only: str | Sequence[str] | None = None,
    decimal: str | None = None,
    *,
    companions: Mapping[str, Source] | None = None,
    **tables: Unpack[Tables],
) -> AnyProblem:
    """Reads an MPS, CPLEX LP or facility location file, compressed or not.

    Give one of `beta`, `intervals` and `drivers`. Each table is a file, a DataFrame, a mapping
    or rows.

    Args:
        path: The model.
        beta: Widens by ±beta the cost of each binary that has one.
        intervals: A table of `variable,lower,upper`, or a mapping of each name to those two.
        only: With `beta`, patterns for the names of the binaries to widen.
        decimal: The tables' decimal mark, where it is ambiguous.
        companions: Stands in for the files that the drivers' `model` column names.
        **tables: `drivers` is a table of `driver,base,lower,upper`, and `exposures` one of
            `variable,driver,coefficient`. `scenarios` are past or sampled costs, perhaps with
            dates and weights. `encoding` is that of files that are not UTF-8.

    Returns:
        A `Problem` if only binaries have intervals, and otherwise a `DrivenProblem`.

    Raises:
        InputError: A file or an argument is at fault. The message says where and why.
    """
    options = CostOptions(beta=beta, intervals=intervals, only=only, decimal=decimal, **tables)
    return Declared(options, companions).problem(ModelFile.read(path, tables.get("encoding")))


def companions(drivers: PathOrSource, encoding: str | None = None) -> dict[str, Source]:
    """The files that a drivers table's `model` column names, by the name as written."""
    return DriverTable(drivers, encoding).companions()


def read_problem_of(pool: Pool, path: PathOrSource, encoding: str | None = None) -> Parametric:
    """The model in this file, with the pool's intervals or drivers.

    The same model, exported again, may list its variables in another order.
    """
    file = ModelFile.read(path, encoding)
    try:
        problem = with_former(lambda reading: _restored(pool, file.under(reading), reading))
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    return as_made(problem, pool)


def _restored(pool: Pool, file: ModelFile, reading: Reading) -> Parametric:
    model = file.model
    if pool.exposures is not None:  # slopes add to the costs, wherever those are written
        return DrivenProblem.restored(model, pool.names, pool.lower, pool.upper, pool.exposures)
    for name in pool.names:
        if name not in model.column_of:
            hint = suggest(name, model.names) or "; is this the pool's model?"
            raise InputError(f"the model has no variable {name!r}{hint}")
    columns = np.array([model.column_of[name] for name in pool.names], np.intp)
    if file.serve is not None and np.array_equal(columns, np.arange(len(file.serve))):
        return facility_problem(model, file.serve, (columns, pool.lower, pool.upper))
    model = with_row_costs(file, np.isin(np.arange(len(model)), columns), reading)
    return problem_of(model, columns, pool.lower, pool.upper)
