"""SPLP's oracles for a user's own model.

The oracles' y has every plant, and a run's y only the uncertain ones. A plant whose cost is certain
is one whose interval has no width, so values and regrets are the same on both sides.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.oracles import Expansion, Finding, Node, NodeOracle
from mpdist.core.problem import Problem, Solution
from mpdist.intervals.ledger import Ledger
from mpdist.intervals.oracles import LocalSearch, NoLocalSearch, RegretOracle, WholeTree
from mpdist.intervals.regret import QPlus
from mpdist.intervals.toolkit import Toolkit
from mpdist.point.checker import Routes
from mpdist.problems.splp.recognised import EveryPlant, RecognisedSplp
from mpdist.problems.splp.toolkit import SplpToolkit
from mpdist.settings import Settings


class RecognisedToolkit(Toolkit):
    """A backend other than the Lagrangian one gets the model as the user wrote it."""

    def __init__(self, problem: Problem, settings: Settings, named_backend: bool) -> None:
        super().__init__(problem, settings, named_backend)
        assert isinstance(problem, RecognisedSplp)
        self._plants = EveryPlant(problem)
        self._splp = SplpToolkit(self._plants, replace(settings, backend="lagrangian"), True)

    def prepare(self) -> None:
        super().prepare()
        self._splp.prepare()

    def close(self) -> None:
        self._splp.close()

    def guess(self, f: Floats, budget: Budget) -> Finding:
        return _narrowed(self._splp.guess(self._plants.scenario(f), budget), self._plants)

    def local_search(self, ledger: Ledger) -> LocalSearch:
        if not self.settings.searches_locally:
            return NoLocalSearch()
        return _Search(self._splp.local_search(self._seen(ledger)), self._plants)

    def regret_oracle(self, ledger: Ledger, search: LocalSearch) -> RegretOracle:
        if not self.settings.capabilities.family_only:
            return super().regret_oracle(ledger, search)
        own = search.wide if isinstance(search, _Search) else NoLocalSearch()
        return _Regret(self._splp.regret_oracle(self._seen(ledger), own), self._plants)

    def node_oracle(self, ledger: Ledger, search: LocalSearch) -> NodeOracle | WholeTree:
        if not self.settings.capabilities.family_only:
            return super().node_oracle(ledger, search)
        return self._tree(ledger)

    def routes(self) -> Routes[QPlus]:
        return replace(super().routes(), tree=lambda q: self._tree(q.ledger), nodes=np.inf)

    def _tree(self, ledger: Ledger) -> NodeOracle:
        tree = self._splp.node_oracle(self._seen(ledger), NoLocalSearch())
        return _Tree(cast(NodeOracle, tree), self._plants)

    def _seen(self, ledger: Ledger) -> Ledger:
        return cast(Ledger, _WideLedger(ledger, self._plants))


class _WideLedger:
    """A live view of a ledger, with every plant in each y. What has no y is the ledger's own."""

    def __init__(self, ledger: Ledger, plants: EveryPlant) -> None:
        self._ledger, self.problem = ledger, plants
        self.low, self.high = plants.scenario(ledger.low), plants.scenario(ledger.high)
        self.width = self.high - self.low
        self._members: list[Solution] = []
        self._overlap: Floats = np.zeros((0, len(self.low)))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._ledger, name)

    def __len__(self) -> int:
        return len(self._ledger)

    @property
    def members(self) -> list[Solution]:
        self._members += map(self.problem.widened, self._ledger.members[len(self._members) :])
        return self._members

    @property
    def overlap(self) -> Floats:
        if len(self._overlap) < len(self):
            narrow = self._ledger.overlap
            self._overlap = np.zeros((len(narrow), len(self.low)))
            self._overlap[:, : narrow.shape[1]] = narrow
        return self._overlap

    def regret(self, solution: Solution) -> float:
        return self._ledger.regret(self.problem.narrowed(solution))


def _narrowed(finding: Finding, plants: EveryPlant) -> Finding:
    return Finding(finding.bound, list(map(plants.narrowed, finding.solutions)))


@dataclass(frozen=True)
class _Search:
    wide: LocalSearch
    plants: EveryPlant

    def hunt(self) -> Sequence[Solution]:
        return list(map(self.plants.narrowed, self.wide.hunt()))

    def polish(self, solution: Solution) -> Solution:
        return self.plants.narrowed(self.wide.polish(self.plants.widened(solution)))


@dataclass(frozen=True)
class _Regret:
    wide: RegretOracle
    plants: EveryPlant

    def worst(self) -> Finding:
        return _narrowed(self.wide.worst(), self.plants)


class _Tree:
    def __init__(self, wide: NodeOracle, plants: EveryPlant) -> None:
        self._wide, self._plants, self.batch = wide, plants, wide.batch

    def root(self) -> Node:
        return self._wide.root()

    def expand(self, nodes: Sequence[Node]) -> Expansion:
        expansion = self._wide.expand(nodes)
        return replace(expansion, solutions=list(map(self._plants.narrowed, expansion.solutions)))
