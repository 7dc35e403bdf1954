"""Models from files and from memory."""

import bz2
import csv
import gzip
import itertools
import lzma

import numpy as np
import pytest
from ortools.linear_solver import pywraplp
from ortools.linear_solver.python import model_builder
from ortools.math_opt.python import mathopt
from ortools.sat.python import cp_model
from scipy import sparse

import mpdist
from mpdist.problems import fchmkp, splp
from tests.support.shell import TUTORIAL

LP = """Maximize
 obj: 5 open[P1,a-b] + 4 año + 0.5 g + 2 c + 10
Subject To
 c1: 3 open[P1,a-b] + 2 año + g + c + c <= 6.5
Bounds
 g <= 3
 c <= 1
Binaries
 open[P1,a-b] año
Generals
 g
End
"""
MPS = """NAME T
OBJSENSE
    MAX
ROWS
 N obj
 L c1
COLUMNS
 M1 'MARKER' 'INTORG'
 open[P1,a-b] obj 5 c1 3
 año obj 4 c1 2
 g obj 0.5 c1 1
 M2 'MARKER' 'INTEND'
 c obj 2 c1 2
RHS
 rhs c1 6.5 obj -10
RANGES
 rng c1 4
BOUNDS
 BV b open[P1,a-b]
 BV b año
 UP b g 3
 UP b c 1
ENDATA
"""
PULP = "*SENSE:Maximize\n" + MPS.replace("OBJSENSE\n    MAX\n", "")
ONE_LINE_SENSE = MPS.replace("OBJSENSE\n    MAX", "OBJSENSE MAX")
OR_LIBRARY = "2 3\ncapacity 10.\n58 12\n1 1 9\n1 2 8\n7\n9\n3\n"
UFLLIB = "FILE: x\n2 3 0\n1 10 1 2 9\n2 12 9 8 3\n"


def written(folder, content, name="model"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("text", [LP, MPS, PULP, ONE_LINE_SENSE])
@pytest.mark.parametrize("saved", ["utf-8", "utf-8-sig", "utf-16", "cp1252", gzip, bz2, lzma])
def test_sense_constant_and_names_are_kept(tmp_path, text, saved, recwarn):
    packed = hasattr(saved, "compress")
    data = saved.compress(text.encode()) if packed else text.replace("\n", "\r\n").encode(saved)
    pool = mpdist.solve(mpdist.read_problem(written(tmp_path, data), beta=0)).pool
    assert any(w.category is mpdist.InputWarning for w in recwarn) == (saved == "cp1252")
    assert pool.names == ["open[P1,a-b]", "año"]
    assert pool.solution(0) == {"open[P1,a-b]": 1, "año": 1, "c": 0.75}
    assert pool.best([5, 4]).value == 20.5


def test_ranges_and_small_coefficients_are_kept(tmp_path):
    model = mpdist.read_problem(
        written(tmp_path, MPS.replace("0.5 c1 1", "1e-11 c1 1e-12")), beta=0
    ).model
    assert (model.rows.lower[0], model.rows.upper[0]) == (2.5, 6.5)
    assert (model.cost[2], model.rows.matrix[0, 2]) == (1e-11, 1e-12)


@pytest.mark.parametrize("text", [OR_LIBRARY, UFLLIB, UFLLIB.removeprefix("FILE: x\n")])
def test_both_facility_layouts(tmp_path, text):
    problem = mpdist.read_problem(written(tmp_path, text), intervals={"open_2": (1, 13)})
    assert (problem.names, list(problem.lower), list(problem.upper)) == (
        ["open_1", "open_2"],
        [10, 1],
        [10, 13],
    )
    pool = mpdist.solve(problem, tolerance=0).pool
    assert list(pool.best([[10, 1], [10, 13]]).value) == [17, 22]


def test_only_takes_brackets_literally():
    for only, count in (("lease[Port]", 1), ("lease[?ort*", 2), (["*Ridge*", "*Port*"], 2)):
        assert len(mpdist.read_problem(TUTORIAL / "plant.lp", beta=0.1, only=only).names) == count


BAD_MODELS = {
    "empty": ("", "empty"),
    "prose": ("Dear Sir,\n", "not an MPS"),
    "pickle": (b"\x80\x04\x95\x00\x00.", "not"),
    "cut-lp": (LP[:-20], "truncated"),
    "cut-mps": (MPS[:-30], "truncated"),
    "cut-gzip": (gzip.compress(MPS.encode())[:-20], "truncated"),
    "cut-bzip2": (bz2.compress(MPS.encode())[:-20], "bzip2 data are truncated"),
    "cut-xz": (lzma.compress(MPS.encode())[:-20], "xz data are truncated"),
    "too-large-xz": (lzma.compress(b" " * (2 << 20), preset=0), "limit of 1 MB"),
    "cut-facility": (OR_LIBRARY[:-3], "truncated"),
    "word-in-facility": (UFLLIB.replace("8", "eight"), "line 4: 'eight'"),
    "syntax": (LP.replace("<= 6.5", "<= <="), "line 4"),
    "unknown-row": (MPS.replace("c obj 2 c1", "c obj 2 c9"), "c9"),
    "nan": (LP.replace("0.5 g", "nan g"), "line 2: NaN"),
    "quadratic-row": (LP.replace("g + c + c", "[ g * c ]"), "quadratic"),
    "quadratic-objective": (LP.replace("+ 10", "+ [ c ^2 ] / 2"), "quadratic"),
    "sos": (LP.replace("End", "SOS\n s1: S1:: g:1 c:2\nEnd"), "SOS"),
    "no-cost": (LP.replace("5 open[P1,a-b] + 4 año +", ""), "no binary variable has a cost"),
    "infeasible": (LP.replace("<= 6.5", ">= 60"), "infeasible"),
    "crossed-bounds": (LP.replace("c <= 1", "2 <= c <= 1"), "infeasible"),
    "unbounded": (LP.replace("+ 10", "+ free"), "unbounded"),
    "zero": (LP.replace("+ 10", "- 10.5"), "abs_tolerance"),
    "too-large": (gzip.compress(b" " * (2 << 20)), "limit of 1 MB"),
}


@pytest.mark.parametrize(("content", "named"), BAD_MODELS.values(), ids=BAD_MODELS)
def test_a_bad_model_gets_one_line_and_overwrites_nothing(
    cli, tmp_path, monkeypatch, content, named
):
    monkeypatch.setenv("MPDIST_MAX_FILE_MB", "1")
    written(tmp_path, content, "mine.txt")
    out = written(tmp_path, "precious", "out.parquet")
    error = cli("solve", "mine.txt", "--beta", 0.05, "--out", out, code=2).err.splitlines()[-1]
    assert "mine.txt" in error
    assert named in error
    assert out.read_text() == "precious"


def test_an_optimum_that_can_be_zero_is_solved_with_abs_tolerance(tmp_path):
    problem = mpdist.read_problem(written(tmp_path, BAD_MODELS["zero"][0]), beta=0.05)
    result = mpdist.solve(problem, abs_tolerance=0.1)
    assert (result.status, result.reference_value) == ("certified", 0)


def built_with_pywraplp():
    model = pywraplp.Solver.CreateSolver("SCIP")
    a, b, g = model.BoolVar("a"), model.BoolVar("b"), model.IntVar(0, 3, "g")
    model.Add(3 * a + 2 * b + g <= 6)
    model.Maximize(5 * a + 4 * b + g + 10)
    return model


def built_with(kind):
    model = kind()
    if kind is mathopt.Model:
        model.delete_variable(model.add_variable())
        a, b = (model.add_binary_variable(name=name) for name in "ab")
        g, add = model.add_integer_variable(lb=0, ub=3, name="g"), model.add_linear_constraint
    else:
        a, b, g, add = (
            model.new_bool_var("a"),
            model.new_bool_var("b"),
            model.new_int_var(0, 3, "g"),
            model.add,
        )
    add(3 * a + 2 * b + g <= 6)
    model.maximize(5 * a + 4 * b + g + 10)
    return model


@pytest.mark.parametrize("kind", [None, mathopt.Model, model_builder.Model, cp_model.CpModel])
def test_or_tools_models(kind):
    model = built_with(kind) if kind else built_with_pywraplp()
    pool = mpdist.solve(mpdist.from_ortools(model, beta=0)).pool
    assert (pool.solution(0), pool.best({"a": 5, "b": 4}).value) == ({"a": 1, "b": 1, "g": 1}, 20)


def test_non_linear_or_tools_models_are_refused():
    quadratic, logical = built_with(mathopt.Model), built_with(cp_model.CpModel)
    quadratic.maximize(next(quadratic.variables()) * next(quadratic.variables()))
    logical.add_all_different([logical.new_bool_var("z")])
    for model in (quadratic, logical):
        with pytest.raises(mpdist.InputError, match="non-linear"):
            mpdist.from_ortools(model, beta=0.1)


def feasible_points(model):
    points = map(np.array, itertools.product((0.0, 1.0), repeat=len(model)))
    return {tuple(point) for point in points if model.violation(point) is None}


class Collector(cp_model.CpSolverSolutionCallback):
    def __init__(self):
        super().__init__()
        self.points = set()

    def on_solution_callback(self):
        self.points.add(tuple(self.response_proto.solution))


@pytest.mark.parametrize(
    "rule",
    [
        lambda m, a, b, c: m.add_exactly_one(a, ~b, c),
        lambda m, a, b, c: m.add_at_most_one(~a, ~b, c),
        lambda m, a, b, c: m.add_at_most_one(a, a, ~c, c),
        lambda m, a, b, c: m.add_bool_or(a, ~b),
        lambda m, a, b, c: m.add_bool_or(a, ~b).only_enforce_if(~c),
        lambda m, a, b, c: m.add_bool_and(a, ~b),
        lambda m, a, b, c: m.add_bool_and(~a).only_enforce_if(b, ~c),
        lambda m, a, b, c: m.add_implication(~a, ~b),
        lambda m, a, b, c: m.add_bool_xor(a, ~b),
        lambda m, a, b, c: m.add(2 * ~a + b - c >= 2),
        lambda m, a, b, c: m.add_assumptions([~a, c]),
    ],
    ids=[
        "exactly one",
        "at most one",
        "repeated",
        "or",
        "enforced or",
        "and",
        "enforced and",
        "implication",
        "xor",
        "linear",
        "assumptions",
    ],
)
def test_boolean_constraints_allow_what_cp_sat_allows(rule):
    model, solver, collector = cp_model.CpModel(), cp_model.CpSolver(), Collector()
    rule(model, *(model.new_bool_var(name) for name in "abc"))
    solver.parameters.enumerate_all_solutions = True
    solver.solve(model, collector)
    problem = mpdist.from_ortools(model, intervals={"a": (1, 2)})
    assert 0 < len(collector.points) < 8
    assert feasible_points(problem.model) == collector.points


@pytest.mark.parametrize(
    ("rule", "optimum"),
    [
        (lambda m, a, b: (m.add(a + b <= 1), m.add_assumption(~a)), 8),
        (lambda m, a, b: (m.add(a + b <= 1), m.proto.objective.domain.extend([-9, 0])), 8),
        (lambda m, a, b: m.add_exactly_one(a, b), 10),
        (lambda m, a, b: m.add_at_most_one(a, b), 10),
        (lambda m, a, b: m.add_bool_or(a, b), 18),
        (lambda m, a, b: m.add_implication(a, b), 18),
    ],
    ids=["assumption", "objective-domain", "exactly-one", "at-most-one", "or", "implication"],
)
def test_every_field_of_a_cp_sat_model_counts(rule, optimum):
    model = cp_model.CpModel()
    a, b = model.new_bool_var("a"), model.new_bool_var("b")
    model.maximize(10 * a + 8 * b)
    rule(model, a, b)
    result = mpdist.solve(mpdist.from_ortools(model, beta=0.05))
    assert (result.status, result.pool.best({"a": 10, "b": 8}).value) == ("certified", optimum)


@pytest.mark.parametrize(
    ("kind", "change", "named"),
    [
        (cp_model.CpModel, lambda m, z: m.add(z <= 0).only_enforce_if(z), "only_enforce_if"),
        (cp_model.CpModel, lambda m, z: m.add(3 * z != 1), "gap"),
        (cp_model.CpModel, lambda m, z: m.add_bool_xor(z, z, z), "bool_xor"),
        (cp_model.CpModel, lambda m, z: m.add((2**53 + 1) * z <= 1), "too many digits"),
        (model_builder.Model, lambda m, z: m.add_enforced(z <= 0, z, True), "general constraint"),
        (mathopt.Model, lambda m, z: m.add_auxiliary_objective(priority=1), "more than one"),
        (mathopt.Model, lambda m, z: m.add_indicator_constraint(indicator=z), "indicator"),
    ],
    ids=["enforced", "gap", "xor", "digits", "general", "two objectives", "indicator"],
)
def test_what_cannot_be_honoured_is_named(kind, change, named):
    model = built_with(kind)
    change(model, model.add_binary_variable() if kind is mathopt.Model else model.new_bool_var("z"))
    with pytest.raises(mpdist.InputError, match=named):
        mpdist.from_ortools(model, beta=0.1)


@pytest.mark.parametrize("big", [np.inf, 1e20, 1e30])
def test_huge_limits_are_no_limits(big):
    rows = [[0, 0, 1], [-9, -9, 1]], [5, -big], [big, 0]
    problem = mpdist.from_arrays([3, 4, 2], *rows, upper=[1, 1, big], integer=[1, 1, 0], beta=0.2)
    result = mpdist.solve(problem)
    assert (result.status, len(result.pool), result.pool.best([3, 4]).value) == ("certified", 2, 13)


@pytest.mark.parametrize("form", [np.array, sparse.csc_matrix, sparse.coo_array])
def test_arrays(form):
    problem = mpdist.from_arrays([3, 2, 4], form([[1, 1, 1]]), 2, intervals={"x2": (1, 5)})
    assert list(mpdist.solve(problem).pool.best([[1], [5]]).value) == [3, 5]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"cost": [1, 2]}, "2 variables"),
        ({"cost": [1, np.nan, 2]}, "NaN"),
        ({"names": "aab"}, "named 'a'"),
        ({"upper": [1, 1]}, "do not fit"),
        ({"beta": None}, "beta"),
        ({"beta": 5}, "0.05"),
    ],
)
def test_bad_arrays(change, named):
    with pytest.raises(mpdist.InputError, match=named):
        mpdist.from_arrays(**{"cost": [3, 2, 4], "matrix": [[1, 1, 1]], "beta": 0.1} | change)


def test_the_generators_follow_the_thesis():
    plants = splp.Generator(n=30, fmin=100, fmax=400, beta=0.1)(np.random.default_rng(0))
    cheapest, dearest = plants.profits.sum(axis=1).argsort()[[0, -1]]
    assert plants.lower[[cheapest, dearest]] == pytest.approx([-110, -440], abs=2)
    assert plants.upper[[cheapest, dearest]] == pytest.approx([-90, -360], abs=2)
    assert (plants.profits.diagonal() == plants.profits.max(axis=0)).all()
    for basis, count in (("items", 200), ("knapsacks", 10)):
        sacks = fchmkp.Generator(10, 200, 0.5, 0.05, basis)(np.random.default_rng(0))
        assert sacks.capacities.sum() == pytest.approx(500 * count * 0.5, abs=5)


def test_public_files_give_their_published_optima(data):
    slow = ("333GapCS", "dcmulti", "p0201", "pythonmip")
    with (data / "optima.tsv").open() as table:
        rows = [
            row
            for row in csv.DictReader(table, delimiter="\t")
            if not any(s in row["file"] for s in slow)
        ]
    for row in rows:
        if "exmip1" in row["file"] or "flugpl" in row["file"]:
            with pytest.raises(mpdist.InputError, match="no binary variable has a cost"):
                mpdist.read_problem(data / row["file"], beta=0)
            continue
        optimum = float(row["optimum"])
        result = mpdist.solve(
            mpdist.read_problem(data / row["file"], beta=0), abs_tolerance=None if optimum else 0.01
        )
        assert result.pool.best(result.pool.lower).value == pytest.approx(optimum, rel=1e-4), row
        assert result.reference_value == pytest.approx(abs(optimum), rel=1e-4), row
