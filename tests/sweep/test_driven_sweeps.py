"""Sweeps, the store and reports with pools of drivers, and with `aim=typical`."""

import json
import pickle
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpdist
from mpdist.report import load_study, summary_table
from mpdist.store.checkpoint import decode_checkpoint, encode_checkpoint
from mpdist.store.folder import Folder
from mpdist.store.reader import read_results
from mpdist.sweep.job import Job
from mpdist.sweep.plan import make_plan
from mpdist.sweep.recorder import cut_short
from tests.support.shell import ROOT, TUTORIAL
from tests.support.stocking import stock

INPUTS = ROOT / "tests" / "fixtures" / "format-2" / "inputs"
DRIVEN = ["problem=file", "problem.path=power.lp", "problem.drivers=drivers.csv"]
DRIVEN += ["problem.exposures=exposures.csv"]
TYPICAL = [*DRIVEN, "problem.scenarios=history.csv"]


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    shutil.copytree(INPUTS, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "words",
    [
        [*DRIVEN, "rmax=2"],
        [*TYPICAL, "rmax=2"],
        ["problem=file", f"problem.path={TUTORIAL}/plant.lp", "problem.beta=0.3", "aim=typical"],
    ],
    ids=["drivers", "scenarios", "samples"],
)
def test_the_store_gives_all_of_a_result_back(words):
    results = []
    (spec,) = stock("out", *words, fate=lambda _, result: results.append(result) or result)
    (made,), pool = results, mpdist.load_pool("out", spec.run_id)
    for field in fields(mpdist.Pool):
        np.testing.assert_equal(getattr(pool, field.name), getattr(made.pool, field.name))
    (row,) = mpdist.load_runs("out").replace({np.nan: None}).to_dict("records")
    assert {key: row[key] for key in made.summary()} == made.summary()
    ((_, stored),) = read_results(Folder("out"), {spec.run_id})
    for read in (stored, decode_checkpoint(encode_checkpoint(made), "checkpoint")):
        assert (read.notes, read.trace, read.wall_s) == (made.notes, made.trace, made.wall_s)
        assert made.status == "certified" or json.dumps(read.state) == json.dumps(made.state)


def test_a_sweep_of_drivers_is_extended_verified_and_reported(sweep):
    sweep("run", *DRIVEN, "tolerance=0.01,0.0001", "rmax=1", "out=out")
    assert set(mpdist.load_runs("out")["status"]) == {"rmax"}
    sweep("resume", "out", "rmax=50")
    assert set(mpdist.load_runs("out")["status"]) == {"certified"}
    assert "2 of 2 pools verified" in sweep("verify", "out").out
    y = np.concatenate(pd.read_parquet("out/solutions")["y"].tolist())
    assert (y != y.round()).any()
    assert "2 of 2 planned runs ended certified" in sweep("report", "out", "--format=none").out


def test_a_run_that_is_cut_short_is_certified_only_at_every_price():
    problem = Job.of(make_plan(DRIVEN).runs[0]).build()
    error = mpdist.solve(problem, rmax=2).rel_error
    short = mpdist.solve(problem, rmax=2, tolerance=0.99 * error)
    assert short.abs_error <= short.epsilon
    for share, status in ((0.99, "tmax"), (1.01, "certified")):
        (spec,) = make_plan([*DRIVEN, f"tolerance={share * short.rel_error}"]).runs
        assert cut_short(short, spec, grace=1).status == status


@pytest.mark.slow
def test_an_estimate_is_reported_as_one(sweep):
    assert "estimated loss" in sweep("run", *TYPICAL, "rmax=1,2", "out=out").out
    sweep("run", *DRIVEN, "rmax=2", "out=out")
    assert "an estimate, not a proof" in sweep("report", "out").out
    assert Path("out/report/loss.svg").exists()
    table = summary_table(load_study("out"))
    assert table["estimated_loss"].notna().tolist() == table["problem.scenarios"].notna().tolist()
    assert "3 of 3 pools verified" in sweep("verify", "out").out


def test_a_typical_pool_is_given_more_members(sweep):
    sweep("run", *TYPICAL, "rmax=1", "out=out")
    sweep("resume", "out", "rmax=2")
    (run,) = mpdist.load_runs("out").to_dict("records")
    fresh = mpdist.solve(Job.of(make_plan(TYPICAL).runs[0]).build(), rmax=2)
    assert (run["solutions"], run["attempts"]) == (2, 2)
    assert run["estimated_mean_loss"] == pytest.approx(fresh.estimate.mean)


def test_the_files_that_a_drivers_table_names_are_inputs(sweep):
    words = ["problem=file", "problem.path=power.lp", "problem.drivers=exported.csv", "out=out"]
    (before,) = make_plan(words).runs
    parcel = Job.of(before).packed()
    stock("out", *words, fate=lambda *_: None)
    Path("dear_gas.lp").write_text(Path("dear_gas.lp").read_text().replace("67.5 gas", "70 gas"))
    assert make_plan(words).runs[0].run_id != before.run_id
    assert "dear_gas.lp has changed" in sweep("resume", "out", code=2).err
    Path("dear_gas.lp").unlink()
    assert pickle.loads(parcel).build().exposures.coefficients == [7.5]


def test_the_new_keys_stay_out_of_released_ids():
    (run,) = make_plan(
        ["problem=file", f"problem.path={TUTORIAL}/plant.lp", "problem.beta=0.1"]
    ).runs
    assert (run.run_id, run.instance_id) == ("6eca085a39dad85f", "8e6c1051026004fb")
