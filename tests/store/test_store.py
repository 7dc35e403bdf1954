"""A results folder survives crashes, damage and later releases."""

import errno
import itertools
import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest

import mpdist
from mpdist.store.checkpoint import decode_checkpoint, encode_checkpoint
from mpdist.store.folder import Folder
from mpdist.store.reader import read_table
from mpdist.store.schemas import SCHEMAS
from mpdist.store.writer import Writer
from mpdist.sweep.plan.planner import make_plan
from tests.support.brute import instance
from tests.support.shell import ROOT, TUTORIAL
from tests.support.stocking import stock

FIXTURES = ROOT / "tests" / "fixtures"
SMALL = ["problem=splp", "problem.n=12", "problem.fmin=30", "problem.fmax=60", "problem.beta=0.3"]


class Crash(BaseException):
    pass


def crash_at(monkeypatch, step):
    """Dies just before that write or deletion."""
    steps = itertools.count()
    for name in ("write", "delete"):

        def dying(*arguments, real=getattr(Folder, name)):  # noqa: B008
            if arguments[1] != "driver.json" and next(steps) == step:
                raise Crash
            return real(*arguments)

        monkeypatch.setattr(Folder, name, dying)


def plain_tables(out):
    tables = {name: pd.read_parquet(out / name) for name in ("runs", "pools", "solutions", "trace")}
    return {name: sorted(table.get("run_id", [])) for name, table in tables.items()}


def test_every_table_has_its_declared_schema(tmp_path):
    stock(tmp_path, *SMALL)
    for name in SCHEMAS:
        assert pq.read_table(tmp_path / name).schema.equals(SCHEMAS[name])


def test_polars_reads_every_table_even_in_the_middle_of_a_write(tmp_path, monkeypatch):
    real, counts = os.fsync, set()

    def reading(descriptor):
        real(descriptor)
        if all(list((tmp_path / name).glob("*.parquet")) for name in SCHEMAS):
            tables = {name: pl.read_parquet(tmp_path / name) for name in SCHEMAS}
            assert all(tables[name].columns == SCHEMAS[name].names for name in SCHEMAS)
            assert all(
                path.suffix == ".parquet" for n in SCHEMAS for path in (tmp_path / n).iterdir()
            )
            counts.add((len(tables["runs"]), len(tables["failures"])))

    monkeypatch.setattr(os, "fsync", reading)
    stock(tmp_path, *SMALL)
    assert counts == {(0, 0), (1, 0)}


@pytest.mark.slow
def test_a_crash_at_any_step_of_storing_counts_nothing_twice(tmp_path, monkeypatch):
    stock(tmp_path / "whole", *SMALL, "seed=0,1")
    for step in range(22):
        with monkeypatch.context() as patch:
            crash_at(patch, step)
            with pytest.raises(Crash):
                stock(tmp_path / str(step), *SMALL, "seed=0,1")
        stock(tmp_path / str(step), *SMALL, "seed=0,1")
        assert plain_tables(tmp_path / str(step)) == plain_tables(tmp_path / "whole")


@pytest.mark.slow
def test_a_crash_at_any_step_of_merging_changes_nothing(tmp_path, monkeypatch):
    stock(tmp_path / "whole", *SMALL, "seed=range(8)")
    expected = plain_tables(tmp_path / "whole")
    for step in (*range(7), 12, 20, 35):
        out = shutil.copytree(tmp_path / "whole", tmp_path / str(step))
        with Writer(out, print) as writer, monkeypatch.context() as patch:
            crash_at(patch, step)
            with pytest.raises(Crash):
                writer.merge()
        assert sorted(mpdist.load_runs(out)["run_id"]) == expected["runs"]
        assert (
            sorted(read_table(Folder(out), "solutions")["run_id"].to_pylist())
            == expected["solutions"]
        )
        with Writer(out, print) as writer:
            writer.merge()
        assert plain_tables(out) == expected
        assert len(list((out / "solutions").iterdir())) == 1


@pytest.mark.parametrize("table", ["runs", "solutions", "trace"])
@pytest.mark.parametrize("harm", ["truncate", "flip", "delete"])
def test_a_damaged_part_is_set_aside_and_its_runs_redone(tmp_path, capsys, table, harm):
    stock(tmp_path, *SMALL, "seed=range(3)")
    expected, part = plain_tables(tmp_path), sorted((tmp_path / table).iterdir())[1]
    data = bytearray(part.read_bytes())
    data[40] ^= 0xFF
    part.unlink()
    if harm != "delete":
        part.write_bytes(data if harm == "flip" else data[:100])
    if table == "runs" and harm != "delete":
        with pytest.warns(UserWarning, match=part.name):
            assert len(mpdist.load_runs(tmp_path)) == 2
    stock(tmp_path, *SMALL, "seed=range(3)")
    assert plain_tables(tmp_path) == expected
    if harm != "delete":
        assert f"{table}/{part.name} is damaged" in capsys.readouterr().out
        assert (tmp_path / "damaged" / f"{table}-{part.name}").exists()


def test_a_full_disk_is_a_clear_error_that_harms_nothing(tmp_path, monkeypatch):
    stock(tmp_path, *SMALL)
    expected, syncs, real = plain_tables(tmp_path), itertools.count(), os.fsync

    def filling(descriptor):
        if next(syncs) > 6:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        with pytest.raises(mpdist.InputError, match="No space left"):
            stock(tmp_path, *SMALL, "seed=1")
    stock(tmp_path, *SMALL)
    assert plain_tables(tmp_path) == expected


def test_folders_that_cannot_be_used(cli, tmp_path):
    (tmp_path / "file").touch()
    assert "file/out" in cli("run", "out=file/out", code=2).err
    assert "not a results folder" in cli("resume", ".", code=2).err
    (tmp_path / "newer").mkdir()
    (tmp_path / "newer" / "format.json").write_text('{"format": 99}')
    for words in (
        ["run", "out=newer"],
        ["resume", "newer"],
        ["status", "newer"],
        ["report", "newer"],
    ):
        assert "newer than this mpdist" in cli(*words, code=2).err
    assert [path.name for path in (tmp_path / "newer").iterdir()] == ["format.json"]


def test_resume_refuses_a_changed_input(cli, tmp_path):
    model = shutil.copy(TUTORIAL / "plant.lp", tmp_path / "plant.lp")
    stock("out", "problem=file", "problem.path=plant.lp", "problem.beta=0.1", fate=lambda *_: None)
    model.write_text(model.read_text().replace("420", "421"))
    assert "plant.lp has changed" in cli("resume", "out", code=2).err
    assert mpdist.load_runs("out").empty


def test_replay_repeats_a_run_and_names_what_differs(cli):
    (spec,) = stock("results/mine", *SMALL, cpu="Z80")
    printed = cli("run", "--replay", spec.run_id[:6]).out
    assert "cpu: was Z80" in printed
    stored, replayed = (
        line.split(": ")[1].rpartition(",")[0] for line in printed.splitlines()[-2:]
    )
    assert stored == replayed
    assert "no run planned" in cli("run", "--replay", "zz", "out=results/mine", code=2).err


def test_a_checkpoint_keeps_the_excluded_y_and_the_time():
    problem = instance("knapsacks", 1, beta=0.5)
    result = mpdist.solve(problem, algorithm="refijar", tolerance=0)
    read = decode_checkpoint(encode_checkpoint(result), "checkpoint")
    assert result.excluded
    assert replace(read, pool=result.pool) == result
    assert read.pool.members == result.pool.members
    unproved = replace(read, pool=replace(read.pool, abs_error=np.inf), wall_s=100.0)
    assert mpdist.solve(problem, tolerance=0, tmax=100, resume=unproved).status == "tmax"
    resumed = mpdist.solve(problem, algorithm="refijar", tolerance=0, resume=unproved)
    assert resumed.excluded[: len(result.excluded)] == result.excluded
    with pytest.raises(mpdist.InputError, match="different problem"):
        mpdist.solve(instance("knapsacks", 0, beta=0.5), resume=read)


@pytest.mark.slow
def test_a_crash_at_any_step_of_migrating_format_1_changes_nothing(tmp_path, monkeypatch):
    def contents(out):
        runs = mpdist.load_runs(out).sort_values("run_id", ignore_index=True)
        pools = [mpdist.load_pool(out, run_id) for run_id in runs["run_id"]]
        return runs.to_csv(), [(p.y.tolist(), p.members, p.abs_error) for p in pools]

    expected = contents(original := FIXTURES / "format-1" / "results")
    for step in range(9):
        out = shutil.copytree(original, tmp_path / str(step))
        with monkeypatch.context() as patch:
            crash_at(patch, step)
            with pytest.raises(Crash), Writer(out, print):
                pass
        assert contents(out) == expected
        with Writer(out, print):
            pass
        assert contents(out) == expected
        assert json.loads((out / "format.json").read_text()) == {"format": 2}
        assert all(pq.read_table(out / name).schema.equals(SCHEMAS[name]) for name in SCHEMAS)
        assert len(pd.read_parquet(out / "runs")) == 2


@pytest.mark.parametrize("fixture", sorted(FIXTURES.glob("format-*")), ids=lambda path: path.name)
def test_every_format_opens_and_resumes(cli, sweep, tmp_path, fixture):
    expected = json.loads((fixture / "expected.json").read_text())
    out = shutil.copytree(fixture, tmp_path, dirs_exist_ok=True) / "results"
    runs = mpdist.load_runs(out)
    assert dict(zip(runs["run_id"], runs["solutions"], strict=True)) == expected["finished"]
    assert [run.run_id for run in make_plan(expected["command"]).runs] == expected["planned"]

    sweep("resume", out)
    runs = mpdist.load_runs(out).set_index("run_id")
    assert sorted(runs.index) == sorted(expected["planned"])
    assert runs.loc[expected["interrupted"], "attempts"] == 2
    assert "4 of 4 pools verified" in cli("verify", out, "--samples=2").out

    decision = mpdist.Pool.load(fixture / "pool.parquet").best(expected["scenario"])
    assert [decision.index, decision.value] == expected["decision"]
    cli("verify", fixture / "pool.parquet", expected.get("model", TUTORIAL / "plant.lp"), "--exact")
