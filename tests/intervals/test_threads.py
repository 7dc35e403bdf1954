"""Threads on any model split SCIP's tree, and the error stays true."""

import pytest

import mpdist
from mpdist.intervals.scip_tree import ScipTree
from tests.support.brute import check, instance


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["integer", "mixed"])
@pytest.mark.parametrize(("threads", "rmax"), [(2, 200), (3, 200), (2, 3)])
def test_the_parts_cover_the_whole_tree(kind, threads, rmax, seeds, monkeypatch):
    parts, search = set(), ScipTree._search_part
    monkeypatch.setattr(ScipTree, "_search_part", lambda *a: parts.add(a[2]) or search(*a))
    for seed in seeds:
        problem = instance(kind, seed, beta=0.5)
        result = mpdist.solve(
            problem, threads=threads, rmax=rmax, tolerance=0.001, local_search=False
        )
        check(problem, result)
        assert result.status in ("certified", "rmax")
        assert not result.notes  # the referee would have mended a lost part, and said so
    assert len(parts) >= 2 * threads
