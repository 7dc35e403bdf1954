"""The problem as built decides what a run is, and a user's code runs as it would in a script."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mpdist
from mpdist.report import comparison_table, load_study, summary_table
from mpdist.store.folder import Folder
from mpdist.store.reader import read_plan
from mpdist.sweep.job import Job
from mpdist.sweep.plan.planner import make_plan
from mpdist.sweep.provenance.code.effects import undo
from mpdist.sweep.provenance.code.source_hash import source_hash
from tests.support.shell import ROOT

RUN = ["run", "-cd", "own"]


@pytest.fixture(autouse=True)
def cases(tmp_path, sweep, monkeypatch):
    """With the folders `sound` and `misread`, which release 0.2 made from these cases."""
    shutil.copytree(ROOT / "tests" / "cases" / "own_code", tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "tests" / "fixtures" / "own-code-0.2", tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    undo()


@pytest.fixture
def lib(tmp_path):
    sys.path.insert(0, str(tmp_path / "lib"))


def edit(path, old, new):
    assert old in Path(path).read_text()
    Path(path).write_text(Path(path).read_text().replace(old, new))


@pytest.mark.slow
def test_seeds_that_build_one_problem_count_once(sweep):
    printed = sweep(*RUN, "problem=module_rng", "algorithm=rya,nuevo", "seed=0,1", "out=out")
    assert printed.err.count("built the same problem for the seeds 0 and 1") == 1
    assert "2 instances are 1 distinct problem" in sweep("report", "out", "--format=none").out
    assert comparison_table(load_study("out"))["shared"].tolist() == [1]


def test_an_edit_that_leaves_the_problem_as_it_was_changes_nothing(sweep):
    sweep(*RUN, "problem=from_set", "seed=0,1", "out=out")
    shutil.copytree("out", "copy")
    edit("own/from_set.py", '"hydro"', '"hydro", "oil"')
    printed = sweep(*RUN, "problem=from_set", "seed=0,1,2", "out=out", "--drop-obsolete")
    assert "2 done, 1 to go" in printed.err
    assert "changed" not in printed.err + printed.out
    both = load_study(["out", "copy"])
    assert (both.changes, summary_table(both)["runs"].tolist()) == ([], [3])


def test_only_the_runs_whose_problems_have_changed_are_made_again(sweep):
    sweep(*RUN, "problem=required", "problem.market=peak,low", "out=out")
    edit("own/required.py", "100", "300")
    assert "has changed since 1 run finished" in sweep("resume", "out").err
    assert "1 done, 1 to go" in sweep("resume", "out", "--drop-obsolete").err
    assert mpdist.load_runs("out/retired")["problem.market"].tolist() == ["peak"]


def test_rebuilding_has_a_time_limit_unless_runs_are_to_be_dropped(sweep, monkeypatch):
    monkeypatch.setattr("mpdist.sweep.provenance.changes.REBUILD_S", 0)
    sweep(*RUN, "problem=from_set", "out=out")
    edit("own/from_set.py", '"hydro"', '"oil"')
    assert "1 run have not yet been rebuilt" in sweep("resume", "out").err
    assert "No run is obsolete" in sweep("resume", "out", "--drop-obsolete").err
    assert "rebuilt" not in sweep("resume", "out").err


@pytest.mark.parametrize("by_name", [False, True], ids=["import", "import_module"])
def test_a_module_anywhere_on_the_path_is_part_of_the_code(sweep, lib, by_name):
    if by_name:
        edit("own/far_helper.py", "import prices", "import importlib")
        edit("own/far_helper.py", "prices.", "importlib.import_module('prices').")
    sweep(*RUN, "problem=far_helper", "out=out")
    edit("lib/prices.py", "return 1", "return 100")
    printed = sweep(*RUN, "problem=far_helper", "seed=0,1", "out=out")
    assert "has changed since 1 run finished" in printed.err
    assert summary_table(load_study("out"))["problem_version"].tolist() == [1, 2]


def test_the_hash_follows_the_source_that_is_reached():
    def hashed(text):
        return source_hash({"m": text.encode()}, ["f"])

    plain = "K = {'a', 'b'}\ndef g(): return K\ndef f(): return g()\n"
    for same in (f"'Docs.'\n{plain}# note", f"{plain}def unused(): pass", f"import os\n{plain}"):
        assert hashed(same) == hashed(plain)
    for other in (plain.replace("'b'", "'c'"), f"{plain}K.add(1)", plain.replace("return K", "K")):
        assert hashed(other) != hashed(plain)


@pytest.mark.slow
def test_modules_are_imported_in_a_process_that_has_none_of_the_files(lib, tmp_path):
    names = "far_helper,added_path,on_import,nested"
    jobs = [Job.of(run) for run in make_plan([f"problem={names}"], [Path("own")]).runs]
    problems = [job.build() for job in jobs]
    assert mpdist.solve(problems[2]).reference_value > 5000, "the top level sets the scale"
    Job.of(make_plan(["problem=knapsack"], [Path("own")]).runs[0]).build()
    assert "PRICE_SCALE" not in os.environ
    parcels = pickle.dumps([job.packed() for job in jobs])
    for folder in ("own", "lib"):
        shutil.rmtree(folder)
    script = "import pickle, sys\nfor parcel in pickle.load(sys.stdin.buffer):\n"
    script += "    print(pickle.loads(parcel).build().fingerprint())"
    built = subprocess.check_output([sys.executable, "-c", script], input=parcels)
    assert built.decode().split() == [problem.fingerprint() for problem in problems]


def test_a_module_that_cannot_be_imported_is_refused_with_the_cause(sweep):
    assert "No module named 'prices'" in sweep(*RUN, "problem=far_helper", code=2).err
    edit("own/far_helper.py", "import prices", "raise SystemExit(0)")
    assert "exits on import" in sweep(*RUN, "problem=far_helper", code=2).err


def test_a_package_travels_with_the_data_that_its_import_reads(sweep):
    Path("own/site_model").mkdir()
    Path("own/site_model/__init__.py").write_text("from .maker import Maker")
    Path("own/site_model/scale.txt").write_text("100")
    Path("own/site_model/maker.py").write_text(
        "import pathlib, knapsack\n"
        "SCALE = int(pathlib.Path(__file__).with_name('scale.txt').read_text())\n"
        "class Maker:\n"
        "    def __call__(self, rng): return knapsack.build(rng, SCALE)\n"
    )
    Path("own/problem/site.yaml").write_text("_target_: site_model.Maker")
    sweep(*RUN, "problem=site", "out=out")
    parcel = Job.of(make_plan(["problem=site"], [Path("own")]).runs[0]).packed()
    Path("own/site_model/scale.txt").write_text("1")
    assert "site_model.Maker has changed" in sweep("resume", "out").err
    shutil.rmtree("own")
    assert pickle.loads(parcel).build().fingerprint() == mpdist.load_runs("out")["fingerprint"][0]


def test_an_algorithm_draws_the_same_numbers_in_every_sweep(sweep):
    edit("own/loops.py", "seed=0", "rng, seed=0")
    edit("own/loops.py", "np.random.random()", "np.random.random(), rng.random()")
    draws = []
    for out in ("a", "b"):
        sweep(*RUN, "problem=knapsack", "algorithm=dice", "seed=0,1", f"out={out}")
        draws.append(Path("draws.txt").read_text().splitlines())
        Path("draws.txt").unlink()
    assert draws[0] == draws[1]
    seeds, *numbers = zip(*map(str.split, draws[0]), strict=True)
    assert set(seeds) == {"0", "1"}
    assert [len(set(column)) for column in numbers] == [len(seeds)] * 2


@pytest.mark.slow
def test_a_released_folder_with_own_code_resumes_with_no_alarm(sweep, lib):
    before = mpdist.load_runs("sound").set_index("run_id")["finished_at"]
    words = ["problem=knapsack,from_set,far_helper", "algorithm=rya", "seed=0,1", "out=sound"]
    printed = sweep(*RUN, *words)
    assert "6 done, 0 to go" in printed.err
    assert "changed" not in printed.err + printed.out
    assert "1 done, 0 to go" in sweep(*RUN, "problem=knapsack", "algorithm=dice", "out=sound").err
    assert "No run is obsolete" in sweep("resume", "sound", "--drop-obsolete").err
    assert (
        mpdist.load_runs("sound").set_index("run_id")["finished_at"].to_dict() == before.to_dict()
    )


@pytest.mark.slow
def test_an_edit_made_before_the_upgrade_is_noticed(sweep, lib):
    edit("lib/prices.py", "return 1", "return 100")
    printed = sweep(*RUN, "problem=far_helper", "algorithm=rya", "seed=0,1,2", "out=sound")
    assert "far_helper.generate has changed since 2 runs" in printed.err
    study = load_study("sound").where({"problem": "far_helper"})
    assert summary_table(study)[["problem_version", "runs"]].to_numpy().tolist() == [[1, 2], [2, 1]]


@pytest.mark.slow
def test_released_runs_from_misread_configs_are_named_and_can_be_dropped(sweep):
    printed = sweep("resume", "misread").err
    for fault in (
        "the keys of problem.scale_of were made text",
        "problem.market had no value",
        "an override replaced all of problem.scale_of",
        "2 runs here came from a config that an earlier mpdist misread: the files of problem.path",
    ):
        assert printed.count(fault) == 1
    printed = sweep(*RUN, "experiment=tight", "out=misread").err
    assert "the experiment's tolerance=0.005 gave way" in printed
    assert "0 done, 1 to go" in printed
    assert "1 done, 0 to go" in sweep("resume", "misread", "--drop-obsolete").err
    assert len(mpdist.load_runs("misread/retired")) == 6
    assert [run.settings["tolerance"] for run in read_plan(Folder("misread"))] == [0.005]


def test_an_unfinished_run_from_a_misread_config_is_not_started(sweep):
    for table in ("runs", "pools", "solutions", "trace"):
        shutil.rmtree(f"misread/{table}")
    printed = sweep("resume", "misread", code=2).err
    assert "no run is started from a config that an earlier mpdist misread" in printed
    assert mpdist.load_runs("misread")["problem"].tolist() == ["loose"]
