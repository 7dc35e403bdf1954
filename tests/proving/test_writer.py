"""Every kind of run gets a certificate that replays, or keeps its pool and says why not."""

import json
import shutil
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import mpdist
from jobs.stress import certificates
from mpdist.certificate.format import Leaf, decode
from mpdist.core.model import Model, Rows
from mpdist.problems import fchmkp, splp
from mpdist.proving import tree_search, writer
from mpdist.proving.prover import Prover
from tests.support import brute
from tests.support.shell import ROOT, TUTORIAL, mpdist_command, on, patched

DRIVERS = ROOT / "docs" / "drivers"
HEAT = [DRIVERS / "heat.lp", "--drivers", DRIVERS / "drivers.csv"]
HEAT += ["--exposures", DRIVERS / "exposures.csv"]
PLANT = [TUTORIAL / "plant.lp", "--intervals", TUTORIAL / "costs.csv"]
TUTORIALS = {
    "drivers": HEAT,
    "intervals": PLANT,
    "scenarios": [*HEAT, "--scenarios", DRIVERS / "last_winter.csv", "rmax=4"],
}
SWEEP = ["problem=file", f"problem.path={PLANT[0]}", "problem.beta=0.2", "out=out"]
FILES = ["--out", "pool.parquet", "--certificate", "pool.proof"]
WITHOUT_SOLVERS = patched("import sys", "sys.modules.update(ortools=None, highspy=None)")


@pytest.fixture
def heat():
    return mpdist.read_problem(HEAT[0], drivers=HEAT[2], exposures=HEAT[4])


@pytest.fixture
def certified(tmp_path):
    """Solves with a certificate, which must replay."""

    def solve(problem, **settings):
        result = mpdist.solve(problem, certificate=tmp_path / "proof", **settings)
        verdict = mpdist.verify(problem, result.pool, certificate=tmp_path / "proof")
        assert (verdict.faults, verdict.scenarios, result.proof) == ([], 0, "exact")
        assert (tmp_path / "proof").read_bytes() == result.certificate
        return result

    return solve


@pytest.mark.slow
@pytest.mark.parametrize("words", TUTORIALS.values(), ids=TUTORIALS)
def test_the_tutorials_replay_where_no_solver_can_be_imported(words, cli):
    assert "certificate is in pool.proof" in cli("solve", *words, *FILES).out
    replay = "verify", "pool.parquet", words[0], *FILES[2:]
    assert "with no solver" in mpdist_command(*replay, command=WITHOUT_SOLVERS).stdout


def test_the_command_names_what_fails_and_keeps_its_old_flag(cli):
    assert json.loads(cli("solve", *PLANT, *FILES, "--json").out)["certificate"] == "pool.proof"
    replay = "verify", "pool.parquet", PLANT[0], *FILES[2:]
    for flag in ("--full", "--exact"):
        assert "branchings), and by Q" in cli(*replay, flag, "--samples=0").out
    replace(mpdist.Pool.load("pool.parquet"), reference_value=1e6).save("pool.parquet")
    assert "does not hold: minus the pool's reference" in cli(*replay, code=1).out


@pytest.mark.parametrize("path", ["pool.parquet", "absent/pool.proof", ".", "plant.lp"])
def test_a_certificate_that_has_no_place_is_refused_at_once(path, cli, tmp_path):
    shutil.copy(PLANT[0], tmp_path)
    cli("solve", "plant.lp", *PLANT[1:], *FILES[:2], "--certificate", path, code=2)
    assert [file.name for file in tmp_path.iterdir()] == ["plant.lp"]


def test_the_searchs_own_trees_are_reused(heat, certified, monkeypatch):
    derived, derive = [], Prover.derive
    monkeypatch.setattr(Prover, "derive", lambda *given: derived.append(1) or derive(*given))
    result = certified(heat, tolerance=0.02)
    assert result.status == "certified"
    assert result.rel_error <= 0.02
    assert len(derived) < len(decode(result.certificate).trees) / 4


def test_a_run_that_is_cut_short_resumed_and_threaded_has_one_each_time(heat, certified):
    first = certified(heat, rmax=2, tolerance=0.02)
    assert first.status == "rmax"
    assert certified(heat, resume=first, threads=2, tolerance=0.02).status == "certified"


def test_a_run_that_is_stopped_has_one(heat, certified, monkeypatch):
    monkeypatch.setattr(writer, "STOPPED_S", 600)
    stop = mpdist.Stop()
    result = certified(heat, stop=stop, on_step=lambda s: s.abs_error < np.inf and stop.request())
    assert result.status == "interrupted"


@pytest.mark.slow
def test_a_run_on_a_cluster_has_one(cluster, cli):
    on(cluster, "solve", *HEAT, "tolerance=0.02", *FILES)
    cli("verify", "pool.parquet", HEAT[0], *FILES[2:])
    on(cluster, "run", *SWEEP, "proof=exact")
    assert "with no solver" in cli("verify", "out").out


@pytest.mark.parametrize("kind", brute.KINDS)
@pytest.mark.parametrize("rmax", [1, 200])
def test_intervals_agree_with_enumeration(kind, rmax, certified, seeds):
    for problem in (brute.instance(kind, seed) for seed in seeds):
        brute.check(problem, certified(problem, rmax=rmax))


@pytest.mark.slow
@pytest.mark.parametrize(
    "generator",
    [splp.Generator(n=12, beta=0.2), fchmkp.Generator(n=3, m=12)],
    ids=["splp", "fchmkp"],
)
def test_small_instances_of_the_families_have_one(generator, certified):
    assert certified(generator(np.random.default_rng(1))).status == "certified"


@pytest.mark.slow
def test_hard_numbers_agree_with_enumeration():
    """The last three seeds have penalties and huge ends, which need the writer's other units."""
    tally = Counter()
    assert not [f for seed in (1, 3, 68, 82, 106) for f in certificates.check(seed, tally)]
    assert not [key for key in tally if key.startswith("no certificate")]


def lp(cost, matrix, sides, lower):
    """Minimises over `matrix @ x >= sides`, where no variable has an upper bound."""
    size, rows = len(cost), Rows.of(matrix, lower=sides)
    bounds, names = (np.full(size, lower), np.full(size, np.inf)), list("abc"[:size])
    model = Model(np.array(cost), rows, *bounds, np.zeros(size, bool), False, 0.0, names)
    return mpdist.DrivenProblem(model, ["price"], [1], [0.7], [1.9], np.eye(size, 1))


def test_a_variable_with_no_bound_gets_one_from_its_cost(certified):
    problem = lp([1.1, 1.3], [[0.3, 0.7], [0.9, 0.1]], [1.0, 1.0], lower=0.0)
    assert any(tree.floor for tree in decode(certified(problem).certificate).trees)


def test_free_variables_get_rational_multipliers(certified):
    problem = lp([1.1, 1.3], [[0.3, 0.7], [0.9, 0.1], [0.7, 0.6]], [1.0, 1.0, 1.3], lower=-np.inf)
    nodes = [node for tree in decode(certified(problem).certificate).trees for node in tree.nodes]
    assert any(node.multipliers.denominator for node in nodes if isinstance(node, Leaf))


def test_what_is_known_at_the_start_is_said_then(cli, tmp_path):
    (tmp_path / "m.lp").write_text(
        "max\n 3 a + 2 b + 1e-60 c\nst\n a + b + c <= 1\nbin\n a b c\nend"
    )
    printed = cli("solve", "m.lp", "--beta=0.3", *FILES, code=1)
    assert "There will be no certificate: the model holds 1e-60" in printed.err
    assert len(mpdist.Pool.load("pool.parquet")) == 2
    assert not (tmp_path / "pool.proof").exists()


def no_tree(monkeypatch):
    """As if the tree had outgrown its memory at the root."""
    monkeypatch.setattr("mpdist.numerics.cut_tree.MOST_BYTES", 0)
    monkeypatch.setattr(tree_search, "CUT_SHARE", 0)


def crash(monkeypatch):
    monkeypatch.setattr(writer, "encode", lambda _: sys.no_such_thing)


@pytest.mark.parametrize(("trouble", "why"), [(no_tree, "own tree"), (crash, "AttributeError")])
def test_the_pool_is_kept_if_there_is_none(trouble, why, tmp_path, monkeypatch):
    problem = brute.instance("knapsacks", 0)
    trouble(monkeypatch)
    with pytest.warns(RuntimeWarning, match=f"no certificate: .*{why}"):
        result = mpdist.solve(problem, certificate=tmp_path / "proof")
    assert (result.status, result.certificate) == ("certified", None)
    assert why in result.why_no_certificate
    assert not (tmp_path / "proof").exists()
    brute.check(problem, result)


@pytest.mark.slow
def test_a_sweep_stores_them_and_verify_replays_them(sweep, tmp_path):
    sweep("run", *SWEEP, "proof=exact", "rmax=1,200")
    first, second = (tmp_path / "out" / "certificates").iterdir()
    printed = mpdist_command("verify", "out", command=WITHOUT_SOLVERS).stdout
    assert printed.count("with no solver") == 2
    first.write_bytes(second.read_bytes()[:-9])
    second.unlink()
    printed = sweep("verify", "out", code=1).out
    assert f"{first.stem}: it cannot be checked: the certificate is cut off" in printed
    assert f"{second.stem}: it has no certificate" in printed


def test_a_run_that_goes_further_gets_a_new_one(sweep, tmp_path):
    sweep("run", *SWEEP, "proof=exact", "rmax=1")
    sweep("resume", "out", "rmax=200")
    stored = {path.stem for path in (tmp_path / "out" / "certificates").iterdir()}
    runs = mpdist.load_runs("out")
    assert (stored, runs["solutions"].max() > 1) == (set(runs["run_id"]), True)
    assert sweep("verify", "out").out.count("with no solver") == len(runs)


def test_a_sweep_says_which_pools_have_none(sweep, monkeypatch):
    crash(monkeypatch)
    assert "1 pool got no certificate" in sweep("run", *SWEEP, "proof=exact", code=1).err
    assert mpdist.load_runs("out")["status"].tolist() == ["certified"]
