"""The open nodes of a branch-and-bound tree, and the bound that the whole tree proves."""

import heapq
import itertools
import math

from mpdist.core.oracles import Expansion, Node

BEST_FIRST_CAPACITY = 20_000
"""Past this many open nodes the search goes depth first, which keeps its memory flat."""


class Frontier:
    """A heap of up to `capacity` nodes by bound, and a stack, served first, for the rest."""

    def __init__(self, root: Node, capacity: int) -> None:
        self._capacity = capacity
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[tuple[float, Node]] = []  # with the largest bound at or under each
        self._age = itertools.count()
        self._closed = -math.inf
        self._push(root)

    def __bool__(self) -> bool:
        return bool(self._heap or self._stack)

    @property
    def bound(self) -> float:
        """The largest bound among open nodes, closed nodes and fixed-away subtrees."""
        heap = -self._heap[0][0] if self._heap else -math.inf
        stack = self._stack[-1][0] if self._stack else -math.inf
        return max(self._closed, heap, stack)

    @property
    def next_bound(self) -> float:
        return self._stack[-1][1].bound if self._stack else self._heap[0][2].bound

    def take(self, count: int, threshold: float) -> list[Node]:
        """The next nodes to expand. Those met on the way that cannot beat `threshold` close."""
        taken: list[Node] = []
        while self and len(taken) < count:
            node = self._stack.pop()[1] if self._stack else heapq.heappop(self._heap)[2]
            if node.bound > threshold:
                taken.append(node)
            else:
                self._closed = max(self._closed, node.bound)
        return taken

    def absorb(self, expansion: Expansion) -> None:
        self._closed = max(self._closed, expansion.closed)
        for node in expansion.open:
            self._push(node)

    def _push(self, node: Node) -> None:
        if len(self._heap) < self._capacity and not self._stack:
            heapq.heappush(self._heap, (-node.bound, -next(self._age), node))
        else:
            under = self._stack[-1][0] if self._stack else -math.inf
            self._stack.append((max(under, node.bound), node))
