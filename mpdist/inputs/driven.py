"""From a model and its drivers to a problem, by any of the three ways to link them."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Floats
from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError
from mpdist.core.model import Model
from mpdist.core.names import Names
from mpdist.inputs.models.difference import objective_change
from mpdist.inputs.models.files import ModelFile
from mpdist.inputs.source import InputWarning, Source
from mpdist.inputs.tables.drivers import Driver
from mpdist.inputs.tables.intervals import Box


def driven_by_table(
    model: Model,
    drivers: Sequence[Driver],
    stated: sparse.csr_array | None,
    companions: Mapping[str, Source],
) -> DrivenProblem:
    """`stated` is the table of exposures, and `companions` holds the drivers' second exports."""
    if stated is None and not any(driver.variables or driver.model for driver in drivers):
        raise drivers[0].error(
            "nothing says which costs follow the drivers; give exposures, "
            "or add a column `variables` or `model` to this table"
        )
    exported, constant = _exported(model, drivers, companions)
    ways = [_proportional(model, drivers), exported, *([] if stated is None else [stated])]
    exposure = sparse.csr_array(sum(ways[1:], ways[0]))
    marks = [abs(way).sign() for way in ways]
    for row, at in np.transpose((sum(marks[1:], marks[0]) > 1).nonzero())[:1].tolist():
        both = f"{model.names[row]!r} follows {drivers[at].name!r} in two ways, which were added up"
        _warn(drivers[at], f"{both}; keep one if they describe the same cost")
    for driver, reach, shift in zip(drivers, abs(exposure).sum(axis=0), constant, strict=True):
        if not reach and not shift:
            _warn(driver, f"no cost follows {driver.name!r}, so it changes nothing")
    base, lower, upper = np.array([(d.base, d.lower, d.upper) for d in drivers]).T
    return DrivenProblem(model, [d.name for d in drivers], base, lower, upper, exposure, constant)


def driven_by_own_costs(model: Model, box: Box) -> DrivenProblem:
    """Each of these variables' costs is a driver."""
    columns, lower, upper = box
    entries = np.ones(len(columns)), (columns, np.arange(len(columns)))
    exposure = sparse.csr_array(entries, shape=(len(model), len(columns)))
    names = [model.names[column] for column in columns]
    return DrivenProblem(model, names, model.cost[columns], lower, upper, exposure)


def _warn(driver: Driver, message: str) -> None:
    warnings.warn(InputWarning(f"{driver.where}: {message}"), stacklevel=2)


def _proportional(model: Model, drivers: Sequence[Driver]) -> sparse.csr_array:
    names, leader = Names(model.names), np.full(len(model), -1)
    for at, driver in enumerate(drivers):
        if not driver.variables:
            continue
        if driver.base == 0:
            raise driver.error(
                f"{driver.name!r} has base 0, so no cost can be in proportion to it; "
                "give its exposures, or a second export under `model`"
            )
        follows = driver.followers(names) & (model.cost != 0)
        if (taken := follows & (leader >= 0)).any():
            column = int(taken.argmax())
            raise driver.error(
                f"the cost of {model.names[column]!r} cannot be in proportion to both "
                f"{drivers[leader[column]].name!r} and {driver.name!r}; split it by exposures"
            )
        leader[follows] = at
    rows = np.flatnonzero(leader >= 0)
    values = model.cost[rows] / np.array([driver.base for driver in drivers])[leader[rows]]
    return sparse.csr_array((values, (rows, leader[rows])), shape=(len(model), len(drivers)))


def _exported(
    model: Model, drivers: Sequence[Driver], companions: Mapping[str, Source]
) -> tuple[sparse.csr_array, Floats]:
    slopes, constant = sparse.lil_array((len(drivers), len(model))), np.zeros(len(drivers))
    for at, driver in enumerate(drivers):
        if not driver.model:
            continue
        if driver.upper == driver.base:
            raise driver.error(
                f"{driver.name!r} has its base at upper, so an export at upper shows no change; "
                "write the model for a lower base"
            )
        if driver.model not in companions:
            raise driver.error(f"{driver.model!r} is not among the companions given")
        other = ModelFile.read(companions[driver.model]).model
        try:
            costs, shift = objective_change(model, other)
        except InputError as error:
            raise driver.error(
                f"{driver.model} must differ from the model only in its objective, but {error}; "
                "a driver can move costs, and not constraints"
            ) from None
        step, moved = driver.upper - driver.base, np.flatnonzero(costs)
        slopes[at, moved], constant[at] = costs[moved] / step, shift / step
    return sparse.csr_array(slopes.T), constant
