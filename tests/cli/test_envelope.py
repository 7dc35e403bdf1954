"""`mpdist envelope`, and its table on a pool's page."""

import io
import signal

import pandas as pd
import pytest

from mpdist.drivers.envelope.worker import Worker
from tests.drivers.test_envelope import mix
from tests.support.shell import mpdist_command

COMMAND = ("envelope", "pool", "m.lp", "--quantities=q.csv")


@pytest.fixture(autouse=True)
def _files(cli, tmp_path):
    mix(tmp_path, constant="+ 0 spare")[1].save("pool")
    (tmp_path / "q.csv").write_text("quantity,variables,coefficient\nwind,wind,\n=co2,gas,0.5\n")


def test_the_table_its_sentence_and_the_plans(cli):
    printed = cli(*COMMAND, "--slack=0.02", "threads=2", "--plans=ends.csv")
    table = pd.read_csv(io.StringIO(printed.out), index_col="quantity")
    assert table["most"].to_dict() == pytest.approx({"wind": 18, "'=co2": 50}, abs=1e-3)
    assert "Proved: at any prices within their ranges, any plan within 2% of" in printed.err
    assert "wind from 0 to 18" in printed.err
    plans = pd.read_csv("ends.csv", index_col=["quantity", "end", "variable"])
    assert plans.loc["wind", "most", "gas"].tolist() == pytest.approx([4.5, 82], abs=1e-3)
    assert len(plans) == 2 * 2 * 3


@pytest.mark.slow
def test_on_ray(tmp_path):
    mix(tmp_path, sections="Generals\n wind\n")[1].save("pool")
    printed = mpdist_command(*COMMAND, "--slack=0.0107", "ray.address=local", "threads=2").stdout
    table = pd.read_csv(io.StringIO(printed), index_col="quantity")
    assert table["least"].tolist() == pytest.approx([0, 45.5], abs=1e-3)
    assert table[["proof", "tight"]].to_numpy().tolist() == [["exact", True]] * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("out", "slack", "words"),
    [("e.csv", "--slack=0.01", "within 1% of"), ("e.parquet", "--abs-slack=2", "within 2 of")],
)
def test_the_page_draws_it(cli, tmp_path, out, slack, words):
    with (tmp_path / "q.csv").open("a") as table:
        table.write("spare,spare,\n")
    assert "No plan was found at an end of spare" in cli(*COMMAND, slack, "--out", out).err
    report = ("report", "pool", "--quantities=q.csv", "--envelope", out)
    printed = cli(*report).out
    assert words in printed
    assert "spare from 0 to ∞" in printed
    assert (tmp_path / "pool.report" / "pool_envelope.svg").exists()
    (tmp_path / "q.csv").write_text("quantity,variables\nwind,gas\n")
    assert "for other quantities" in cli(*report, code=2).err


def test_an_interrupt_writes_the_bounds_so_far(cli, monkeypatch):
    solve = Worker.__call__

    def interrupted(worker, task):
        signal.raise_signal(signal.SIGINT)
        while not worker._stop.requested:
            pass
        return solve(worker, task)

    monkeypatch.setattr(Worker, "__call__", interrupted)
    table = pd.read_csv(io.StringIO(cli(*COMMAND, code=130).out), index_col="quantity")
    assert table.loc["wind", ["most", "tight"]].tolist() == [pytest.approx(100), False]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("tmx=3", "did you mean 'tmax'"),
        ("--slack=5", "slack must be"),
        ("--slack=0.1 --abs-slack=3", "not allowed with"),
        ("--out=m.lp", "one of the inputs"),
        ("--plans=a.sol", "one of .csv, .parquet"),
        ("--plans=a.csv --out=a.csv", "give two files"),
    ],
)
def test_what_is_refused_writes_nothing(cli, tmp_path, words, cause):
    assert cause in cli(*COMMAND, *words.split(), code=2).err
    assert not list(tmp_path.glob("a.*"))
