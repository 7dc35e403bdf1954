"""From a model and its drivers to a problem, by any of the three ways to link them."""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats
from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError
from mpdist.core.model import Model
from mpdist.inputs.linearity import objective_sizes, off_the_line
from mpdist.inputs.models.difference import RENUMBERING, numbered_by_pyomo, objective_change
from mpdist.inputs.models.files import ModelFile
from mpdist.inputs.reading import Reading
from mpdist.inputs.source import InputWarning, Source
from mpdist.inputs.tables.drivers import Driver, Export
from mpdist.inputs.tables.intervals import Box

EXPORT_ROUNDING = 1e-5
"""How far a cost in a file may be from the true one, as a share of it: six digits are written."""


class Slopes(NamedTuple):
    """How each cost, in rows, and the constant move with each driver."""

    costs: sparse.csr_array
    constant: Floats


def driven_by_table(
    model: Model, drivers: Sequence[Driver], followers: Sequence[Bools], stated: Sequence[Slopes]
) -> DrivenProblem:
    """The costs of each driver's `followers` are in proportion to it. `stated` slopes are added."""
    if not stated and not any(driver.variables for driver in drivers):
        raise drivers[0].error(
            "nothing says which costs follow the drivers; give exposures, "
            "or add a column `variables` or `model` to this table"
        )
    ways = [_proportional(model, drivers, followers), *(way.costs for way in stated[::-1])]
    exposure = sparse.csr_array(sum(ways[1:], ways[0]))
    constant = sum((way.constant for way in stated), np.zeros(len(drivers)))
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


def _proportional(
    model: Model, drivers: Sequence[Driver], followers: Sequence[Bools]
) -> sparse.csr_array:
    leader = np.full(len(model), -1)
    for at, driver in enumerate(drivers):
        if not driver.variables:
            continue
        if driver.base == 0:
            raise driver.error(
                f"{driver.name!r} has base 0, so no cost can be in proportion to it; "
                "give its exposures, or a second export under `model`"
            )
        follows = followers[at] & (model.cost != 0)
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


def exported_slopes(
    model: Model, drivers: Sequence[Driver], companions: Mapping[str, Source], reading: Reading
) -> Slopes:
    """From each driver's first export. Any further ones must lie on the same line."""
    slopes, constant = sparse.lil_array((len(drivers), len(model))), np.zeros(len(drivers))
    for at, driver in enumerate(drivers):
        if not driver.exports:
            continue
        first, *further = driver.exports
        step = _step(driver, first)
        change = _change(model, first, companions, reading)
        moved = np.flatnonzero(change[:-1])
        slopes[at, moved], constant[at] = change[moved] / step, change[-1] / step
        for export in further:
            found, share = _change(model, export, companions, reading), _step(driver, export) / step
            room = EXPORT_ROUNDING * (1 + abs(share)) * (objective_sizes(model) + np.abs(change))
            if fault := off_the_line(model, found, share * change, room):
                raise InputError(
                    f"{export.where}: costs are not linear in {driver.name!r}: in {export.file} "
                    f"{fault}; take as the driver something that they are linear in, such as the "
                    "annuity in place of an interest rate"
                )
    assumed = [d for d in drivers if d.exports and d.exports[0].price is None]
    if assumed:
        listed = ", ".join(f"{d.exports[0].file} for {d.name}={d.upper:g}" for d in assumed)
        cure = "state each price under model_at, so that a range can be edited safely"
        _warn(assumed[0], f"exports were taken as written for upper: {listed}; {cure}")
    return Slopes(sparse.csr_array(slopes.T), constant)


def _step(driver: Driver, export: Export) -> float:
    """How far the driver is from its base in this export."""
    step = (driver.upper if export.price is None else export.price) - driver.base
    if not step and export is driver.exports[0]:
        price = "upper" if export.price is None else "model_at"
        raise driver.error(
            f"{driver.name!r} has its base at {price}, so an export at {price} shows no change; "
            "export the model for another price, and state that under model_at"
        )
    return step


def _change(
    model: Model, export: Export, companions: Mapping[str, Source], reading: Reading
) -> Floats:
    """Of each cost, and last of the constant."""
    if export.file not in companions:
        raise InputError(f"{export.where}: {export.file!r} is not among the companions given")
    other = ModelFile.read(companions[export.file]).under(reading).model
    renumbered = numbered_by_pyomo(model) and (other.cost != 0).sum() != (model.cost != 0).sum()
    try:
        costs, shift = objective_change(model, other)
    except InputError as error:
        cure = RENUMBERING if renumbered else "a driver can move costs, and not constraints"
        fault = f"{export.file} must differ from the model only in its objective, but {error}"
        raise InputError(f"{export.where}: {fault}; {cure}") from None
    if renumbered:
        doubt = f"{export.where}: the variables of {export.file} may not be the model's"
        warnings.warn(InputWarning(f"{doubt}: {RENUMBERING}"), stacklevel=2)
    return np.append(costs, shift)
