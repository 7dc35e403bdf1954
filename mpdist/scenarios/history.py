"""Scenarios, and the solutions that have been found for them."""

from typing import Any

import numpy as np

from mpdist.core.arrays import Floats, Indices
from mpdist.core.parametric import Parametric, Solution
from mpdist.point.request import Depth, SolveRequest
from mpdist.scenarios.estimation import measure_for
from mpdist.settings import Settings

HELD_BACK = 0.25
LEAST_TO_HOLD_BACK = 4
"""With fewer scenarios than this there is no estimate."""
LEAST_HELD_WEIGHT = 0.1
"""Held-back rows with less of the weight say little of the mean, so all rows are judged instead."""
CHOOSING = 2000
"""About how many scenarios are made up, to choose members for beside the real ones."""
NOISE, LEAST_TO_BLUR = 0.2, 30
FROM_TRAINING, FROM_ALL = -1, -2
"""The source of a solution that was found for a mean of scenarios."""


class History:
    """Scenarios are in maximising form. The last of them are held back for the estimate."""

    def __init__(self, problem: Parametric, settings: Settings) -> None:
        self.problem, self.sampled = problem, problem.scenarios is None
        if problem.scenarios is None:
            shape = (settings.samples, len(problem.names))
            draws = np.random.default_rng(settings.seed).random(shape)
            self.f: Floats = problem.low + (problem.high - problem.low) * draws
        else:
            self.f = problem.sign * problem.scenarios
        count = len(self.f)
        held = round(HELD_BACK * count) if count >= LEAST_TO_HOLD_BACK else 0
        self.weights: Floats = (
            np.ones(count) if problem.scenario_weights is None else problem.scenario_weights
        )
        self.holds_back = bool(
            problem.scenario_weights is None
            or self.weights[count - held :].sum() >= LEAST_HELD_WEIGHT
        )
        held *= self.holds_back
        self.training, self.held = np.arange(count - held), np.arange(count - held, count)
        self.judged = self.held if self.holds_back else self.training
        self.solved = np.zeros(count, bool)
        self.solutions: list[Solution] = []
        self._sources: list[int] = []
        self._values: list[Floats] = []
        self._saved: list[list[Any]] = []
        self._seed = [settings.seed, 1]
        self._key = [settings.samples, settings.seed] if self.sampled else []

    def waiting(self) -> list[int]:
        """Unsolved scenarios, spread out so that any first part of them is a fair sample."""
        spread = np.argsort(np.arange(len(self.f)) * (5**0.5 - 1) / 2 % 1, kind="stable")
        return [int(row) for row in spread if not self.solved[row]]

    def order(self, f: Floats, gap: float, seconds: float, held: bool = False) -> SolveRequest:
        """A solve starts from the best known solution. Those of held-back rows serve only them."""
        usable = np.arange(len(self.solutions)) if held else self.candidates()
        known = max((self.solutions[at] for at in usable), key=lambda s: s.value(f), default=None)
        return SolveRequest(f, Depth.SOLUTION, seconds, known, gap)

    def learn(self, solution: Solution, source: int) -> None:
        self.solutions.append(solution)
        self._sources.append(source)
        self._values.append(solution.profit + self.problem.offset + self.f @ solution.y)
        self._saved.append([source, solution.columns.tolist(), solution.values.tolist()])

    def candidates(self, everything: bool = False) -> Indices:
        """The solutions that owe nothing to the held-back scenarios, unless `everything`."""
        sources = np.array(self._sources, np.intp)
        return np.flatnonzero(everything | ((sources > FROM_ALL) & (sources < len(self.training))))

    @property
    def values(self) -> Floats:
        """Solutions by scenarios."""
        return np.array(self._values)

    @property
    def measure(self) -> str:
        return measure_for(self.values.max(axis=0)[self.solved | ~self.solved.any()])

    def choosing(self, everything: bool) -> tuple[Floats, Floats]:
        """The scenarios to choose members for, and their weights.

        They are more than were solved, which curbs overfitting.

        A box gives more samples. A history gives each row again with noise, which is a share of
        the difference between two other rows, so that prices that move together still do.
        """
        used = len(self.f if everything else self.training)
        rows, rng = self.f[:used], np.random.default_rng(self._seed)
        copies = CHOOSING // len(rows)
        if self.sampled:
            low, high = self.problem.low, self.problem.high
            more = low + (high - low) * rng.random((copies * len(rows), len(low)))
        else:
            others = rng.integers(len(rows), size=(2, copies * len(rows)))
            more = np.tile(rows, (copies, 1)) + NOISE * (rows[others[0]] - rows[others[1]])
            more = np.clip(more, rows.min(axis=0), rows.max(axis=0))
        rows = np.vstack([rows, more[: len(more) * (len(rows) >= LEAST_TO_BLUR)]])
        return rows, np.resize(self.weights[:used], len(rows))

    def losses(self, f: Floats, weights: Floats, candidates: Indices) -> tuple[Floats, Floats]:
        """Each candidate's weighted loss against the best at each f, and the weight of a unit."""
        chosen = [self.solutions[at] for at in candidates]
        bases = np.array([solution.profit for solution in chosen]) + self.problem.offset
        values = bases[:, None] + np.array([solution.y for solution in chosen], float) @ f.T
        best = values.max(axis=0)
        weight = weights / np.abs(best) if measure_for(best) == "each" else weights
        return (best - values) * weight, weight

    def state(self) -> dict[str, Any]:
        solved = np.flatnonzero(self.solved).tolist()
        return {"drawn": self._key, "solved": solved, "solutions": self._saved.copy()}

    def restore(self, state: Any) -> None:
        """Other samples than before keep the solutions, but not what was known of the scenarios."""
        same = state.get("drawn") == self._key
        for source, columns, values in state.get("solutions", ()):
            point = np.zeros(len(self.problem.model))
            point[columns] = values
            if solution := self.problem.solution(point):
                self.learn(solution, source if same else FROM_ALL)
        self.solved[state.get("solved", []) if same else []] = True
