"""Which search serves a problem and an aim."""

from mpdist.core.driven import DrivenProblem
from mpdist.core.errors import InputError
from mpdist.core.executor import Executor
from mpdist.core.parametric import Parametric
from mpdist.core.problem import Problem
from mpdist.drivers.search import MOST_DRIVERS, DriverSearch
from mpdist.intervals.search import IntervalSearch
from mpdist.scenarios.search import TypicalSearch
from mpdist.search import Search
from mpdist.settings import Settings


def is_typical(problem: Parametric, settings: Settings) -> bool:
    return settings.aim == "typical" or (settings.aim == "auto" and problem.scenarios is not None)


def search_for(problem: Parametric, settings: Settings, crew: Executor) -> Search:
    def worst_case(settings: Settings, coarse: float) -> Search:
        if isinstance(problem, DrivenProblem):
            return DriverSearch(problem, settings, crew, coarse)
        if isinstance(problem, Problem):
            return IntervalSearch(problem, settings, coarse)
        raise InputError(f"{type(problem).__name__} is not a problem; see mpdist.read_problem")

    if not isinstance(problem, Parametric) or not is_typical(problem, settings):
        return worst_case(settings, 0.0)
    provable = not isinstance(problem, DrivenProblem) or len(problem.moving) <= MOST_DRIVERS
    return TypicalSearch(problem, settings, crew, worst_case if provable else None)
