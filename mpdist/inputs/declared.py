"""All that a user may say of a model's costs, and the problem that it makes of the model."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Required, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mpdist.core.arrays import Bools, Floats
from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError, suggest
from mpdist.core.model import Model
from mpdist.core.names import Names
from mpdist.core.problem import Problem
from mpdist.inputs.driven import Slopes, driven_by_own_costs, driven_by_table, exported_slopes
from mpdist.inputs.models.files import ModelFile
from mpdist.inputs.models.objective import CostRows, carriers
from mpdist.inputs.reading import Reading, with_former
from mpdist.inputs.review import warn_of_ranges
from mpdist.inputs.source import PathOrSource, Source
from mpdist.inputs.tables.drivers import Driver, DriverTable
from mpdist.inputs.tables.exposures import read_exposures
from mpdist.inputs.tables.intervals import Box, Intervals, Uncertainty, in_model_order
from mpdist.inputs.tables.scenarios import given_scenarios
from mpdist.problems.splp.problem import Splp
from mpdist.problems.splp.recognised import problem_of

if TYPE_CHECKING:
    import pandas as pd

AnyProblem = Problem | DrivenProblem
Matrix: TypeAlias = "ArrayLike | sparse.sparray[Any, Any] | sparse.spmatrix[Any]"
Tabular: TypeAlias = "PathOrSource | pd.DataFrame | Mapping[Any, Any] | Sequence[Any]"
"""A file, a DataFrame, a mapping or rows."""


class Tables(TypedDict, total=False):
    """Those of `CostOptions` that `read_problem` takes by keyword only."""

    drivers: "Tabular | None"
    """A table of `driver,base,lower,upper`, or a mapping of each name to those three."""
    exposures: "Tabular | Matrix | None"
    """With `drivers`: a table of `variable,driver,coefficient`. A variable may be a pattern."""
    scenarios: "Tabular | ArrayLike | None"
    """Past or sampled costs, perhaps with dates and weights."""
    encoding: str | None
    """Of files that are not UTF-8."""


class CostOptions(Tables, total=False):
    """The keywords that say which costs are uncertain: one of `beta`, `intervals` and `drivers`.

    Each table is a file, a DataFrame, a mapping or rows.
    """

    beta: float | None
    """Widens by ±beta the cost of each binary that has one."""
    only: str | Sequence[str] | None
    """With `beta`: patterns for the names of the binaries to widen."""
    intervals: "Intervals | None"
    """A table of `variable,lower,upper`, or a mapping of each name to those two."""
    decimal: str | None
    """The tables' decimal mark, where it is ambiguous."""


class DriverOptions(TypedDict, total=False):
    """The `CostOptions` that are sure to give a `DrivenProblem`."""

    drivers: Required[Tabular]
    exposures: "Tabular | Matrix | None"
    scenarios: "Tabular | ArrayLike | None"
    decimal: str | None
    encoding: str | None


class Declared:
    """A user's `CostOptions`, checked against one another."""

    def __init__(
        self, options: CostOptions, companions: Mapping[str, Source] | None = None
    ) -> None:
        known = sorted(CostOptions.__optional_keys__)
        for key in sorted(options.keys() - set(known)):
            raise InputError(f"{key!r} is not an argument{suggest(key, known)}")
        self._options, self._companions = options, companions
        self._decimal, self._encoding = options.get("decimal"), options.get("encoding")
        beta, intervals, only = options.get("beta"), options.get("intervals"), options.get("only")
        self._uncertainty: Uncertainty | None = None
        if options.get("drivers") is None:
            if options.get("exposures") is not None:
                raise InputError("exposures need drivers: a table of driver,base,lower,upper")
            self._uncertainty = Uncertainty(beta, intervals, only, self._decimal, self._encoding)
        elif beta is not None or intervals is not None:
            raise InputError(f"give drivers or {'intervals' if beta is None else 'beta'}, not both")
        elif only:
            raise InputError("only chooses the variables that beta widens; drop it with drivers")

    def drivers(self, reading: Reading | None = None) -> list[Driver]:
        """The rows of the table of drivers."""
        return self._driver_table.drivers(self._decimal, reading)

    def problem(self, file: ModelFile, measured: Slopes | None = None) -> AnyProblem:
        """`measured` says how costs follow the drivers, where that is known from elsewhere."""
        problem = with_former(lambda reading: self._read(file, measured, reading))
        warn_of_ranges(problem)
        return problem

    @cached_property
    def _driver_table(self) -> DriverTable:
        return DriverTable(self._options["drivers"], self._encoding)

    def _read(self, file: ModelFile, measured: Slopes | None, reading: Reading) -> AnyProblem:
        file = file.under(reading)
        problem: AnyProblem
        if self._uncertainty is None:
            problem = self._driven(file, measured, reading)
        else:
            problem = _with_intervals(file, self._uncertainty, reading)
        if self._options.get("scenarios") is None:
            return problem
        table = given_scenarios(self._options["scenarios"], problem, self._decimal, self._encoding)
        listed = table.costs if table.numbers is None else table.numbers
        costs, weights = table.oldest_first()
        same = weights is None and np.array_equal(costs, listed, equal_nan=True)
        if same or reading.departs():
            return problem.with_scenarios(costs, weights)
        return problem.with_scenarios(listed)

    def _driven(self, file: ModelFile, measured: Slopes | None, reading: Reading) -> DrivenProblem:
        model, drivers = file.model, self.drivers(reading)
        names, constants = Names(model.names), carriers(model)
        ways = [] if measured is None else [measured]
        if self._options.get("exposures") is not None:
            stated = read_exposures(
                self._options["exposures"],
                names,
                [driver.name for driver in drivers],
                self._decimal,
                self._encoding,
                unmatched=constants,
            )
            ways.append(Slopes(sparse.csr_array(stated), np.zeros(len(drivers))))
        if any(driver.exports for driver in drivers):
            files = (
                self._driver_table.companions() if self._companions is None else self._companions
            )
            sources = {name: Source.read(other, self._encoding) for name, other in files.items()}
            ways.append(exported_slopes(model, drivers, sources, reading))
        followers = [driver.followers(names) for driver in drivers]
        for follows in followers:  # a wide pattern does not mean the constant
            if follows.sum() > 1 and (follows & constants).any() and reading.departs():
                follows &= ~constants
        model = with_row_costs(file, np.any(followers, axis=0), reading)
        return driven_by_table(model, drivers, followers, ways)


def with_row_costs(file: ModelFile, named: Bools | None, reading: Reading) -> Model:
    """The model, with the costs of the `named` variables taken out of the row that holds them.

    It is as written unless they have no cost in the objective. None stands for every binary,
    and asks for an objective that holds nothing but totals.
    """
    model = file.model
    asked = model.binary if named is None else named
    if not (asked & (model.cost == 0)).any() or (named is None and model.cost[asked].any()):
        return model
    found = CostRows.of(model, named)
    changed = asked & (found.model.cost != model.cost)
    clear = found.whole or (named is not None and not model.cost[changed].any())
    if not (changed.any() and clear and reading.departs()):
        return model
    for column in found.bounded:
        Source(file.name, b"").warn(
            f"the costs were taken from row {model.row_name(found.rows[0])}, but the bounds and "
            f"type of {model.names[column]!r} still apply to them as written; make it free if it "
            "only sums them up"
        )
    return found.model


def _with_intervals(file: ModelFile, uncertainty: Uncertainty, reading: Reading) -> AnyProblem:
    ranges = uncertainty.ranges(file.model, file.name)
    if ranges is None:
        model = with_row_costs(file, None, reading)
        box = uncertainty.widened(model, file.name)
    else:
        model = with_row_costs(file, np.isin(np.arange(len(file.model)), ranges.columns), reading)
        box = ranges.box(model, reading)
    if not model.binary[box[0]].all():
        return driven_by_own_costs(model, box)
    if file.serve is not None:
        return facility_problem(model, file.serve, box)
    return problem_of(model, *in_model_order(box))


def facility_problem(model: Model, serve: Floats, box: Box) -> Splp:
    """Every plant of a facility file counts as uncertain; those outside `box` have no width."""
    lower, upper = model.cost[: len(serve)].copy(), model.cost[: len(serve)].copy()
    lower[box[0]], upper[box[0]] = box[1:]
    return Splp(serve, lower, upper, maximize=False)
