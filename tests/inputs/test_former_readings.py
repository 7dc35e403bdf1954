"""Pools and a folder that release 0.2 made, with rmax=1, from files that it read otherwise.

The fixture is never made again.
"""

import json
import shutil

import pytest

import mpdist
from tests.support.shell import ROOT

FIXTURE = ROOT / "tests" / "fixtures" / "former-readings"
CASES = json.loads((FIXTURE / "cases.json").read_text())
OTHER_COSTS = {"cost_row", "glpk", "per_cent", "pattern_on_constant"}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("case", CASES)
def test_a_pool_verifies_as_it_was_made_and_says_so(case, cli, recwarn):
    def warned():
        found = any("earlier mpdist" in str(warning.message) for warning in recwarn)
        recwarn.clear()
        return found

    problem = mpdist.read_problem(**CASES[case])
    assert mpdist.verify(problem, mpdist.Pool.load(f"{case}.parquet"), samples=2).ok
    assert warned() == (case in OTHER_COSTS)
    assert mpdist.verify(problem, mpdist.solve(problem).pool, samples=2).ok
    assert not warned()
    cli("verify", f"{case}.parquet", CASES[case]["path"], "--samples=2")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mpdist.InputWarning")
def test_a_folder_verifies_and_resumes(cli, sweep):
    before = mpdist.load_runs("results").set_index("run_id")
    assert "6 of 6 pools verified" in cli("verify", "results", "--samples=2").out
    sweep("resume", "results", "rmax=9")
    after = mpdist.load_runs("results").set_index("run_id").loc[before.index]
    assert after["fingerprint"].equals(before["fingerprint"])
    assert (after["status"] == "certified").all()
    assert "6 of 6 pools verified" in cli("verify", "results", "--samples=2").out
