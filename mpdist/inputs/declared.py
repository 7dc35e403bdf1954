"""All that a user may say of a model's costs, and the problem that it makes of the model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mpdist.core.arrays import Floats
from mpdist.core.errors import InputError
from mpdist.core.model import Model
from mpdist.core.names import Names
from mpdist.core.parametric import Parametric
from mpdist.inputs.driven import driven_by_own_costs, driven_by_table
from mpdist.inputs.models.files import ModelFile
from mpdist.inputs.source import Source
from mpdist.inputs.tables.drivers import DriverTable
from mpdist.inputs.tables.exposures import read_exposures
from mpdist.inputs.tables.intervals import Box, Intervals, Uncertainty, in_model_order
from mpdist.inputs.tables.scenarios import given_scenarios
from mpdist.problems.splp.problem import Splp
from mpdist.problems.splp.recognised import problem_of


@dataclass(frozen=True, kw_only=True)
class Declared:
    """The fields are the arguments of `read_problem`."""

    beta: float | None = None
    intervals: Intervals | None = None
    only: str | Sequence[str] | None = None
    drivers: Any = None
    exposures: Any = None
    scenarios: Any = None
    decimal: str | None = None
    encoding: str | None = None
    companions: Mapping[str, Source] | None = None

    def __post_init__(self) -> None:
        if self.drivers is None:
            if self.exposures is not None:
                raise InputError("exposures need drivers: a table of driver,base,lower,upper")
            self._uncertainty()
        elif self.beta is not None or self.intervals is not None:
            other = "intervals" if self.beta is None else "beta"
            raise InputError(f"give drivers or {other}, not both")
        elif self.only:
            raise InputError("only chooses the variables that beta widens; drop it with drivers")

    def problem(self, file: ModelFile) -> Parametric:
        problem: Parametric
        if self.drivers is not None:
            problem = self._driven(file.model)
        else:
            box = self._uncertainty().listed(file.model, file.name)
            if not file.model.binary[box[0]].all():
                problem = driven_by_own_costs(file.model, box)
            elif file.serve is not None:
                problem = facility_problem(file.model, file.serve, box)
            else:
                problem = problem_of(file.model, *in_model_order(box))
        if self.scenarios is None:
            return problem
        history = given_scenarios(self.scenarios, problem, self.decimal, self.encoding)
        return problem.with_scenarios(*history.oldest_first())

    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self.beta, self.intervals, self.only, self.decimal, self.encoding)

    def _driven(self, model: Model) -> Parametric:
        table, stated = DriverTable(self.drivers, self.encoding), None
        drivers = table.drivers(self.decimal)
        if self.exposures is not None:
            names = [driver.name for driver in drivers]
            stated = read_exposures(
                self.exposures, Names(model.names), names, self.decimal, self.encoding
            )
        files = table.companions() if self.companions is None else self.companions
        companions = {name: Source.read(file, self.encoding) for name, file in files.items()}
        return driven_by_table(model, drivers, stated, companions)


def facility_problem(model: Model, serve: Floats, box: Box) -> Splp:
    """Every plant of a facility file counts as uncertain; those outside `box` have no width."""
    lower, upper = model.cost[: len(serve)].copy(), model.cost[: len(serve)].copy()
    lower[box[0]], upper[box[0]] = box[1:]
    return Splp(serve, lower, upper, maximize=False)
