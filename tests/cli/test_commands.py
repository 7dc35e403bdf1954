"""A planner's commands: solve, query and verify."""

import io
import json
import lzma
import pickle
import re
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import mpdist
from tests.support.brute import instance, true_error
from tests.support.shell import TUTORIAL, in_background

MODEL, COSTS, OFFERS = (TUTORIAL / name for name in ("plant.lp", "costs.csv", "offers.csv"))


@pytest.fixture(scope="module")
def pool():
    return mpdist.solve(mpdist.read_problem(MODEL, intervals=COSTS)).pool


@pytest.fixture
def saved(pool, tmp_path):
    pool.save(tmp_path / "pool.parquet")
    return tmp_path / "pool.parquet"


def test_json_is_strict_and_complete(cli):
    fields = json.loads(cli("solve", MODEL, "tolerance=0.01", "--intervals", COSTS, "--json").out)
    assert (fields["status"], fields["solutions"]) == (
        "certified",
        len(mpdist.Pool.load(fields["out"])),
    )
    assert fields["rel_error"] == fields["abs_error"] / fields["reference_value"] <= 0.01
    assert fields["settled"]["lease[Airport]"] == 0
    late = cli("solve", MODEL, "--beta=0.1", "tmax=1e-9", "--json", code=1)
    assert json.loads(late.out, parse_constant=pytest.fail)["abs_error"] is None


def test_solve_says_what_it_read(cli, tmp_path):
    (tmp_path / "m.lp.xz").write_bytes(
        lzma.compress(b"Max\n 3 a + g + c - 2.5\nst\n a + g + c <= 9\nBin\n a\nGen\n g\nEnd\n")
    )
    said = (
        "Read m.lp.xz: maximize; 3 variables (1 binary, 1 general integer), 1 constraint, "
        "objective constant -2.5, 1 uncertain cost."
    )
    assert cli("solve", "m.lp.xz", "--beta=0.1").out.startswith(said)
    printed = cli("solve", "m.lp.xz", "--beta=0.1", "--json")
    fields = json.loads(printed.out)
    assert printed.err.startswith(said)
    assert (fields["model"]["sense"], fields["model"]["constant"]) == ("maximize", -2.5)
    assert fields["out"] == "m.pool.parquet"


def test_a_guessed_encoding_is_one_line_and_can_be_overridden(cli, tmp_path):
    (tmp_path / "m.lp").write_text(
        "Max\n 3 зима + 3 b\nst\n зима + b <= 1\nBin\n зима b\nEnd\n", "utf-8"
    )
    (tmp_path / "t.csv").write_text("variable,lower,upper\nзима,2,4\n", "cp1251")
    warning, _ = cli("solve", "m.lp", "--intervals", "t.csv", code=2).err.splitlines()
    assert warning.startswith("mpdist: warning: t.csv, line 2: the text is not UTF-8")
    flags = ("--intervals", "t.csv", "--encoding", "cp1251")
    assert "warning" not in cli("solve", "m.lp", *flags).err
    cli("verify", "m.pool.parquet", "m.lp", "--samples=1", *flags)


def test_a_budget_gives_a_hint(cli):
    assert (
        "raise rmax, or relax tolerance" in cli("solve", MODEL, "--intervals", COSTS, "rmax=1").out
    )


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["tolerence=1"], "did you mean 'tolerance'"),
        (["--out", MODEL], "one of the inputs"),
        (["--out", "absent/pool.parquet"], "folder"),
        (["--intervals", COSTS], "not both"),
        (["--only", "nothing*"], "nothing*"),
        (["backend=lagrangian"], "plant location"),
        (["--frobnicate"], "--frobnicate"),
    ],
)
def test_bad_arguments(cli, words, named):
    assert named in cli("solve", MODEL, "--beta=0.1", *words, code=2).err


def test_ctrl_c_keeps_the_pool(cli, tmp_path):
    weights = np.random.default_rng(0).integers(50, 100, 60)
    total = " + ".join(f"{weight} y{at}" for at, weight in enumerate(weights))
    names = " ".join(f"y{at}" for at in range(60))
    (tmp_path / "hard.lp").write_text(
        f"Max\n {total}\nSubject To\n {total} <= 2000\nBinaries\n {names}\nEnd\n"
    )
    with in_background("solve", "hard.lp", "--beta=0.05", "rmax=99999") as solver:
        next(line for line in solver.stdout if re.search(r"plans, error at most \d", line))
        solver.send_signal(signal.SIGINT)
        printed = solver.communicate()[0]
    assert solver.returncode == 130
    assert "Interrupted, not certified" in printed
    assert np.isfinite(mpdist.Pool.load("hard.pool.parquet").abs_error)
    cli("verify", "hard.pool.parquet", "hard.lp", "--samples=1")


def test_every_form_of_scenario_gives_the_same_decision(pool):
    table = pd.read_csv(OFFERS)
    matrix = table[pool.names].to_numpy()
    values = matrix @ pool.y.T + pool.base
    for form in (matrix, matrix.tolist(), table.iloc[:, ::-1], table.to_dict("list")):
        decision = pool.best(form)
        assert np.array_equal(decision.index, values.argmin(axis=1))
        assert np.array_equal(decision.value, values.min(axis=1))
        assert decision.guaranteed.tolist() == [True, True, True, False]
    for form in (matrix[1], table.iloc[1], table.iloc[1].to_dict()):
        assert pool.best(form) == (values[1].argmin(), values[1].min(), True)
    many = np.tile(matrix, (2000, 1))
    assert np.array_equal(pool.best(many).value, np.tile(values.min(axis=1), 2000))
    assert not replace(pool, abs_error=np.inf).best(matrix[0]).guaranteed


@pytest.mark.parametrize(
    ("f", "named"),
    [
        ([1, 2], "5 costs"),
        ({"lease[Nort]": 1}, "no cost is given"),
        ([1, 2, np.nan, 4, 5], "NaN"),
        ("abcde", "numbers"),
    ],
)
def test_a_bad_scenario(pool, f, named):
    with pytest.raises(mpdist.InputError, match=named):
        pool.best(f)


def test_querying_imports_no_solver(saved):
    script = (
        "import sys, mpdist; from mpdist.cli.main import main\n"
        "pool = mpdist.Pool.load(sys.argv[1]); pool.best(pool.lower)\n"
        "main(['query', *sys.argv[1:]])\n"
        "print({'ray', 'hydra', 'numba', 'ortools', 'pyscipopt'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, saved, OFFERS], capture_output=True, text=True
    )
    assert done.stdout.startswith("scenario,solution,value")
    assert done.stdout.endswith("set()\n")


def test_refining_finds_the_optimum_outside_the_box(cli, saved):
    costs = [f"lease[{name}]=400" for name in ("North", "Port", "Valley", "Ridge")]
    printed = cli("query", saved, *costs, "lease[Airport]=1", "--refine", MODEL, "--show")
    (row,) = pd.read_csv(io.StringIO(printed.out)).to_dict("records")
    assert (row["refined_value"], row["refined_gap"], row["guaranteed"]) == (831, 0, False)
    assert row["value"] > 831
    assert "lease[Airport]=1" in row["variables"]
    assert "No guarantee for 1 scenario" in printed.err


def test_names_stay_text_in_a_spreadsheet(cli, tmp_path):
    problem = mpdist.from_arrays([1, 2], [[1, 1]], 1, names=["=cmd()", "b"], beta=0.1)
    mpdist.solve(problem).pool.save("pool.parquet")
    (tmp_path / "s.csv").write_text("scenario,=cmd(),b\n@SUM(A1),1,2\n")
    cli("query", "pool.parquet", "s.csv", "--show", "--out", "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1] == "'@SUM(A1),0,1.0,true,'=cmd()=1"
    cli("query", "pool.parquet", "s.csv", "--out", "out.parquet")
    assert list(pd.read_parquet("out.parquet")["scenario"]) == ["@SUM(A1)"]


def test_files_that_are_no_pool(cli, saved, tmp_path):
    table = pq.read_table(saved)
    newer = table.schema.metadata[b"mpdist"].replace(b'"format": 1', b'"format": 99')
    pq.write_table(table.replace_schema_metadata({"mpdist": newer}), "newer")
    assert "newer mpdist" in cli("query", "newer", OFFERS, code=2).err
    for data in (
        b"",
        saved.read_bytes()[:-9],
        pickle.dumps([1]),
        pd.DataFrame({"a": [1]}).to_parquet(),
    ):
        (tmp_path / "odd").write_bytes(data)
        assert "odd: not a pool file" in cli("query", "odd", OFFERS, code=2).err


def test_verify_exits_1_on_a_pool_that_lost_a_member(cli, saved):
    pq.write_table(pq.read_table(saved)[:-1], saved)
    assert mpdist.Pool.load(saved).abs_error == np.inf
    assert "short of the optimum" in cli("verify", saved, MODEL, code=1).out


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plants", "knapsacks", "integer", "mixed"])
@pytest.mark.parametrize(("algorithm", "exact"), [("auto", False), ("auto", True), ("nuevo", True)])
def test_verify_agrees_with_enumeration(kind, algorithm, exact):
    problem = instance(kind, 1, beta=0.5)
    whole = mpdist.solve(problem, algorithm=algorithm, backend="scip").pool
    verdict = mpdist.verify(problem, whole, samples=0, exact=exact)
    assert verdict.ok
    assert bool(verdict.proved_by) == exact
    caught = 0
    for lost in {0, len(whole) - 1}:
        keep = np.arange(len(whole)) != lost
        members = [member for member, kept in zip(whole.members, keep, strict=True) if kept]
        pool = replace(whole, y=whole.y[keep], base=whole.base[keep], members=members)
        needed = true_error(problem, pool) > pool.abs_error + 1e-3
        assert mpdist.verify(problem, pool, samples=0, exact=exact).ok != needed
        caught += needed
    assert caught


def test_verify_checks_members_against_the_data(pool):
    problem = mpdist.read_problem(MODEL, intervals=COSTS)
    short = [pool.solution(0) | {"ship[Airport,Alder]": 1}, *pool.members[1:]]
    assert (
        "member 0 is infeasible" in mpdist.verify(problem, replace(pool, members=short)).faults[0]
    )
    assert (
        "stored with the value"
        in mpdist.verify(problem, replace(pool, base=pool.base - 1)).faults[0]
    )
    assert "reference" in mpdist.verify(problem, replace(pool, reference_value=2000)).faults[0]
    assert "other intervals" in mpdist.verify(mpdist.read_problem(MODEL, beta=0.1), pool).faults[0]
