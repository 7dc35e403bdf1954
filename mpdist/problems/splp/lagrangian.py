"""SPLP's node oracle: Lagrangian bounds, on one thread or several."""

from collections.abc import Sequence

import numpy as np

from mpdist.core.executor import Threads
from mpdist.core.oracles import Expansion, Node
from mpdist.intervals.branching import branching_weights
from mpdist.intervals.ledger import Ledger
from mpdist.problems.splp.bounding import FREE, Steps, bound_node, split
from mpdist.problems.splp.diving import Orders, dive
from mpdist.problems.splp.packing import new_desk
from mpdist.problems.splp.problem import Splp
from mpdist.problems.splp.tables import Singles, Tables

ROOT_ROUNDS, ROOT_ITERATIONS, NODE_ITERATIONS = 4, 80, 60
ROOT_REACH, NODE_REACH = 40.0, 20.0
"""A shorter reach packs fewer blocks, but holds v back where a closed plant has no near rival."""
PATIENCE = 1.0
DIVE_WORK = 500_000
"""Blocks read in one dive, about half a millisecond. Longer dives leave Python a smaller share,
but stray from the best node, so that a run which is cut short proves less."""
SHARED_DIVES = 5
"""Threads dive this much longer, since each round costs a hand-over."""
DIVE_ROOM = 96
HAND = 12
"""Nodes dealt to each thread: enough that none runs dry before its quota."""


class LagrangianTree:
    """Threads dive under separate nodes for equal work, not time, so runs are repeatable."""

    def __init__(self, problem: Splp, ledger: Ledger, rule: str, crew: Threads) -> None:
        self._problem, self._ledger, self._crew = problem, ledger, crew
        self._tables = Tables(problem, ledger.high)
        self._weight, self._peak = branching_weights(rule, ledger)
        self._ends = max(np.abs(ledger.low).max(), np.abs(ledger.high).max())
        self.batch = 1 if crew.size == 1 else HAND * crew.size

    def root(self) -> Node:
        """Settles the multipliers at the root, and sizes the steps by what it finds there."""
        ledger, plants = self._ledger, self._tables.plants
        rivals = self._tables.rivals(ledger)
        (n, m), customers = plants.profit.shape, self._problem.profits.shape[1]
        row = np.zeros(2 * n + m + len(rivals.worth), np.float32)
        state, y, v, _ = split(plants, row)
        plan = ledger.members[-1].y
        y[:] = np.mean([member.y for member in ledger.members], axis=0)
        # Each customer starts by paying its way in a known plan, with a share of the plants.
        v[:] = plants.profit[plan].max(axis=0)
        v[:customers] -= np.abs(plants.fixed[plan]).sum() / customers
        bound, desk = np.inf, new_desk(plants, rivals)
        for turn in range(ROOT_ROUNDS, 0, -1):
            state[:] = FREE
            self._steps = self._sized(-v[:customers], m, float(plan.sum()))
            long = self._steps._replace(
                v=self._steps.v * np.float32(1.3 ** (turn - 2)),
                iterations=ROOT_ITERATIONS,
                patience=1e30,
                reach=ROOT_REACH,
            )
            bound = min(bound, bound_node(plants, rivals, row, long, -np.inf, -np.inf, desk)[0])
        return Node(bound * self._tables.unit + self._noise, row)

    @property
    def _noise(self) -> float:
        """What the kernels' sums may be out by, where a huge end of an interval is among them."""
        noise = 2.0**-50 * len(self._ledger.low) * self._ends
        return float(noise) if noise > self._ledger.slack / 8 else 0.0

    def _sized(self, price: Singles, width: int, opened: float) -> Steps:
        """Steps in proportion to what each customer pays, and each open plant collects."""
        price = np.abs(price) + 0.1 * np.abs(price).mean() + 1e-3
        takings = float(price.sum()) / opened
        v = np.zeros(width, np.float32)
        v[: len(price)] = 0.03 * price
        overlap = self._ledger.overlap.sum(axis=1).mean() / opened / self._tables.unit
        mu = 8 / max(float(overlap), 1e-4 * takings)
        return Steps(30 / takings, v, mu, NODE_ITERATIONS, PATIENCE, opened, NODE_REACH)

    def expand(self, nodes: Sequence[Node], level: float = -np.inf) -> Expansion:
        """As `NodeOracle.expand`; nodes that cannot beat `level` come back open and unsplit."""
        ledger, unit = self._ledger, self._tables.unit
        self._tables.rivals(ledger)  # packed once, before the threads ask for it
        hands = [
            nodes[first :: self._crew.size] for first in range(min(self._crew.size, len(nodes)))
        ]
        noise = self._noise
        threshold = max(ledger.threshold - noise, 2 * noise)
        orders = Orders(
            threshold=threshold / unit,
            level=max(level - noise, threshold) / unit,
            margin=ledger.slack / 4 / unit,
            quota=DIVE_WORK * (1 if len(hands) == 1 else SHARED_DIVES),
            alone=len(hands) == 1,
            weight=self._weight,
            peak=self._peak,
        )
        dives = self._crew.map(lambda hand: self._dive(hand, orders), hands)
        ledger.budget.tally.count("lagrangian", sum(count for _, count in dives))
        return Expansion(
            closed=max(part.closed for part, _ in dives),
            open=[node for part, _ in dives for node in part.open],
            solutions=[solution for part, _ in dives for solution in part.solutions],
        )

    def _dive(self, hand: Sequence[Node], orders: Orders) -> tuple[Expansion, int]:
        plants, unit = self._tables.plants, self._tables.unit
        rivals = self._tables.rivals(self._ledger)
        (n, m), noise = plants.profit.shape, self._noise
        rows = np.empty((len(hand) + DIVE_ROOM, 2 * n + m + len(rivals.worth)), np.float32)
        bounds, plan = np.empty(len(rows)), np.empty(n, bool)
        for at, node in enumerate(reversed(hand)):
            rows[at, : len(node.state)], rows[at, len(node.state) :] = node.state, 0
            bounds[at] = (node.bound - noise) / unit
        stack = (rows, bounds, len(hand))
        top, aside, closed, count, found = dive(plants, rivals, self._steps, orders, stack, plan)
        left = [*range(aside, len(rows)), *range(top)]
        still_open = [Node(float(bounds[at]) * unit + noise, rows[at].copy()) for at in left]
        solutions = [self._problem.opening(plan)] if found else []
        return Expansion(closed * unit + noise, still_open, solutions), count
