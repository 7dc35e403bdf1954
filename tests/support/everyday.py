"""Small models with numbers as users have them, and their true optima in whole-number arithmetic.

Every figure is a whole number of some decimal unit. With its binaries fixed, each model is solved
by enumeration or as a minimum-cost flow, so the answers owe nothing to any floating-point solver.
"""

import copy
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

import mpdist
from mpdist.core.problem import Problem
from mpdist.problems.splp import Splp

Number = int | Fraction
Arc = tuple[int, int, int, int]
"""From, to, capacity and cost."""
Worth = Callable[[Sequence[int]], Number | None]
"""The best objective value at these binaries, without their own costs; None if infeasible."""


@dataclass(frozen=True)
class Case:
    problem: Problem
    best: dict[tuple[int, ...], float]
    """For each feasible choice of the uncertain binaries, the `Pool.base` of its best plan."""
    bend: float = 0.0
    """What a plan can gain by breaking rows within their tolerance, where it has to."""

    @property
    def blur(self) -> float:
        """What the last digit of the largest quantity is worth at the highest price, and of the
        largest end of an interval."""
        model = self.problem.model
        sides = np.r_[model.rows.lower, model.rows.upper]
        price = np.abs(model.cost[~model.integer]).max(initial=0)
        digit = 2.0**-52 * price * np.abs(sides[np.isfinite(sides)]).max()
        ends = 2.0**-52 * np.abs([self.problem.lower, self.problem.upper]).max()
        return float(digit + ends + self.bend)


@dataclass
class Draft:
    """A model under construction. Its first `n` variables are the uncertain binaries."""

    rng: np.random.Generator
    n: int
    columns: list[tuple[Number, float, bool]] = field(default_factory=list)
    rows: list[tuple[dict[int, Number], float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        rng = self.rng
        self.digits = int(rng.choice([1, 1, 3, 5, 7, 9, 11, 12]))
        self.style = str(rng.choice(["round", "near", "near", "any"]))
        self.step = Fraction(1, 10 ** int(rng.choice([0, 2, 2, 7] if self.digits < 6 else [2])))
        """Quantities are whole numbers of this."""
        self.money = Fraction(10) ** int(rng.choice([-6, -2, 0, 0, 0, 3, 6, 9])) / 100
        """Fixed costs are some hundreds of times a hundred of this."""
        self.rate = self.money / 10**self.digits
        """The cost of a step of quantity is a whole number of this."""

    def between(self, low: float, high: float) -> int:
        return int(self.rng.integers(int(low), int(high) + 1))

    def amount(self, low: int, high: int) -> int:
        whole: int = self.between(low, high) * 10**self.digits
        if self.style == "near":
            return whole + self.between(-4, 9) * int(self.rng.random() < 0.7)
        return whole + (self.between(0, 10**self.digits) if self.style == "any" else 0)

    def penalty(self) -> int:
        """For a step of quantity: up to 1e9 for a whole unit, and well above any real cost."""
        wanted = Fraction(10) ** int(self.rng.choice([3, 6, 8, 9])) * self.step / self.rate
        return max(int(wanted), 100_000)

    def big_m(self, needed: int) -> int:
        return max(needed, int(10 ** int(self.rng.choice([0, 0, 6, 9])) / self.step))

    def binaries(self, costs: Sequence[int]) -> None:
        self.columns += [(cost * self.money, 1.0, True) for cost in costs]

    def real(self, cost: int) -> int:
        self.columns.append((cost * self.rate / self.step, math.inf, False))
        return len(self.columns) - 1

    def row(self, terms: dict[int, Number], lower: Number | None, upper: Number | None) -> None:
        """The sides, and the integer variables' coefficients, are in steps."""
        scaled = {j: a * self.step if self.columns[j][2] else a for j, a in terms.items()}
        low = -math.inf if lower is None else float(lower * self.step)
        self.rows.append((scaled, low, math.inf if upper is None else float(upper * self.step)))

    def case(self, worth: Worth, maximize: bool) -> Case:
        matrix = np.zeros((len(self.rows), len(self.columns)))
        for at, (terms, _, _) in enumerate(self.rows):
            matrix[at, list(terms)] = [float(value) for value in terms.values()]
        cost, upper, integer = (np.array(part, float) for part in zip(*self.columns, strict=True))
        flip = -1 if self.rng.random() < 0.2 else 1  # the same model in the other sense
        beta = float(self.rng.choice([0.05, 0.2, 0.4]))
        ends = np.sort(flip * cost[: self.n, None] * [1 - beta, 1 + beta])
        problem = mpdist.from_arrays(
            flip * cost,
            matrix,
            [row[1] for row in self.rows],
            [row[2] for row in self.rows],
            upper=upper,
            integer=integer,
            maximize=maximize == (flip == 1),
            intervals={f"x{j}": (low, high) for j, (low, high) in enumerate(ends)},
        )
        assert isinstance(problem, Problem)
        values = ((y, worth(y)) for y in itertools.product((0, 1), repeat=self.n))
        return Case(problem, {y: flip * float(value) for y, value in values if value is not None})


def cheapest_flow(arcs: Sequence[Arc], source: int, sink: int, amount: int) -> int | None:
    """By successive shortest paths. None if the amount cannot be sent."""
    ends = [end for tail, head, _, _ in arcs for end in ((tail, head), (head, tail))]
    room = [value for _, _, capacity, _ in arcs for value in (capacity, 0)]
    costs, total = [value for *_, cost in arcs for value in (cost, -cost)], 0
    while amount:
        distance, via, moved = {source: 0}, dict[int, int](), True
        while moved:
            moved = False
            for at, (tail, head) in enumerate(ends):
                reached = room[at] and tail in distance
                if reached and distance[tail] + costs[at] < distance.get(head, math.inf):
                    distance[head], via[head], moved = distance[tail] + costs[at], at, True
        if sink not in distance:
            return None
        path = [via[sink]]
        while ends[path[-1]][0] != source:
            path.append(via[ends[path[-1]][0]])
        sent = min(amount, *(room[at] for at in path))
        for at in path:
            room[at], room[at ^ 1] = room[at] - sent, room[at ^ 1] + sent
        amount, total = amount - sent, total + sent * distance[sink]
    return total


def _dot(row: Sequence[int], x: Sequence[int]) -> int:
    return sum(a * value for a, value in zip(row, x, strict=True))


def budget(rng: np.random.Generator, integers: int = 0, covering: bool = False) -> Case:
    """Projects under budgets, or if `covering` suppliers for needs, with any general integers."""
    d = Draft(rng, int(rng.integers(5, 7 if integers else 9)))
    size, most = d.n + integers, [1] * d.n + [3] * integers
    table = [[d.amount(2, 11) for _ in range(size)] for _ in range(d.between(1, 3))]
    sides = [int(0.45 * _dot(row, most)) // 10**d.digits * 10**d.digits for row in table]
    values = [d.between(30_000, 160_000) for _ in range(size)]
    d.binaries(values[: d.n])
    d.columns += [(value * d.money, 3.0, True) for value in values[d.n :]]
    way, price = -1 if covering else 1, d.penalty() if rng.random() < 0.3 else 0
    for row, side in zip(table, sides, strict=True):
        terms: dict[int, Number] = dict(enumerate(row))
        terms |= {d.real(-way * price): -way} if price else {}
        d.row(terms, side if covering else None, None if covering else side)

    def worth(y: Sequence[int]) -> Number | None:
        found = []
        for x in itertools.product(range(4), repeat=integers):
            loads = (_dot(row, [*y, *x]) for row in table)
            over = sum(max(0, way * (a - b)) for a, b in zip(loads, sides, strict=True))
            if price or not over:
                found.append(way * _dot(values[d.n :], x) * d.money - over * price * d.rate)
        return way * max(found) if found else None

    return d.case(worth, maximize=not covering)


def facilities(rng: np.random.Generator) -> Case:
    d, m = Draft(rng, int(rng.integers(4, 7))), int(rng.integers(3, 5))
    demand, plants = [d.amount(2, 5) for _ in range(m)], range(d.n)
    capacity = [d.big_m(a) if rng.random() < 0.2 else a for a in (d.amount(5, 9) for _ in plants)]
    costs = [[d.between(1000, 12_000) for _ in demand] for _ in plants]
    price = d.penalty() if rng.random() < 0.5 or sum(capacity) < sum(demand) else 0
    d.binaries([d.between(20_000, 50_000) for _ in plants])
    ship = [[d.real(cost) for cost in row] for row in costs]
    for j, need in enumerate(demand):
        sources = [row[j] for row in ship] + ([d.real(price)] if price else [])
        d.row(dict.fromkeys(sources, 1), need, need)
    for i in plants:
        d.row({**dict.fromkeys(ship[i], 1), i: -capacity[i]}, None, 0)

    def worth(y: Sequence[int]) -> Number | None:
        opened, total = [i for i in plants if y[i]], sum(demand)
        arcs = [(-1, i, capacity[i], 0) for i in opened]
        arcs += [(i, d.n + j, total, costs[i][j]) for i in opened for j in range(m)]
        arcs += [(-1, d.n + j, total, price) for j in range(m) if price]
        arcs += [(d.n + j, -2, need, 0) for j, need in enumerate(demand)]
        flow = cheapest_flow(arcs, -1, -2, total)
        return None if flow is None else flow * d.rate

    return d.case(worth, maximize=False)


def lots(rng: np.random.Generator) -> Case:
    d = Draft(rng, int(rng.integers(4, 7)))
    periods = range(d.n)
    demand = [d.amount(1, 9) for _ in periods]
    total, tight = sum(demand), rng.random() < 0.4
    capacity = [d.amount(10, 16) if tight else d.big_m(total) for _ in periods]
    make, hold = ([d.between(low, 3 * low) for _ in periods] for low in (2000, 1200))
    price = d.penalty() if rng.random() < 0.7 else 0
    d.binaries([d.between(8000, 32_000) for _ in periods])
    made, kept = ([d.real(cost) for cost in costs] for costs in (make, hold))
    for t in periods:
        terms: dict[int, Number] = {made[t]: 1, kept[t]: -1, **({kept[t - 1]: 1} if t else {})}
        d.row(terms | ({d.real(price): 1} if price else {}), demand[t], demand[t])
        d.row({made[t]: 1, t: -capacity[t]}, None, 0)

    def worth(y: Sequence[int]) -> Number | None:
        arcs = [(-1, t, capacity[t], make[t]) for t in periods if y[t]]
        arcs += [(t, t + 1, total, hold[t]) for t in periods[:-1]]
        arcs += [(-1, t, total, price) for t in periods if price]
        flow = cheapest_flow(arcs + [(t, -2, demand[t], 0) for t in periods], -1, -2, total)
        return None if flow is None else flow * d.rate

    return d.case(worth, maximize=False)


def commitment(rng: np.random.Generator) -> Case:
    units = int(rng.integers(3, 5))
    d = Draft(rng, 2 * units)
    most, least = ([d.amount(*ends) for _ in range(units)] for ends in ((5, 9), (1, 2)))
    fuel, start = ([d.between(low, 2 * low) for _ in most] for low in (3000, 8000))
    loads, price = [d.amount(6, 14) for _ in range(2)], d.penalty()
    d.binaries([d.between(8000, 40_000) for _ in range(d.n)])
    for t, load in enumerate(loads):
        power = [d.real(cost) for cost in fuel]
        d.row(dict.fromkeys([*power, d.real(price)], 1), load, load)
        for i, on in enumerate(range(t * units, (t + 1) * units)):
            d.row({power[i]: 1, on: -most[i]}, None, 0)
            d.row({power[i]: 1, on: -least[i]}, 0, None)
            d.columns.append((start[i] * d.money, math.inf, False))
            terms: dict[int, Number] = {len(d.columns) - 1: 1, on: -1}
            d.rows.append((terms | ({on - units: 1} if t else {}), 0.0, math.inf))

    def worth(y: Sequence[int]) -> Number | None:
        total = d.money * _dot(start, [max(y[i], y[units + i]) for i in range(units)])
        for t, load in enumerate(loads):
            on = [i for i in range(units) if y[t * units + i]]
            if (rest := load - sum(least[i] for i in on)) < 0:
                return None
            arcs = [(0, 1, rest, price), *((0, 1, most[i] - least[i], fuel[i]) for i in on)]
            flow = cheapest_flow(arcs, 0, 1, rest) or 0
            total += (flow + sum(least[i] * fuel[i] for i in on)) * d.rate
        return total

    return d.case(worth, maximize=False)


def plants(rng: np.random.Generator) -> Case:
    """Uncapacitated, with some links forbidden by a penalty, for the Lagrangian path."""
    d, m = Draft(rng, int(rng.integers(5, 9))), int(rng.integers(5, 10))
    serve = [[d.amount(20, 99) for _ in range(m)] for _ in range(d.n)]
    for j in range(m if rng.random() < 0.5 else 0):
        for i in rng.permutation(d.n)[: d.n // 2]:
            serve[i][j] = 10 ** (d.digits + d.between(6, 11))
    fixed = np.array([float(d.amount(25, 60) * d.step) for _ in serve])
    costs = np.array([[float(cost * d.step) for cost in row] for row in serve])
    best = {
        y: float(sum(map(min, zip(*itertools.compress(serve, y), strict=True))) * d.step)
        for y in itertools.product((0, 1), repeat=d.n)
        if any(y)
    }
    return Case(Splp(costs, 0.7 * fixed, 1.3 * fixed, maximize=False), best)


def rounded(rng: np.random.Generator) -> Case:
    """Lines that each make a k-th of the demand, written to 6 to 15 digits, and a contractor.

    k lines count as enough if the rows' tolerance can make up what the rounding took.
    """
    lines, k = int(rng.integers(3, 8)), int(rng.choice([3, 3, 6, 7]))
    while True:
        demand = Fraction(int(rng.choice([1, 2, 5, 11]))) * Fraction(10) ** int(
            rng.integers(-2, 11)
        )
        written = f"{float(demand / k):.{rng.integers(6, 16)}g}"
        capacity = Fraction(written)
        rooms = [max(min(1e-6, 2e-9 * side), 2.0**-49 * side) for side in (capacity, demand)]
        short = float(demand - k * capacity) / (k * rooms[0] + rooms[1])
        if not 0.4 < short < 2.5:
            break
    make, buy = np.sort(rng.integers(5, 15, lines)), int(rng.integers(20, 40))
    fixed = np.r_[rng.integers(50, 150, lines), rng.integers(2000, 9000)]
    matrix = np.c_[-np.diag([float(written)] * lines + [float(demand)]), np.eye(lines + 1)]
    problem = mpdist.from_arrays(
        np.r_[fixed, np.r_[make, buy] * 100 / float(demand)],
        np.vstack([matrix, np.arange(2 * lines + 2) > lines]),
        np.r_[np.full(lines + 1, -np.inf), float(demand)],
        np.r_[np.zeros(lines + 1), float(demand)],
        upper=np.repeat([1, np.inf], lines + 1),
        integer=np.repeat([1, 0], lines + 1),
        beta=0.3,
    )
    assert isinstance(problem, Problem)
    best = {}
    for y in itertools.product((0, 1), repeat=lines + 1):
        left, total = demand, Fraction(0)
        for cost in itertools.compress(make.tolist(), y):
            total, left = total + cost * min(left, capacity), max(left - capacity, Fraction(0))
        enough = sum(y[:lines]) == k and short < 1
        if y[-1] or enough or not left:
            best[y] = float((total + (0 if enough else buy * left)) * 100 / demand)
    return Case(problem, best, bend=100 * buy * float(k * rooms[0] + rooms[1]) / float(demand) / 16)


def with_huge_ends(case: Case, rng: np.random.Generator) -> Case:
    """One or two choices may turn out unavailable, which users write as a huge cost."""
    problem, at = (
        copy.copy(case.problem),
        rng.permutation(len(case.problem.names))[: rng.integers(1, 3)],
    )
    huge = np.abs(problem.upper).max() * 10.0 ** int(rng.choice([3, 6, 9, 12]))
    problem.lower, problem.upper = problem.lower.copy(), problem.upper.copy()
    (problem.lower if problem.maximize else problem.upper)[at] = -problem.sign * huge
    problem.unit = problem._usual_unit()
    return Case(problem, case.best, case.bend)


FAMILIES: dict[str, Callable[[np.random.Generator], Case]] = {
    "budget": budget,
    "facilities": facilities,
    "lots": lots,
    "commitment": commitment,
    "covering": lambda rng: budget(rng, covering=True),
    "integers": lambda rng: budget(rng, integers=2, covering=bool(rng.random() < 0.5)),
    "plants": plants,
    "rounded": rounded,
}
