"""Results mean what they say, when code and files change, limits rise and folders move."""

import contextlib
import itertools
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import mpdist
from mpdist.report import comparison_table, load_study, summary_table
from mpdist.store.folder import Folder
from mpdist.store.parts import part_names
from mpdist.store.revision import rewrite
from mpdist.store.schemas import BATCH
from mpdist.store.writer import Writer
from mpdist.sweep.job import Job
from mpdist.sweep.provenance.code.by_value import Code
from tests.support.shell import ROOT
from tests.support.stocking import stock

SMALL = ["problem=splp", "problem.fmin=30", "problem.fmax=60", "problem.beta=0.3"]
MODEL = ["problem=file", "problem.path=changed_file/model.lp"]
NO_FIGURES = "--format=none"


@pytest.fixture(autouse=True)
def cases(tmp_path):
    shutil.copytree(ROOT / "tests" / "cases" / "sweeps", tmp_path, dirs_exist_ok=True)


def edit(path, old, new):
    assert old in Path(path).read_text()
    Path(path).write_text(Path(path).read_text().replace(old, new))


def pick(case, *words):
    return ["run", "-cd", case, "problem=pick", "out=out", *words]


def test_a_global_random_state_gives_every_algorithm_the_same_instance(sweep):
    edit("global_rng/pick.py", "20, 6)", "20, 6) + __import__('random').random()")
    before = np.random.get_state()[1].tolist()
    assert "Warning" not in sweep(*pick("global_rng", "algorithm=nuevo,rya", "seed=0,1")).err
    runs = mpdist.load_runs("out")
    assert runs.groupby("seed")["fingerprint"].nunique().tolist() == [1, 1]
    assert runs["fingerprint"].nunique() == 2
    assert "4 of 4 pools verified" in sweep("verify", "out", "--samples=0").out
    assert before == np.random.get_state()[1].tolist()


def test_a_generator_that_cannot_be_repeated_is_reported(sweep):
    edit("global_rng/pick.py", "np.random.uniform", "np.random.default_rng().uniform")
    assert (
        "pick.generate is not repeatable" in sweep(*pick("global_rng", "algorithm=nuevo,rya")).err
    )
    assert comparison_table(load_study("out")).empty
    assert "it is not repeatable" in sweep("report", "out", NO_FIGURES).out
    assert sweep("verify", "out", code=1).out.count("is not repeatable") == 2


@pytest.mark.slow
def test_an_edited_generator_is_announced_and_kept_apart(sweep):
    sweep(*pick("edit_generator", "seed=0,1"))
    first = mpdist.load_runs("out")["run_id"][0]
    edit(
        "edit_generator/pick.py", "    cost =", '    """Now explained."""\n\n    # Six.\n    cost ='
    )
    assert "changed" not in sweep("resume", "out").err
    edit("edit_generator/pick.py", "SCALE = 1\n", "SCALE = 100\n")

    changed = "the generator pick.generate has changed"
    assert f"{changed} since 2 runs" in sweep(*pick("edit_generator", "seed=0,1,2")).err
    assert changed in sweep("resume", "out").err
    replay = sweep("run", "--replay", first, "out=out").out
    assert changed in replay
    assert "environment is the same" not in replay
    assert sweep("verify", "out", "--samples=0", code=1).out.count(changed) == 2
    table = summary_table(load_study("out"))
    assert table[["problem_version", "runs"]].to_numpy().tolist() == [[1, 2], [2, 1]]
    for words in (["status"], ["report", NO_FIGURES, "--by=algorithm"]):
        assert "pick.generate changed between runs" in sweep(*words, "out").out

    sweep(*pick("edit_generator", "seed=0,1,2", "out=new"))
    both = load_study(["out", "new"])
    assert (both.duplicates, summary_table(both)["runs"].tolist()) == (1, [2, 3])

    assert "1 done, 2 to go" in sweep("resume", "out", "--drop-obsolete").err
    assert (mpdist.load_runs("out")["reference_value"] > 1000).tolist() == [True] * 3
    assert (mpdist.load_runs("out/retired")["reference_value"] < 100).tolist() == [True] * 2


@pytest.mark.slow
def test_an_edited_algorithm_is_another_method(sweep):
    shutil.copytree(ROOT / "docs" / "algorithm", "own")
    words = ["run", "-cd", "own", *SMALL, "problem.n=8", "backend=scip", "algorithm=corners"]
    sweep(*words, "out=old")
    edit("own/corners.py", "< 0.5", "< 0.9")
    assert "the algorithm corners.corners has changed" in sweep(*words, "out=old").err
    sweep(*words, "out=new")
    (row,) = comparison_table(load_study(["old", "new"])).to_dict("records")
    assert {row["first"], row["second"]} == {"corners version=1", "corners version=2"}


def test_what_counts_as_a_change_of_code():
    def digest(text):
        names = {"__name__": "__main__"}
        exec(f"import functools, numpy as np\n{text}", names)
        return Code.of(names["f"]).digest

    forms = [
        "def f(): return {}",
        "K = {}\ndef f(): return [K for _ in 'a']",
        "def g(): return {}\ndef f(): return g() + f()",
        "def f(k={}): return k",
        "f = (lambda k: lambda: k)({})",
        "f = functools.partial(lambda k: k, {})",
        "import mpdist\nf = functools.partial(mpdist.from_arrays, [{}])",
        "@functools.cache\ndef g(): return {}\ndef f(): return g()",
        "A = {{'a': np.full(3, {}), 'b': {{'x', 'y'}}}}\ndef f(): return A",
        "class f:\n @property\n def k(self): return {}",
        "class C:\n @staticmethod\n def k(): return {}\nc = C()\ndef f(): return c.k()",
    ]
    for form in forms:
        assert digest(form.format(1)) == digest(f"\nunused = 3\n{form.format(1)}  # note"), form
        assert digest(form.format(1)) != digest(form.format(2)), form


def test_a_neighbour_is_part_of_the_code(sweep):
    sweep(*pick("sibling_module"))
    edit("sibling_module/costs.py", "20", "30")
    assert "pick.generate has changed" in sweep("resume", "out").err


@pytest.mark.parametrize("declared", [False, True])
def test_a_generators_own_data_is_edited(sweep, declared):
    words = pick("data_file", "problem.path=data.txt", *["problem._inputs_=[path]"] * declared)
    Path("data.txt").write_text("10 11 12")
    sweep(*words)
    Path("data.txt").write_text("900 500 700")
    printed = sweep(*words).err
    assert "data.txt has changed since 1 run" in printed
    assert ("0 done, 1 to go" in printed) == declared
    sweep(*words, "--drop-obsolete")
    assert mpdist.load_runs("out")["reference_value"].tolist() == pytest.approx([450])


def test_a_file_that_a_generator_writes_is_no_input(sweep):
    Path("calls.log").touch()
    words = ["run", "-cd", ROOT / "tests" / "conf", "problem=troubles", "out=out"]
    sweep(*words, "seed=0,1")
    printed = sweep(*words, "seed=0,1,2")
    assert "changed" not in printed.err + printed.out


def test_each_version_of_a_table_has_its_row(sweep):
    for table in ("narrow", "wide"):
        shutil.copy(f"changed_file/{table}.csv", "costs.csv")
        sweep("run", *MODEL, "problem.intervals=costs.csv", "out=out")
    table = summary_table(load_study("out"))
    assert table[["problem_version", "mean_pool"]].to_numpy().tolist() == [[1, 1], [2, 2]]
    status = sweep("status", "out").out
    assert "costs.csv changed between runs" in status
    assert len(re.findall(r"^ *file ", status, re.M)) == 2
    sweep("resume", "out", "--drop-obsolete")
    assert "1 run planned: 1 done" in sweep("status", "out").out
    assert "1 of 1 pool verified" in sweep("verify", "out").out


def test_an_unfinished_run_on_a_changed_file_is_replaced_or_dropped(sweep):
    for out in ("replaced", "dropped"):
        sweep("run", *MODEL, "problem.beta=0.2", "memory=10MB", f"out={out}", code=1)
    edit("changed_file/model.lp", "12 b", "13 b")
    assert "replaced" in sweep("run", *MODEL, "problem.beta=0.2", "out=replaced").err
    sweep("resume", "replaced")
    assert "1 run planned: 1 done, 0 running, 0 failed" in sweep("status", "replaced").out
    assert "--drop-obsolete" in sweep("resume", "dropped", code=2).err
    assert "Dropped 1 run" in sweep("resume", "dropped", "--drop-obsolete").err
    assert "0 runs planned" in sweep("status", "dropped").out


@pytest.mark.slow
@pytest.mark.parametrize("remembers_its_home", [True, False])
def test_a_project_folder_is_moved(sweep, remembers_its_home):
    shutil.copytree("sibling_module", "a/own")
    shutil.copy("changed_file/model.lp", "a")
    model = ["problem=file", "problem.path=a/model.lp", "problem.beta=0.2", "out=a/results"]
    sweep("run", *model)
    sweep("run", *model, "seed=1", "memory=10MB", code=1)
    sweep(*pick("a/own", "out=a/results"))
    if not remembers_its_home:  # as in format 1
        edit("a/results/sweep.json", '"home"', '"unknown"')
    shutil.move("a", "b")
    if not remembers_its_home:
        assert "as --config-dir" in sweep("verify", "b/results", "--samples=0", code=1).out
    printed = sweep("resume", "b/results", *["-cd", "b/own"] * (not remembers_its_home))
    assert "2 done, 1 to go" in printed.err
    assert "changed" not in printed.err
    assert "3 of 3 pools verified" in sweep("verify", "b/results", "--samples=0").out
    assert summary_table(load_study("b/results"))["runs"].tolist() == [2, 1]


def timed_out(spec, result):
    """The larger problem runs out of time with its first two members."""
    if spec.settings["problem.n"] == 1:
        return result
    early = mpdist.solve(Job.of(spec).build(), rmax=2)
    return replace(early, status=mpdist.Status.TMAX, wall_s=50.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [["resume", "out"], ["run", *SMALL, "problem.n=1,12", "out=out"]]
)
def test_more_time_continues_only_the_runs_that_lacked_it(sweep, command):
    words = [*SMALL, "problem.n=1,12"]
    stock("out", *words, "tmax=50", fate=timed_out)
    before = mpdist.load_runs("out").set_index("problem.n")
    members = mpdist.load_pool("out", before["run_id"][12]).members

    assert "1 done, 1 to go" in sweep(*command, "tmax=300").err
    after = mpdist.load_runs("out").set_index("problem.n")
    kept = ["run_id", "finished_at", "wall_s", "attempts"]
    assert after.loc[1, kept].equals(before.loc[1, kept])
    assert after.loc[12, ["run_id", "status", "attempts"]].tolist() == [
        before["run_id"][12],
        "certified",
        2,
    ]
    assert after["wall_s"][12] > 50
    assert mpdist.load_pool("out", after["run_id"][12]).members[:2] == members
    assert len(pd.read_parquet("out/runs")) == 2
    for limit in ("tmax=300", "tmax=50"):
        assert "2 done, 0 to go" in sweep("run", *words, limit, "out=out").err
    assert "tmax" not in sweep("report", "out", NO_FIGURES).out
    assert "2 of 2 pools verified" in sweep("verify", "out", "--samples=2").out
    assert "can only raise" in sweep("resume", "out", "tmax=5", code=2).err

    assert "2 done, 2 to go" in sweep("run", *words, "tmax=50,300", "out=out").err
    assert "4 done, 0 to go" in sweep("run", *words, "tmax=50,300", "out=out").err


def test_a_swept_limit_stays_swept(sweep):
    assert (
        "mpdist resume out rmax=4"
        in sweep("run", *SMALL, "problem.n=12", "rmax=1,2", "out=out").out
    )
    report = sweep("report", "out", NO_FIGURES).out
    assert re.search(
        r"rmax +algorithm +runs +certified +mean s +worst s +pool +error +hit rmax\s*\n", report
    )
    for name in ("summary.csv", "summary.md", "report.html"):
        assert "by." not in Path("out/report", name).read_text()
    assert pd.read_csv("out/report/summary.csv")[["rmax", "failed"]].to_numpy().tolist() == [
        [1, 0],
        [2, 0],
    ]
    sweep("resume", "out", "rmax=99")
    runs = mpdist.load_runs("out")
    assert dict(zip(runs["rmax"], runs["status"], strict=True)) == {1: "rmax", 99: "certified"}


@pytest.mark.slow
def test_a_crash_at_any_step_of_extending_loses_nothing(sweep, monkeypatch):
    from tests.store.test_store import Crash, crash_at

    stock("whole", *SMALL, "problem.n=1,12", "tmax=50", fate=timed_out)
    for step in itertools.count(0, 3):
        out = shutil.copytree("whole", f"out{step}")
        with monkeypatch.context() as patch:
            crash_at(patch, step)
            with contextlib.suppress(Crash):
                sweep("resume", out, "tmax=300")
                break
        sweep("resume", out, "tmax=300")
        runs = mpdist.load_runs(out).sort_values("problem.n")
        assert runs[["status", "tmax"]].to_numpy().tolist() == [["certified", 300]] * 2
        assert (runs["wall_s"] > 50).tolist() == [False, True]
    assert step > 16


def test_a_run_starts_again_on_an_edited_generator(sweep):
    edit("edit_generator/pick.py", "beta=0.1", "beta=0.5")
    sweep(*pick("edit_generator", "rmax=1"))
    edit("edit_generator/pick.py", "SCALE = 1\n", "SCALE = 100\n")
    assert "starts again from nothing" in sweep("resume", "out", "rmax=50").err
    assert "1 of 1 pool verified" in sweep("verify", "out", "--exact").out


@pytest.mark.parametrize(
    "family", [SMALL, ["-cd", "edit_generator", "problem=pick"]], ids=["ours", "own"]
)
def test_a_run_that_kept_no_fingerprint_is_continued(sweep, monkeypatch, family):
    """As format 1 stored it."""
    edit("edit_generator/pick.py", "beta=0.1", "beta=0.5")
    with monkeypatch.context() as patch:
        finish = Writer.finish
        patch.setattr(
            Writer, "finish", lambda w, s, r, e: finish(w, s, replace(r, fingerprint=""), e)
        )
        sweep("run", *family, *["problem.n=12"] * (family is SMALL), "rmax=2", "out=out")
    (run_id,) = mpdist.load_runs("out")["run_id"]
    members = mpdist.load_pool("out", run_id).members
    assert "starts again" not in sweep("resume", "out", "rmax=99").err
    assert mpdist.load_pool("out", run_id).members[:2] == members
    assert "1 of 1 pool verified" in sweep("verify", "out", "--exact", "--samples=0").out


def test_runs_from_format_1_are_not_taken_for_later_ones_unannounced(sweep):
    sweep(*pick("edit_generator", "seed=0,1"))

    def as_in_format_1(batch):
        runs = batch["runs"]
        for key in ("fingerprint", "sources"):
            runs = runs.set_column(
                runs.column_names.index(key), key, pa.nulls(len(runs), pa.string())
            )
        return batch | {"runs": runs}

    rewrite(Folder("out"), BATCH, part_names(Folder("out"), "runs"), as_in_format_1)
    sweep(*pick("edit_generator", "seed=0", "out=same"))
    assert load_study(["out", "same"]).duplicates == 1
    edit("edit_generator/pick.py", "SCALE = 1\n", "SCALE = 100\n")
    sweep(*pick("edit_generator", "seed=0", "out=new"))
    both = load_study(["out", "new"])
    assert (both.duplicates, "different problems" in both.changes[0]) == (0, True)
    printed = sweep(*pick("edit_generator", "seed=0,1,2"))
    assert "2 runs kept no fingerprint" in printed.err
    assert "2 runs of problem=pick kept no fingerprint" in printed.out


def test_the_last_table_has_a_row_for_each_setting(sweep):
    words = pick("edit_generator", "tolerance=0.001,0.05")
    for printed in (sweep(*words).out, sweep("status", "out").out):
        assert re.findall(r"^ *pick +\w+ +\w+ +([\d.]+) +1 +1 ", printed, re.M) == ["0.001", "0.05"]
        assert max(map(len, printed.splitlines())) <= 100
    assert "pools several values of problem.n" in sweep("run", *SMALL, "problem.n=2,3").out
