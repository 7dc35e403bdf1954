"""Best-first branch and bound on a warm LP, in which every leaf has a proved bound."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpdist.core.arrays import Floats, Indices
from mpdist.core.budget import Budget
from mpdist.numerics.derivation import LEAF, Relaxation
from mpdist.numerics.duality import Box
from mpdist.numerics.proved_lp import UNPROVED, NodeBound, ProvedLp
from mpdist.solvers.highs_lp import Basis, LpResult

INTEGRAL = 1e-6
ROUNDING = 1e-11
"""A node this share of its terms above the target, beyond its allowance, is not worth splitting."""
STRONG_CANDIDATES = 8
"""At each node, up to this many variables without pseudo-costs are tried by solving both LPs."""
FIRST_REVIEW = 48
"""After this many LPs, and at each doubling, a tree that may give up estimates its chances."""
MOST_BYTES = 300 * 2**20
"""The search stops when its open nodes and its leaves hold this much."""

OnPoint = Callable[[Floats], float]


@dataclass(eq=False)
class _Node:
    branches: tuple[tuple[int, bool, int], ...]
    """From the root: a column, whether its lower bound is raised, and its new bound."""
    proof: NodeBound
    value: float = math.inf
    integers: Floats | None = None
    basis: Basis | None = None
    children: tuple["_Node", ...] = ()


class PseudoCosts:
    """The mean fall in the bound for each unit that a variable is pushed down, or up."""

    def __init__(self, count: int) -> None:
        self._total, self._count = np.zeros((2, count)), np.zeros((2, count))

    def record(self, k: int, up: bool, fall: float) -> None:
        """Adds one observation of integer k."""
        self._total[int(up), k] += fall
        self._count[int(up), k] += 1

    def untried(self, candidates: Indices) -> Indices:
        """Those of the candidates that have never been branched on."""
        return candidates[~self._count[:, candidates].any(axis=0)]

    def best(self, candidates: Indices, fractions: Floats) -> int:
        """The candidate with the largest product of expected falls."""
        falls = self._total[:, candidates] / np.maximum(self._count[:, candidates], 1)
        falls *= [fractions, 1 - fractions]
        floor = 1e-4 * falls.max() or 1.0
        return int(candidates[np.maximum(falls, floor).prod(axis=0).argmax()])


class Tree:
    """One search at the LP's current cost. It ends when no leaf is above the target."""

    def __init__(
        self, lp: ProvedLp, costs: PseudoCosts, target: float, budget: Budget, on_point: OnPoint
    ) -> None:
        self._lp, self._costs, self._budget, self._on_point = lp, costs, budget, on_point
        self._target, self._columns = target, np.flatnonzero(lp.model.integer)
        self._open: list[tuple[float, int, _Node]] = []
        self._order = itertools.count(0, -1)
        self._solved = self._bytes = 0

    def search(self, result: LpResult, max_nodes: int, may_give_up: bool) -> Relaxation:
        """`result` is the root's. The bound is true also if the search is cut short."""
        lp = self._lp
        lp.lower_cutoff(self._target)
        root = self._node((), result, lp.solver.basis, None)
        due, earlier = FIRST_REVIEW if may_give_up else math.inf, root.proof.bound
        while self._open and self._solved < max_nodes and self._bytes < MOST_BYTES:
            node = heapq.heappop(self._open)[2]
            if node.proof.bound <= self._target or self._budget.expired:
                break
            if self._solved >= due:
                # A best-first bound falls by about the same amount each time the tree doubles.
                doublings, bound = math.log2(max_nodes / self._solved) + 1, node.proof.bound
                if bound - doublings * (earlier - bound) > self._target:
                    break
                due, earlier = 2 * self._solved, bound
            self._split(node)
        lp.restrict(lp.given)
        return self._summary(root, result)

    def _box(self, branches: tuple[tuple[int, bool, int], ...], base: Box) -> Box:
        lower, upper = base.lower.copy(), base.upper.copy()
        for column, up, value in branches:
            (lower if up else upper)[column] = value
        return Box(lower, upper)

    def _node(
        self,
        branches: tuple[tuple[int, bool, int], ...],
        result: LpResult,
        basis: Basis,
        parent: _Node | None,
    ) -> _Node:
        """Proves the node's bound, offers its point if that is whole, and queues it if need be."""
        lp, box = self._lp, self._box(branches, self._lp.box)
        lp.restrict(self._box(branches, lp.given))
        result, proof = lp.settle(result, self._budget, box, self._target)
        if self._is_whole(result) and not self._closes(result, proof):
            assert result.point is not None
            self._target = max(self._target, self._on_point(result.point))
            if not self._closes(result, proof):  # the point may be feasible only within tolerance
                result, proof = self._look_closer(result, proof, box)
        if parent and parent.proof.bound < proof.bound:
            proof = parent.proof
        node = _Node(branches, proof, result.value + lp.constant)
        self._bytes += 16 * len(proof.leaf.multipliers.keys) + 500
        if not self._closes(result, proof):
            node.basis = basis
            node.integers = None if result.point is None else result.point[self._columns]
            self._bytes += self._open_bytes
            heapq.heappush(self._open, (-proof.bound, next(self._order), node))
        return node

    @property
    def _open_bytes(self) -> int:
        return 8 * len(self._columns) + len(self._lp.cost) + len(self._lp.rows)

    def _is_whole(self, result: LpResult) -> bool:
        if result.point is None:
            return False
        values = result.point[self._columns]
        return bool((np.abs(values - np.rint(values)) <= INTEGRAL).all())

    def _closes(self, result: LpResult, proof: NodeBound) -> bool:
        hair = proof.allowance + ROUNDING * self._lp.size(result)
        whole = self._is_whole(result)
        return proof.bound <= self._target + (hair if whole else 0.0)

    def _look_closer(
        self, result: LpResult, proof: NodeBound, box: Box
    ) -> tuple[LpResult, NodeBound]:
        lp, rows = self._lp, self._lp.rows
        assert result.point is not None
        activity = rows.matrix @ np.where(lp.model.integer, np.rint(result.point), result.point)
        excess = activity - np.clip(activity, rows.lower - rows.room, rows.upper + rows.room)
        for row in np.flatnonzero(excess)[:4]:  # one row may be a Farkas ray by itself
            ray = np.sign(excess) * (np.arange(len(rows)) == row)
            if (alone := lp.prove(LpResult(-math.inf, None, ray), box)).bound <= self._target:
                return result, alone
        again = lp.solve_finely(self._budget)
        if again.point is not None and self._is_whole(again):
            self._target = max(self._target, self._on_point(again.point))
        closer = lp.prove(again, box)
        return (again, closer) if closer.bound < proof.bound else (result, proof)

    def _split(self, node: _Node) -> None:
        box = self._box(node.branches, self._lp.given)
        lower, upper = box.lower[self._columns], box.upper[self._columns]
        values = np.clip(0.0 if node.integers is None else node.integers, lower, upper)
        distance = np.where(lower < upper, np.abs(values - np.rint(values)), -1.0)
        solved: dict[int, list[tuple[LpResult, Basis]]] = {}
        if distance.max(initial=-1) < 0 or np.abs(values).max() > 2.0**52:
            return
        if distance.max() <= INTEGRAL:
            k = int(distance.argmax())
        else:
            ranked = np.argsort(-distance, kind="stable")[: np.count_nonzero(distance > INTEGRAL)]
            for k in self._costs.untried(ranked)[:STRONG_CANDIDATES].tolist():
                solved[k] = self._solve_children(node, k, values[k], upper[k])
            k = self._costs.best(ranked, values[ranked] % 1)
        results = solved.get(k) or self._solve_children(node, k, values[k], upper[k])
        node.children = tuple(
            self._node(branches, *result, node)
            for branches, result in zip(
                self._branches(node, k, values[k], upper[k]), results, strict=True
            )
        )
        self._bytes -= self._open_bytes + 16 * len(node.proof.leaf.multipliers.keys)
        node.basis = node.integers = None
        node.proof = UNPROVED

    def _branches(
        self, node: _Node, k: int, value: float, upper: float
    ) -> list[tuple[tuple[int, bool, int], ...]]:
        column, level = int(self._columns[k]), int(min(math.floor(value), upper - 1))
        return [(*node.branches, (column, up, level + up)) for up in (False, True)]

    def _solve_children(
        self, node: _Node, k: int, value: float, upper: float
    ) -> list[tuple[LpResult, Basis]]:
        lp, results = self._lp, []
        for branches in self._branches(node, k, value, upper):
            _, up, end = branches[-1]
            lp.restrict(self._box(branches, lp.given))
            if node.basis is not None and node.basis.valid:
                lp.solver.basis = node.basis
            result = lp.solver.solve(self._budget)
            results.append((result, lp.solver.basis))
            self._solved += 1
            fall = node.value - max(result.value + lp.constant, self._target)
            if abs(end - value) > INTEGRAL and not math.isnan(fall):
                # An empty child with no target yet counts as a fall by the whole value.
                fall = min(max(fall, 0.0), abs(node.value - lp.constant) + 1.0)
                self._costs.record(k, up, fall / abs(end - value))
        return results

    def _summary(self, root: _Node, result: LpResult) -> Relaxation:
        nodes: list[tuple[int, int]] = []
        leaves: dict[NodeBound, int] = {}
        stack = [root]
        while stack:
            node = stack.pop()
            if node.children:
                column, _, level = node.children[0].branches[-1]
                nodes.append((column, level))
                stack += reversed(node.children)
            else:
                nodes.append((LEAF, leaves.setdefault(node.proof, len(leaves))))
        bound = max(leaf.bound for leaf in leaves)
        if math.isinf(bound):
            allowance = 0.0
        else:
            allowance = bound - max(leaf.bound - leaf.allowance for leaf in leaves)
        derivation = self._lp.derivation(nodes, list(leaves)) if bound < math.inf else None
        value = result.value + self._lp.constant
        return Relaxation(
            bound, allowance, value, result.point, None, derivation, result.unbounded, self._solved
        )
