"""`mpdist.run_sweep`, from a notebook and from a script."""

import functools
import os
import signal
import subprocess
import sys

import nbclient
import nbformat
import numpy as np
import pytest

import mpdist
from mpdist.cli import scripted
from mpdist.store.status import read_status
from tests.support.shell import ROOT, all_gone, eventually, family_of

CELLS = [
    """
import os, signal, sys
import numpy as np
import mpdist

def state():
    return dict(os.environ), list(sys.path), os.getcwd(), signal.getsignal(signal.SIGTERM)

SPREAD = 0.3

def pick(size, rng):
    return mpdist.from_arrays(rng.uniform(10, 20, size), [[1] * size], row_lower=3, beta=SPREAD)

def mine(ledger, oracles):
    regret = oracles.regret()
    while not ledger.settled:
        finding = regret.worst()
        ledger.prove(finding.bound)
        if not ledger.offer(*finding.solutions):
            break
""",
    """
axes = {"problem": pick, "problem.size": np.array([6, 7]), "algorithm": ["rya", mine], "rmax": 2}
before = state()
where = {"ray.address": os.environ["CLUSTER"]}
runs = mpdist.run_sweep(axes | where, out="out")
assert sorted(runs["algorithm"]) == ["mine", "mine", "rya", "rya"]
assert set(runs["status"]) == {"rmax"}
more = mpdist.run_sweep(out="out", rmax=99, **where)
assert set(more["status"]) == {"certified"} and set(more["run_id"]) == set(runs["run_id"])
assert state() == before and "ray" not in sys.modules
""",
]


@pytest.mark.slow
def test_a_notebook_runs_a_sweep_and_extends_it(tmp_path, cli, monkeypatch, cluster):
    for name in ("RAY_AUTH_MODE", "RAY_AUTH_TOKEN", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"):
        monkeypatch.setenv(name, cluster.environment[name])
    monkeypatch.setenv("CLUSTER", cluster.address)
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS])
    nbclient.NotebookClient(notebook, kernel_name="python3").execute()
    shown = "".join(output.get("text", "") for output in notebook.cells[1].outputs)
    assert "4 runs: 0 done, 4 to go" in shown
    assert "[4/4]" in shown
    assert "\x1b" not in shown
    assert "4 of 4 pools verified" in cli("verify", "out", "--samples=2").out


@pytest.mark.slow
def test_an_interrupted_script_stores_its_work_and_leaves_no_process(tmp_path):
    """On a private Ray, though the caller has imported Ray. The driver gets SIGTERM."""
    (tmp_path / "gate").touch()
    axes = {"problem": "troubles", "problem.trouble": "large", "algorithm": "gated"}
    axes |= {"problem.log": f"{tmp_path}/log", "algorithm.gate": f"{tmp_path}/gate"}
    script = f"import mpdist, ray; mpdist.run_sweep({axes}, 'out', config_dirs='{ROOT}/tests/conf')"
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **options) as caller:
        eventually(lambda: caller.poll() is not None or list(tmp_path.glob("out/checkpoints/*")))
        assert caller.poll() is None, caller.communicate()[1]
        family = family_of(caller)
        os.kill(caller.pid, signal.SIGINT)
        printed = caller.communicate()[1]
    assert "Interrupted with 1 run to go" in printed
    assert printed.splitlines()[-1] == "KeyboardInterrupt"
    eventually(lambda: all_gone(family))
    assert len(read_status(tmp_path / "out").resumable) == 1


@pytest.fixture
def run_sweep(sweep, monkeypatch):
    """With its driver and its worker in this process."""
    monkeypatch.setattr("mpdist.sweep.script._in_a_process", scripted._answer)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return mpdist.run_sweep


def pick(rng, size=5, scale=1.0):
    if size < 0:
        raise ValueError("no such size")
    return mpdist.from_arrays(
        scale * rng.uniform(10, 20, size), [[1] * size], row_lower=3, beta=0.1
    )


def test_the_axes_are_those_of_the_command(run_sweep, sweep):
    runs = run_sweep({"problem.n": [4, 5], "seed": range(2)}, out="out")
    assert sorted(runs["problem.n"]) == [4, 4, 5, 5]
    words = ["problem=splp", "problem.n=4,5", "seed=0,1", "out=out"]
    assert "4 done, 0 to go" in sweep("run", *words).err
    paired = {"problem.n": [4, 6], "seed": np.arange(2)}
    runs = run_sweep(paired=paired, out="out")
    assert runs[["problem.n", "seed"]].to_numpy().tolist() == [[4, 0], [6, 1]]


def test_a_changed_function_is_announced_or_run_again(run_sweep, capsys):
    first = run_sweep(problem=pick, out="out", progress=False)
    assert capsys.readouterr().err == ""
    assert run_sweep({"problem": pick, "problem.size": 5}, "out").equals(first)

    def scaled(rng, size=5, scale=1.0):
        return pick(rng, size, 100 * scale)

    assert run_sweep(problem={"pick": scaled}, out="out", progress=False).equals(first)
    assert "the generator pick has changed" in capsys.readouterr().err
    again = run_sweep(problem={"pick": scaled}, out="out", drop_obsolete=True)
    assert again["reference_value"][0] == pytest.approx(100 * first["reference_value"][0])


def test_a_mapping_and_a_seed_reach_the_functions_that_were_given(run_sweep, tmp_path):
    def by_year(rng, scale_of):
        return pick(rng, scale=scale_of[2030])

    def noting(ledger, oracles, seed=3):
        (tmp_path / f"seed-{seed}").touch()

    axes = {"problem": by_year, "problem.scale_of": {2030: 100}, "algorithm": noting, "seed": 7}
    assert run_sweep(axes, "out")["reference_value"][0] > 2000
    assert [path.name for path in tmp_path.glob("seed-*")] == ["seed-7"]


def test_failed_runs_are_warned_of(run_sweep):
    with pytest.warns(UserWarning, match="1 run failed"):
        assert len(run_sweep({"problem": pick, "problem.size": [-1, 4]}, "out")) == 1


@pytest.mark.parametrize(
    ("axes", "named"),
    [
        ({"problem": pick, "size": 4}, "did you mean 'problem.size'"),
        ({"problem": pick, "problem.sise": 4}, "did you mean 'problem.size'"),
        ({"problem": pick, "problem.size": object()}, "functools.partial"),
        ({"problem": [pick, functools.partial(pick, size=9)]}, "two problems are named 'pick'"),
        ({"problem": lambda count: None}, "count"),
        ({"problem": 3}, "a name or a function"),
        ({"algorithm": lambda ledger: None}, "the ledger, the oracles"),
        ({"algorithm": {"rya": lambda ledger, oracles: None}}, "built-in"),
        ({"seed": []}, "seed has no value"),
        ([1, 2], "must be a dict"),
    ],
)
def test_a_mistake_is_an_input_error(run_sweep, tmp_path, axes, named):
    with pytest.raises(mpdist.InputError, match=named):
        run_sweep(axes, "out")
    assert not list(tmp_path.iterdir())
