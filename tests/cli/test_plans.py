"""Getting a plan and its quantities out of a pool: `query` and `compare`."""

import io
import shutil

import highspy
import pandas as pd
import pyscipopt
import pytest

import mpdist
from tests.support.pools import capacities
from tests.support.shell import ROOT

MODEL = """Minimize
 obj: 3 name_a + 2 p(3,CCGT1)#1 + 5 objective_b + 7 unused + 10
Subject To
 need: name_a + 3 p(3,CCGT1)#1 + 4 objective_b >= 6.1
Bounds
 p(3,CCGT1)#1 <= 0.5
Binaries
 name_a objective_b
End
"""


@pytest.fixture
def lp(cli, tmp_path):
    capacities().save("lp.parquet")
    (tmp_path / "q.csv").write_text("quantity,variables,coefficient\nwind,*wind],\n=co2,p[*,0.5\n")
    (tmp_path / "two.csv").write_text("scenario,gas,carbon\nlow,3,0\nhigh,8,0\n")


def test_highs_and_scip_read_a_solution_file(cli, tmp_path):
    (tmp_path / "m.lp").write_text(MODEL)
    problem = mpdist.read_problem("m.lp", drivers={"p": (3, 2, 4, "name_a")})
    pool = mpdist.solve(problem).pool
    pool.save("pool")
    cli("query", "pool", "p=3", "--solution", "plan.sol")
    plan = pool.values(pool.best({}).index).to_dict()
    assert list(plan.values()) == pytest.approx([1, 1.1 / 3, 1, 0])

    highs = highspy.Highs()
    highs.silent()
    highs.readModel("m.lp")
    assert highs.readSolution("plan.sol", 0) == highspy.HighsStatus.kOk
    assert dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True)) == plan

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem("m.lp")
    start = scip.readSolFile("plan.sol")
    assert {variable.name: start[variable] for variable in scip.getVars()} == plan
    assert scip.checkSol(start, original=True)

    # Each is stopped before it could find a plan of its own.
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("mip_max_nodes", 0)
    highs.run()
    scip.addSol(start)
    scip.setParams({"limits/nodes": 0, "presolving/maxrounds": 0})
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.optimize()
    started = [highs.getObjectiveValue(), scip.getPrimalbound()]
    assert started == pytest.approx([pool.best({}).value] * 2)


@pytest.mark.usefixtures("lp")
def test_a_plan_as_a_table(cli, tmp_path):
    assert "0,1,7001272.0,true" in cli("query", "lp.parquet", "gas=8", "--solution=a.csv").out
    table = pd.read_csv("a.csv", index_col="variable")
    assert table["value"].to_dict() == capacities().values(1).to_dict()
    cli(
        "query", "lp.parquet", "two.csv", "--solution=a.parquet", "--only=*north*", "--only=*solar]"
    )
    assert pd.read_parquet("a.parquet").to_numpy().tolist() == [
        ["low", 0, "p_nom[north wind]", 10],
        ["low", 0, "p_nom[solar]", 0],
        ["high", 1, "p_nom[north wind]", 40],
        ["high", 1, "p_nom[solar]", 0],
    ]
    printed = cli("query", "lp.parquet", "gas=3", "--only", "*wind]")
    assert printed.out == "variable,value\np_nom[north wind],10.0\np_nom[south wind],0.0\n"
    assert "This is plan 0" in printed.err
    shown = cli("query", "lp.parquet", "gas=3", "--only", "*north*", "--show").out
    assert shown.endswith(",true,p_nom[north wind]=10\n")
    assert "written as _" in cli("query", "lp.parquet", "gas=3", "--solution=a.sol").err
    assert " p_nom[north_wind] 10.0\n" in (tmp_path / "a.sol").read_text()


def test_a_refined_plan_is_the_one_written(cli, tmp_path):
    shutil.copytree(ROOT / "docs" / "tutorial", tmp_path, dirs_exist_ok=True)
    pool = mpdist.solve(mpdist.read_problem("plant.lp", intervals="costs.csv")).pool
    pool.save("pool")
    costs = [f"{name}={1 if 'Airport' in name else 400}" for name in pool.names]
    cli("query", "pool", *costs, "--refine=plant.lp", "--solution=a.sol")
    lines = (tmp_path / "a.sol").read_text().splitlines()
    assert lines[0] == "=obj= 831.0"
    assert " lease[Airport] 1.0" in lines
    assert "no cost is given" in cli("query", "pool", costs[0], code=2).err


@pytest.mark.usefixtures("lp")
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("query two.csv --solution=a.sol", "holds one plan"),
        ("query gas=3 --solution=a.txt", "one of .sol, .csv, .parquet"),
        ("query two.csv --solution=two.csv", "give another --solution"),
        ("query gas=3 --solution=a.csv --out=a.csv", "give two files"),
        ("query gas=3 --solution=a.sol --only=p*", "holds every variable"),
        ("query gas=3 --only=nothing*", "no variable matches"),
        ("query gass=3", "did you mean 'gas'"),
        ("query gas.csv", "no cost is given for 'carbon'"),
        ("query gas=3 --quantities=value.csv", "cannot be named 'value'"),
        ("compare --quantities=q.csv --out=q.csv", "one of the inputs"),
        ("compare 0 2", "from 0 to 1"),
        ("compare --along=oil", "not a driver"),
    ],
)
def test_what_is_refused_writes_nothing(cli, tmp_path, words, cause):
    (tmp_path / "gas.csv").write_text("gas\n3\n")
    (tmp_path / "value.csv").write_text("quantity,variables\nvalue,p*\n")
    command, *rest = words.split()
    assert cause in cli(command, "lp.parquet", *rest, code=2).err
    assert not list(tmp_path.glob("a.*"))


@pytest.mark.usefixtures("lp")
def test_quantities_on_the_command_line(cli):
    assert cli("query", "lp.parquet", "two.csv", "--quantities=q.csv").out.splitlines() == [
        "scenario,solution,value,guaranteed,wind,'=co2",
        "low,0,7000720.0,true,10.0,120.0",
        "high,1,7001272.0,true,70.0,12.0",
    ]
    printed = cli("compare", "lp.parquet", "--quantities=q.csv")
    assert printed.out.splitlines() == [
        "quantity,least,most,solution_0,solution_1",
        "wind,10.0,70.0,10.0,70.0",
        "'=co2,12.0,120.0,120.0,12.0",
    ]
    assert "margin is on cost, not on quantities" in printed.err
    assert cli("compare", "lp.parquet", "--along=gas", "--quantities=q.csv").out.splitlines()[
        1:
    ] == [
        "0,2.0,5.0,240.0,7000000.0,10.0,120.0",
        "1,5.0,9.0,24.0,7001080.0,70.0,12.0",
    ]


@pytest.mark.usefixtures("lp")
def test_an_lp_is_compared_by_families(cli):
    table = pd.read_csv(io.StringIO(cli("compare", "lp.parquet", 1, 0).out), index_col="quantity")
    assert table.loc["p[*, gas]"].to_dict() == {"solution_1": 24, "solution_0": 240}
    assert len(table) == 4
    assert "0 of 0" not in cli("compare", "lp.parquet").err
    assert len(cli("compare", "lp.parquet", 0, 1, "--continuous").out.splitlines()) == 27
    assert "borders between these plans come from the tolerance" in cli("ranges", "lp.parquet").err
    capacities(abs_error=0.0, pointwise_error=0.0).save("whole.parquet")
    assert "tolerance" not in cli("ranges", "whole.parquet").err
