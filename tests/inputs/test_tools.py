"""One small model in every tool: read, driven through its build function, and written back."""

import itertools
import re
import subprocess
import sys

import highspy
import linopy
import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import pytest
from ortools.linear_solver import pywraplp
from ortools.linear_solver.python import model_builder
from ortools.math_opt.python import mathopt
from ortools.sat.python import cp_model
from pyomo.gdp import Disjunct

import mpdist
from mpdist import InputError, InputWarning
from mpdist.inputs.tools.probing import check_points, extracted
from tests.support.shell import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "error::mpdist.InputWarning")
DRIVERS = {"gas": (30, 10, 80), "co2": (0, 0, 100)}
UNITS, SIZES, NEED = ["coal", "gas", "wood"], np.array([6, 5, 4]), 8


def costs(gas, co2):
    """Of running each unit, of each of its outputs, and the constant."""
    return np.array([20, 35, 50.25]), np.array([12 + co2, gas + co2 / 3, 55]), gas


def optimum(gas, co2):
    fixed, each, constant = costs(gas, co2)
    plans = map(np.array, itertools.product(*(range(size + 1) for size in SIZES)))
    return constant + min(fixed @ (p > 0) + each @ p for p in plans if p.sum() >= NEED)


def total(on, make, gas, co2):
    fixed, each, constant = costs(gas, co2)
    return sum(float(c) * x for c, x in zip([*fixed, *each], [*on, *make], strict=True)) + constant


def rows(on, make):
    limits = [make[i] - int(SIZES[i]) * on[i] <= 0 for i in range(3)]
    return [*limits, make[0] + make[1] + make[2] >= NEED]


def in_pyomo(gas=30, co2=0):
    m = pyo.ConcreteModel()
    m.on, m.make = pyo.Var(UNITS, within=pyo.Binary), pyo.Var(UNITS, bounds=(0, None))
    on, make = list(m.on.values()), list(m.make.values())
    m.rows = pyo.Constraint(range(4), rule=dict(enumerate(rows(on, make))))
    m.cost = pyo.Objective(expr=total(on, make, gas, co2))
    return m


def in_pulp(gas=30, co2=0):
    m = pulp.LpProblem()
    on = [pulp.LpVariable(f"on_{unit}", cat="Binary") for unit in UNITS]
    make = [pulp.LpVariable(f"make_{unit}", 0) for unit in UNITS]
    m += total(on, make, gas, co2)
    for row in rows(on, make):
        m += row
    return m


def in_linopy(gas=30, co2=0):
    m, units = linopy.Model(), pd.Index(UNITS, name="unit")
    fixed, each, constant = costs(gas, co2)
    on = m.add_variables(coords=[units], name="on", binary=True)
    make = m.add_variables(0, coords=[units], name="make")
    extra = m.add_variables(constant, constant, name="objective_constant")
    m.add_constraints(make - pd.Series(SIZES, units) * on <= 0, name="size")
    m.add_constraints(make.sum() >= NEED, name="need")
    m.add_objective((pd.Series(fixed, units) * on + pd.Series(each, units) * make).sum() + extra)
    return m


def in_highspy(gas=30, co2=0):
    m = highspy.Highs()
    m.silent()
    on = [m.addBinary(name=f"on[{unit}]") for unit in UNITS]
    make = [m.addVariable(name=f"make[{unit}]") for unit in UNITS]
    m.addConstrs(rows(on, make))
    m.setObjective(total(on, make, gas, co2))
    return m


def or_tools(new, variable, add="add", minimize="minimize"):
    def build(gas=30, co2=0):
        m = new()
        on = [variable(m, 1, f"on[{unit}]") for unit in UNITS]
        make = [variable(m, 9, f"make[{unit}]") for unit in UNITS]
        for row in rows(on, make):
            getattr(m, add)(row)
        getattr(m, minimize)(total(on, make, gas, co2))
        return m

    return build


def new_int_var(model, most, name):
    return model.new_int_var(0, most, name)


TOOLS = {
    "pyomo": (in_pyomo, lambda m: pyo.value(m.cost)),
    "pulp": (in_pulp, lambda m: pulp.value(m.objective)),
    "linopy": (in_linopy, lambda m: float(m.objective.expression.solution)),
    "highspy": (in_highspy, lambda m: m.val(m.getObjective()[0])),
    "pywraplp": (
        or_tools(
            lambda: pywraplp.Solver.CreateSolver("SCIP"),
            lambda m, most, name: m.IntVar(0, most, name),
            "Add",
            "Minimize",
        ),
        lambda m: total(*np.reshape([v.solution_value() for v in m.variables()], (2, 3)), 70, 90),
    ),
    "model_builder": (
        or_tools(model_builder.Model, new_int_var),
        lambda m: total(*np.reshape(m.export_to_proto().solution_hint.var_value, (2, 3)), 70, 90),
    ),
    "cp_sat": (
        or_tools(cp_model.CpModel, new_int_var),
        lambda m: total(*np.reshape(list(m.proto.solution_hint.values), (2, 3)), 70, 90),
    ),
    "mathopt": (
        or_tools(
            mathopt.Model,
            lambda m, most, name: m.add_integer_variable(lb=0, ub=most, name=name),
            "add_linear_constraint",
        ),
        None,
    ),
}


@pytest.fixture(scope="module")
def pool():
    return mpdist.solve(mpdist.from_model(in_pyomo, drivers=DRIVERS), tolerance=1e-4).pool


@pytest.mark.parametrize("tool", TOOLS)
def test_every_tool_gives_a_true_pool_and_takes_a_plan_back(tool):
    build, value_in = TOOLS[tool]
    pool = mpdist.solve(mpdist.from_model(build, drivers=DRIVERS), tolerance=1e-4).pool
    for gas, co2 in np.random.default_rng(0).uniform(pool.lower, pool.upper, (5, 2)):
        assert -1e-6 <= pool.best([gas, co2]).value - optimum(gas, co2) <= pool.abs_error + 1e-6
    best, model = pool.best({"gas": 70, "co2": 90}), build(70, 90)
    assert pool.values(best.index)["make_wood" if tool == "pulp" else "make[wood]"] == 4
    if value_in is None:
        with pytest.raises(InputError, match=r"use pool\.values"):
            pool.apply(best.index, model)
    else:
        pool.apply(best.index, model)
        assert value_in(model) == pytest.approx(best.value)


def test_one_model_takes_the_arguments_of_read_problem():
    for given in (in_pulp(), in_pulp):
        problem = mpdist.from_model(given, beta=0.2, only="on_c*")
        assert (problem.names, problem.lower, problem.upper) == (["on_coal"], 16, 24)


def test_a_pool_from_an_export_is_applied_despite_its_spelling(tmp_path):
    in_pyomo().write(str(tmp_path / "m.lp"), io_options={"symbolic_solver_labels": True})
    pool = mpdist.solve(mpdist.read_problem(tmp_path / "m.lp", beta=0.01)).pool
    pool.apply(0, model := in_pyomo())
    assert pyo.value(model.cost) == pytest.approx(optimum(30, 0))


def test_another_model_is_refused_and_left_alone(pool):
    model = in_pyomo()
    model.oil = pyo.Var(bounds=(0, 1))
    pool.apply(0, model)  # in no row, so it does no harm
    model.cost.expr += model.oil
    model.on["coal"].value = None
    with pytest.raises(InputError, match="the pool has no variable 'oil'"):
        pool.apply(0, model)
    assert model.on["coal"].value is None
    with pytest.raises(InputError, match="number"):
        pool.apply(len(pool), in_pyomo())
    with pytest.raises(InputError, match="type dict is not a model"):
        pool.apply(0, {})


def test_a_plan_that_breaks_the_model_gets_a_warning(pool):
    model = in_pyomo()
    model.more = pyo.Constraint(expr=sum(model.make.values()) >= 12)
    with pytest.warns(InputWarning, match="infeasible in this model: row 'more'"):
        pool.apply(0, model)


def changed(change):
    def build(gas, co2):
        change(model := in_pyomo(gas, co2), gas, co2)
        return model

    return build


def with_cost(extra):
    return changed(
        lambda m, gas, co2: m.cost.set_value(m.cost.expr + extra(gas, co2) * m.on["gas"])
    )


def with_row(side):
    return changed(
        lambda m, *prices: m.add_component(
            "cap", pyo.Constraint(expr=m.make["gas"] <= side(*prices))
        )
    )


CALLS = itertools.count()
REFUSED = {
    "square": (with_cost(lambda gas, _: gas**2), r"not linear in 'gas': .* of 'on\[gas\]'"),
    "floor": (with_cost(lambda gas, _: max(gas, 11)), "not linear in 'gas': at gas=10,"),
    "cents": (with_cost(lambda gas, _: round(gas / 7, 2)), "not linear in 'gas'.*round"),
    "product": (with_cost(lambda gas, co2: gas * co2), r"'gas' and 'co2' multiply.*'on\[gas\]'"),
    "one-corner": (with_cost(lambda gas, co2: max(co2 - gas - 85, 0)), "'gas' and 'co2' multiply"),
    "constant": (
        changed(lambda m, gas, _: m.cost.set_value(m.cost.expr + 1 / gas)),
        "not linear in 'gas'.*the constant",
    ),
    "row": (with_row(lambda _, co2: 5 + co2), "more than costs changes with 'co2'.*'cap' differs"),
    "row-at-low-prices": (with_row(lambda gas, _: 5 + (gas < 12)), "with 'gas': at gas=10,.*'cap'"),
    "bound": (changed(lambda m, gas, _: m.make["gas"].setub(gas)), r"upper bound of 'make\[gas\]'"),
    "random": (
        with_cost(lambda *_: next(CALLS) ** 2),
        "at the same prices differ",
    ),
    "no-effect": (lambda **_: in_pyomo(), "same costs at every price"),
    "no-return": (lambda **_: None, "at the base prices: None is not a model"),
    "keywords": (lambda gas, carbon: None, r"as keywords \(gas, co2\)"),
    "nan": (
        with_cost(lambda gas, _: np.nan if gas > 79 else 0),
        "at gas=80 the objective holds NaN",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_function_that_is_not_linear_in_costs_is_refused_by_name(case):
    build, message = REFUSED[case]
    with pytest.raises(InputError, match=message):
        mpdist.from_model(build, drivers=DRIVERS)


def test_the_users_own_error_says_at_which_prices():
    with pytest.raises(ZeroDivisionError, match="at gas=80"):
        mpdist.from_model(with_cost(lambda gas, _: 1 / (gas - 80)), drivers=DRIVERS)


def test_a_function_takes_no_exposures():
    with pytest.raises(InputError, match="drop exposures"):
        mpdist.from_model(in_pyomo, drivers=DRIVERS, exposures={"gas": {"on[gas]": 1}})


@pytest.mark.parametrize("count", [1, 2, 3, 4, 10, 11])
def test_each_two_drivers_meet_at_all_their_ends(count):
    inside, *corners = check_points(np.zeros(count), np.ones(count))
    assert ((inside > 0) & (inside < 1)).all()
    for chosen in itertools.combinations(range(count), min(count, 2)):
        assert len({tuple(corner[list(chosen)]) for corner in corners}) == 2 ** len(chosen)


def test_one_model_with_mutable_prices_and_its_costs_in_a_row():
    m = in_pyomo()
    m.gas, m.co2, m.sum = pyo.Param(mutable=True), pyo.Var(), pyo.Var()
    spent = m.gas * (m.make["gas"] + 1) + m.co2 * (m.make["coal"] + m.make["gas"] / 3)
    m.define = pyo.Constraint(expr=m.sum == in_terms_of(m, 0, 0) + spent)
    m.cost.set_value(m.sum)

    def build(gas, co2):
        m.gas.value = gas
        m.co2.fix(co2)
        return m

    pool = mpdist.solve(mpdist.from_model(build, drivers=DRIVERS), tolerance=1e-4).pool
    best = pool.best([70, 90])
    pool.apply(best.index, build(70, 90))
    assert m.sum.value == pytest.approx(best.value) == optimum(70, 90)


def in_terms_of(model, gas, co2):
    return total(model.on.values(), model.make.values(), gas, co2)


def test_pyomo_is_read_as_its_own_compiler_reads_it():
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

    m = pyo.ConcreteModel()
    m.p, m.off = pyo.Param(initialize=3, mutable=True), pyo.Block()
    m.x = pyo.Var([(1, "a b"), (2, "c,d")], bounds=(-m.p, 7), within=pyo.NonNegativeIntegers)
    m.off.y, m.z = pyo.Var(within=pyo.PercentFraction), pyo.Var(bounds=(-m.p, None))
    m.off.never = pyo.Constraint(expr=m.z**2 <= 0)
    m.off.deactivate()
    (a, b), y = m.x.values(), m.off.y
    m.same, m.e = pyo.Reference(m.x[1, :]), pyo.Expression(expr=2 * (a - y / 4) + 1)
    m.c = pyo.ConstraintList()
    for row in (m.e + a >= m.p * b - 2, -(m.z - m.p) == a + a, a <= 1, m.z <= 5):
        m.c.add(row)
    m.c[3].deactivate()
    m.o = pyo.Objective(expr=m.p * m.e - m.z + 4, sense=pyo.maximize)
    ours = extracted(m).model
    theirs = LinearStandardFormCompiler().write(m, mixed_form=True, set_sense=None)
    order = [list(ours.names).index(variable.name) for variable in theirs.columns]
    assert len(ours) == len(order)
    assert list(ours.row_names) == [row.constraint.name for row in theirs.rows]
    assert np.array_equal(ours.rows.matrix.toarray()[:, order], theirs.A.toarray())
    sides = np.where(np.isfinite(ours.rows.upper), ours.rows.upper, ours.rows.lower)
    assert np.array_equal(sides, theirs.rhs)
    assert np.array_equal(ours.cost[order], theirs.c.toarray()[0])
    assert (ours.constant, ours.maximize) == (theirs.c_offset[0], True)
    assert (list(ours.lower), list(ours.upper)) == ([0, 0, -3, 0], [7, 7, np.inf, 1])
    assert list(ours.integer) == [True, True, False, False]


def test_linopy_with_masks_dates_and_scaling():
    m, hours = linopy.Model(), pd.date_range("2030-01-01", periods=2, freq="h", name="hour")
    used = pd.DataFrame([[True, False], [True, True]], hours, pd.Index(["a b", "c"], name="unit"))
    x = m.add_variables(1, 4, coords=used.axes, name="Unit-p", mask=used, scaling=8)
    m.add_constraints(x.sum("unit") <= 3, name="most", mask=pd.Series([False, True], hours))
    m.add_objective(2 * x.sum(), sense="max", scaling=4)
    model = extracted(m).model
    assert list(model.names)[1] == "Unit-p[2030-01-01 01:00:00, a b]"
    assert list(model.row_names) == ["most[2030-01-01 01:00:00]"]
    pool = mpdist.solve(mpdist.from_model(m, intervals={model.names[2]: (1.5, 2)})).pool
    pool.apply(pool.best([1.5]).index, m)
    assert np.array_equal(x.solution, [[4, np.nan], [2, 1]], equal_nan=True)
    assert m.objective.value == 14


def pyomo_with(name, part):
    model = in_pyomo()
    model.add_component(name, part(model))
    return model


def edited(build, edit):
    edit(model := build())
    return model


NOT_LINEAR = {
    "constraint 'q'": lambda: pyomo_with("q", lambda m: pyo.Constraint(expr=m.on["gas"] ** 2 <= 1)),
    "SOSConstraint 's'": lambda: pyomo_with("s", lambda m: pyo.SOSConstraint(var=m.make, sos=1)),
    "Disjunct 'd'": lambda: pyomo_with("d", lambda _: Disjunct()),
    "'v' has gaps": lambda: pyomo_with("v", lambda _: pyo.Var(within=pyo.RangeSet(0, 8, 2))),
    "more than one objective": lambda: pyomo_with("o", lambda m: pyo.Objective(expr=m.on["gas"])),
    "create_instance": pyo.AbstractModel,
    "quadratic objective": lambda: edited(
        in_linopy, lambda m: m.add_objective((m["make"] ** 2).sum(), overwrite=True)
    ),
    "ordered set on 'make2'": lambda: edited(
        in_linopy,
        lambda m: m.add_sos_constraints(
            m.add_variables(0, 1, [pd.RangeIndex(2, name="i")], name="make2"), 1, "i"
        ),
    ),
    "special ordered set": lambda: edited(
        in_pulp, lambda m: m.sos1.update(s={m.variables()[0]: 1})
    ),
    r"semi-continuous variable 'make\[coal\]'": lambda: edited(
        in_highspy, lambda m: m.changeColIntegrality(3, highspy.HighsVarType.kSemiContinuous)
    ),
}


@pytest.mark.parametrize("message", NOT_LINEAR)
def test_what_is_not_linear_is_refused_by_name(message):
    with pytest.raises(InputError, match=message):
        mpdist.from_model(NOT_LINEAR[message](), beta=0.1)


@pytest.mark.slow
def test_no_tool_is_imported_until_its_model_is_given():
    tools = {"pypsa", "linopy", "pyomo", "pulp"}
    code = f"import sys, mpdist; mpdist.from_model; assert not {tools} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
def test_a_build_function_serves_in_a_sweeps_generator(sweep, tmp_path):
    page = (ROOT / "docs" / "tools.md").read_text()
    program, generator = re.findall(r"```python\n(.*?)```", page, re.S)
    (tmp_path / "problem").mkdir()
    (tmp_path / "heat.py").write_text(program.partition("problem =")[0] + generator)
    (tmp_path / "problem" / "heat.yaml").write_text("_target_: heat.generator\nhighest_gas: 90\n")
    sweep("run", "--config-dir", ".", "problem=heat", "problem.highest_gas=36,90", "out=out")
    runs = mpdist.load_runs("out")
    assert (len(runs), set(runs["status"])) == (2, {"certified"})
    assert "2 of 2 pools verified" in sweep("verify", "out", "--samples=2").out
