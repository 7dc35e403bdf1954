"""One problem spread over a cluster, from the command line."""

import pytest

import mpdist
from tests.support.shell import ROOT, in_background


@pytest.mark.slow
def test_one_problem_outlives_a_node(tmp_path, cluster, cli):
    """Nine drivers have 512 corners, so the search is far from done at its first member."""
    names = [f"x{i}" for i in range(9)]
    total = " + ".join(names)
    (tmp_path / "m.lp").write_text(f"Minimize\n {total}\nSubject To\n {total} >= 1\nEnd\n")
    rows = "".join(f"p{name},1,0.5,2,{name}\n" for name in names)
    (tmp_path / "d.csv").write_text(f"driver,base,lower,upper,variables\n{rows}")
    words = ["solve", "m.lp", "--drivers", "d.csv", f"ray.address={cluster.address}"]
    with in_background(*words, env=cluster.environment, cwd=tmp_path) as solving:
        next(line for line in solving.stdout if "error at most" in line)
        cluster.kill_oldest_node()
        rest = solving.communicate()[0]
    assert solving.returncode == 0, rest
    assert "Certified: 9 plans" in rest
    problem = mpdist.read_problem(tmp_path / "m.lp", drivers=tmp_path / "d.csv")
    assert mpdist.verify(problem, mpdist.Pool.load(tmp_path / "m.pool.parquet"), samples=4).ok


def test_intervals_are_not_spread(cli):
    words = [ROOT / "docs" / "tutorial" / "plant.lp", "--beta", "0.1", "ray.address=127.0.0.1:9"]
    assert "threads=N" in cli("solve", *words, code=2).err
