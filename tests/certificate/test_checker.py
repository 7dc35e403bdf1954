"""The checker refuses forged proofs, and its parts agree with plain fractions."""

import copy
import functools
import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import mpdist
from jobs.stress import drivers
from mpdist.certificate.checker import Regions, check, regret_conclusion
from mpdist.certificate.format import Branch, Cut, Leaf, Tree, Vector, decode, encode
from mpdist.certificate.polyhedron import ONE, Refusal, scaled
from mpdist.certificate.statement import Statement
from mpdist.certificate.vertices import vertices
from mpdist.core.budget import Budget
from mpdist.core.driven import DrivenProblem
from mpdist.core.model import Model, Rows
from mpdist.core.problem import Problem
from mpdist.numerics.cut_lp import CutLp
from mpdist.proving import tree_search
from mpdist.proving.prover import rounded_up
from mpdist.proving.writer import with_certificate

SIZE = 9
POINTS = np.array(list(itertools.product((0.0, 1.0), repeat=SIZE)))
KINDS = pytest.mark.parametrize("kind", ["drivers", "intervals"])
NOTHING = Vector(np.zeros(0, np.int64), np.zeros(0))


def knapsack(kind, seed):
    """Even seeds pack for profit, and odd ones cover at least cost."""
    rng, packs = np.random.default_rng(seed), seed % 2 == 0
    matrix = rng.integers(5, 40, (2, SIZE)).astype(float)
    cost, side = matrix.sum(axis=0) + rng.integers(0, 15, SIZE), matrix.sum(axis=1) // 2
    rows = Rows.of(matrix, upper=side) if packs else Rows.of(matrix, lower=side)
    ones, names = np.ones(SIZE), [f"x{j}" for j in range(SIZE)]
    model = Model(cost, rows, 0 * ones, ones, ones > 0, packs, 7.0, names)
    if kind == "intervals":
        return Problem(model, np.arange(5), 0.8 * cost[:5], 1.2 * cost[:5])
    exposure = cost[:, None] * rng.choice([0, 0.3], (SIZE, 2))
    return DrivenProblem(model, ["gas", "oil"], [3, 3], [2, 2], [9, 9], exposure, [0.5, 0])


@functools.cache
def feasible(problem):
    activity, rows = POINTS @ problem.model.rows.matrix.T, problem.model.rows
    return POINTS[((rows.lower <= activity) & (activity <= rows.upper)).all(axis=1)]


@functools.cache
def true_error(problem, pool):
    """By enumeration, at every corner of the members' regions."""
    width = pool.upper - pool.lower
    planes = problem.sign * np.c_[pool.base + pool.y @ pool.lower, pool.y * width]
    corners = POINTS[:32, -5:]
    t = drivers.corners(planes, np.random.default_rng(0)) if pool.driven else corners
    optima = [
        (feasible(problem) @ cost).max() + constant + problem.offset
        for cost, constant in map(problem.objective, problem.sign * (pool.lower + width * t))
    ]
    return (optima - (planes[:, :1] + planes[:, 1:] @ t.T).max(axis=0)).max()


@functools.cache
def proved(kind, seed):
    """A pool of two members that loses something, and a proof with both cuts and branches."""
    settings = mpdist.Settings(tolerance=1e-4, rmax=2)
    for problem in (knapsack(kind, seed + 1000 * k) for k in range(20)):
        result = mpdist.solve(problem, **vars(settings))
        if true_error(problem, result.pool) < 0.1:
            continue
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(tree_search, "FEW_INTEGERS", 0)
            patch.setattr(CutLp, "separate", functools.partialmethod(CutLp.separate, rounds=1))
            result = with_certificate(problem, result, settings, Budget(600), None)
        check(problem, result.pool, proof := decode(result.certificate))
        assert true_error(problem, result.pool) <= result.abs_error + 1e-9
        if proof.cuts and any(len(tree.nodes) > 1 for tree in proof.trees):
            return problem, result.pool, proof
    pytest.fail("no model gave a proof with both")


def refusal(problem, pool, proof):
    """Why the checker refuses it after a trip through the file, or nothing if it does not."""
    try:
        check(problem, pool, decode(encode(proof)))
    except Refusal as error:
        return str(error)
    return ""


def changed(steps, k, step):
    return [*steps[:k], step, *steps[k + 1 :]]


def with_tree(proof, k, **changes):
    return replace(proof, trees=changed(proof.trees, k, proof.trees[k]._replace(**changes)))


def without(pool, k):
    keep = np.arange(len(pool)) != k
    members = [member for member, kept in zip(pool.members, keep, strict=True) if kept]
    return replace(pool, y=pool.y[keep], base=pool.base[keep], members=members)


def lowered(problem, pool, proof):
    """A false error, and the certificate with every tree's bound lowered to fit it."""
    trees = [tree._replace(bound=tree.bound - pool.abs_error) for tree in proof.trees]
    return replace(pool, abs_error=true_error(problem, pool) / 2), replace(proof, trees=trees)


@KINDS
def test_a_stronger_cut_is_refused(kind, seeds):
    for problem, pool, proof in (proved(kind, seed) for seed in seeds):
        for k in range(0, len(proof.cuts), 1 + len(proof.cuts) // 4):
            side = math.nextafter(proof.cuts[k].side, -math.inf)
            cuts = changed(proof.cuts, k, proof.cuts[k]._replace(side=side - 2.0**-200))
            assert refusal(problem, pool, replace(proof, cuts=cuts)).startswith(
                f"cut {k}: its side"
            )


def one(key, value=1.0):
    return Vector(np.array([key]), np.array([value]))


@pytest.mark.parametrize(
    ("cut", "why"),
    [
        (Cut(one(0), 0.0, NOTHING, 0, (0.0, 0.0), one(2), one(2)), "its side"),
        (Cut(one(0, 0.5), 0.0, one(0, 0.5), 0, (1.0, -1.0), NOTHING, NOTHING), "whole number"),
        (Cut(one(0), 0.0, one(0, -1.0), 0, (-1.0, -1.0), NOTHING, NOTHING), "wrong sign"),
        (Cut(one(0), 0.0, one(0), 0, (1.0, 0.0), NOTHING, NOTHING), "its side"),
        (Cut(one(SIZE), 0.0, NOTHING, 0, (0.0, 0.0), NOTHING, NOTHING), "the model lacks"),
        (Cut(one(0), 0.0, NOTHING, 0, (0.0, 0.0), one(10**6), NOTHING), "does not exist"),
    ],
    ids=["from itself", "half a split", "weight's sign", "one case only", "no column", "no row"],
)
def test_a_cut_that_removes_a_plan_is_refused(cut, why):
    problem, pool, proof = proved("drivers", 0)
    assert feasible(problem)[:, 0].any()
    assert why in refusal(problem, pool, replace(proof, cuts=[cut]))


@KINDS
def test_a_missing_branch_is_refused(kind, seeds):
    for problem, pool, proof in (proved(kind, seed) for seed in seeds):
        k = max(range(len(proof.trees)), key=lambda k: len(proof.trees[k].nodes))
        nodes = proof.trees[k].nodes
        for forged, why in [(nodes[:-1], "missing"), (nodes[1:], ""), ([], "missing")]:
            found = refusal(problem, pool, with_tree(proof, k, nodes=forged))
            assert found.startswith(f"tree {k}: ")
            assert why in found


def test_a_branch_on_a_continuous_variable_is_refused():
    problem, pool, proof = proved("intervals", 0)
    nodes = [Branch(SIZE, 0), *proof.trees[0].nodes, *proof.trees[0].nodes]
    assert "not an integer" in refusal(problem, pool, with_tree(proof, 0, nodes=nodes))


@KINDS
def test_no_multipliers_prove_less_than_the_optimum(kind, seeds):
    for seed in seeds:
        (problem, pool, proof), rng = proved(kind, seed), np.random.default_rng(seed)
        false, lower = lowered(problem, pool, proof)
        for size in (1e-9, 1e-6, 1e-3, 0.1, 1.0):
            forge = functools.partial(wrong_multipliers, rng, size)
            trees = [tree._replace(nodes=list(map(forge, tree.nodes))) for tree in lower.trees]
            assert refusal(problem, false, replace(lower, trees=trees)).startswith("tree ")
        assert refusal(problem, pool, replace(proof, trees=trees)).startswith("tree ")


def wrong_multipliers(rng, size, node):
    if isinstance(node, Branch):
        return node
    keys, values, _ = node.multipliers
    values = np.round(values * (1 + size * rng.normal(size=len(values))), 12)
    return Leaf(Vector(keys, values), node.ray != (rng.random() < size))


@KINDS
def test_a_forger_who_states_what_follows_gets_no_false_error(kind, seeds):
    """Changes steps at random, and writes down whatever the checker then derives from them."""
    for seed in seeds:
        (problem, whole, proof), rng = proved(kind, seed), np.random.default_rng(seed)
        for trial in range(4):
            pool = without(whole, trial) if kind == "intervals" and trial < len(whole) else whole
            statement = Statement(problem, pool, proof.unit, int(rng.integers(4)))
            exact, solved = statement.polyhedron, []
            for tree in proof.trees:
                cost, constant = statement.objective(tree.prices)
                nodes = random_tree(rng, len(exact.sides), problem.sign, depth=3)
                floor = float(rng.choice([-1e4, tree.bound - 20]))
                bound = exact.tree_bound(cost, Tree(tree.prices, 0, floor, trial, nodes))
                prices = tree.prices and tuple(map(Fraction, tree.prices))
                solved.append((prices, Fraction(rounded_up(bound)) + constant))
            if kind == "drivers":
                everything = np.arange(len(solved))
                weights = [Vector(everything, rng.random(len(solved)) ** 9) for _ in proof.mixtures]
                found = Regions(statement).conclusion(solved, weights)
            else:
                found = regret_conclusion(statement, solved, [])
            assert found.abs_error >= true_error(problem, pool) - 1e-9


def random_tree(rng, rows, sign, depth):
    if depth:
        below, above = (random_tree(rng, rows, sign, depth - 1) for _ in range(2))
        return [Branch(int(rng.integers(SIZE)), int(rng.choice([-1, 0, 0, 0, 1]))), *below, *above]
    values = np.r_[sign * rng.uniform(0.5, 1.5, 2), rng.dirichlet(np.ones(rows - 2))]
    return [Leaf(Vector(np.arange(rows), values), ray=False)]


@KINDS
def test_a_lost_member_is_missed(kind, seeds):
    needed = 0
    for problem, pool, proof in (proved(kind, seed) for seed in seeds):
        for fewer in (without(pool, k) for k in range(len(pool))):
            if true_error(problem, fewer) > pool.abs_error + 1e-9:
                needed += 1
                assert refusal(problem, fewer, proof)
    assert needed


@KINDS
@pytest.mark.parametrize("value", [None, 0.5, 2.0, math.nan], ids=["row", "half", "two", "NaN"])
def test_an_infeasible_member_is_refused(kind, value, seeds):
    for problem, pool, proof in (proved(kind, seed) for seed in seeds):
        everything = dict.fromkeys(problem.model.names, float(problem.maximize))
        member = everything if value is None else pool.solution(1) | {"x8": value}
        forged = replace(pool, members=changed(list(pool.members), 1, member))
        assert refusal(problem, forged, proof).startswith("member 1 is infeasible")


@KINDS
def test_a_member_counts_for_no_more_than_it_is_worth(kind, seeds):
    for problem, pool, proof in (proved(kind, seed) for seed in seeds):
        gain = problem.sign * true_error(problem, pool) / 2
        assert refusal(
            problem, replace(pool, base=pool.base + gain, abs_error=abs(gain) * 1.5), proof
        )


@KINDS
def test_a_stronger_claim_is_refused(kind, seeds):
    for problem, pool, proof in (proved(kind, seed) for seed in seeds):
        most, error = check(problem, pool, proof), true_error(problem, pool)
        claims = [
            ({"abs_error": error * (1 - 1e-9)}, "the pool's error"),
            ({"abs_error": math.nan}, "the pool's error"),
            ({"pointwise_error": float(most.pointwise_error) * (1 - 1e-9)}, "relative error"),
            ({"reference_value": float(most.reference_value) * (1 + 1e-9)}, "reference value"),
        ]
        for claim, why in claims:
            assert why in refusal(problem, replace(pool, **claim), proof)
        assert refusal(problem, *lowered(problem, pool, proof)).startswith("tree 0: its bound")


@KINDS
def test_a_looser_model_or_a_wider_box_is_refused(kind, seeds):
    for problem, pool, proof in (proved(kind, seed) for seed in seeds):
        looser, rows = copy.copy(problem), problem.model.rows
        looser.model = replace(
            problem.model, rows=Rows(rows.matrix, rows.lower - 20, rows.upper + 20)
        )
        wider = replace(pool, lower=pool.lower / 4, upper=pool.upper * 3)
        for model, claim in [(looser, pool), (problem, wider)]:
            assert true_error(model, claim) > pool.abs_error
            assert refusal(model, claim, proof)


def test_wrong_weights_and_missing_steps_are_refused(seeds):
    for problem, pool, proof in (proved("drivers", seed) for seed in seeds):
        count, cheapest = len(proof.mixtures), np.argmin([tree.bound for tree in proof.trees])
        forgeries = [
            ({"mixtures": [one(cheapest)] * count}, "the pool's error"),
            ({"mixtures": [one(0, -1.0)] * count}, "vertex 0: its weights"),
            ({"mixtures": [NOTHING] * count}, "vertex 0: its weights"),
            ({"mixtures": proof.mixtures[1:]}, f"regions have {count} vertices"),
            ({"trees": []}, "a corner of the box"),
        ]
        for changes, why in forgeries:
            assert why in refusal(problem, pool, replace(proof, **changes))
    problem, pool, proof = proved("intervals", 0)
    assert "no tree" in refusal(problem, pool, replace(proof, trees=[]))
    everything = Vector(np.arange(SIZE), np.ones(SIZE))
    assert "plan 0: row" in refusal(problem, pool, replace(proof, plans=[everything]))


@pytest.mark.parametrize(
    ("outlay", "budget", "fits"),
    [(0.1 + 0.2, 0.3, True), (1e12 + 0.01, 1e12, False), (1 + 1e-8, 1, False), (1e-9, 0, False)],
)
def test_members_have_the_stated_tolerance_and_no_more(outlay, budget, fits):
    problem = mpdist.from_arrays([1.0], [[outlay]], row_upper=budget, maximize=True, beta=0.1)
    box = problem.names, problem.lower, problem.upper
    pool = mpdist.Pool(*box, True, np.ones((1, 1)), np.zeros(1), [{problem.names[0]: 1.0}])
    assert (problem.model.violation(np.ones(1)) is None) == fits
    if fits:
        assert Statement(problem, pool, 1.0, 1).polyhedron.box[0] == ONE  # it is a rival too
    else:
        with pytest.raises(Refusal, match="member 0 is infeasible: row"):
            Statement(problem, pool, 1.0, 1)


def test_doubles_are_scaled_exactly():
    values = [0.0, -0.1, 1e300, -(2.0**-200), 3e-44, 2.0**53 - 1]
    assert scaled(values).tolist() == [Fraction(value) * ONE for value in values]
    for value in (1e-50, 2.0**-201, 5e-324):
        with pytest.raises(Refusal, match="not a multiple"):
            scaled([value])


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_vertices_are_those_of_every_system_of_equations(dimensions, seeds):
    """Small whole coefficients make planes that coincide, and many that meet in one point."""
    for seed in range(4 * seeds.start, 4 * seeds.stop):
        planes = np.random.default_rng(seed).integers(-2, 3, (6, dimensions + 1))
        eye, zeros = np.eye(dimensions), np.zeros((dimensions, 1))
        walls = np.vstack([np.c_[eye, zeros, zeros + 1], np.c_[-eye, zeros, zeros + 2]])
        facets = np.vstack([np.c_[-planes[:, 1:], np.ones(6), -planes[:, 0]], walls])
        systems = facets[list(itertools.combinations(range(len(facets)), dimensions + 1))]
        systems = systems[np.abs(np.linalg.det(systems[:, :, :-1])) > 0.5]
        points = np.linalg.solve(systems[:, :, :-1], -systems[:, :, -1:])[:, :, 0]
        points = points[(points @ facets[:, :-1].T + facets[:, -1] > -1e-9).all(axis=1), :-1]
        expected = {tuple(Fraction(v).limit_denominator(1000) for v in point) for point in points}
        box = [(Fraction(-1), Fraction(2))] * dimensions
        assert vertices(box, planes.tolist()) == sorted(expected)
