"""Set cover by weighted local search, warm from a cover that is nearly right.

Shrinking solves many covers that each differ from the last by a few witnesses, and needs none of
them proved, so this serves it better than a MIP solver would.
"""

import numpy as np

from mpdist.core.arrays import Bools

SWAPS = 300


def find_cover(
    covers: Bools, start: list[int], size: int, rng: np.random.Generator
) -> list[int] | None:
    """At most `size` rows of `covers` that together hold every column, if the search finds them."""
    return _Search(covers, start, rng).run(size, SWAPS, least=size)


def small_cover(
    covers: Bools, start: list[int], size: int, swaps: int, rng: np.random.Generator
) -> list[int] | None:
    """As `find_cover`, but goes on to look for smaller ones until its swaps are spent."""
    return _Search(covers, start, rng).run(size, swaps, least=1)


class _Search:
    """Swaps one row at a time, and a column left uncovered weighs more at each swap."""

    def __init__(self, covers: Bools, start: list[int], rng: np.random.Generator) -> None:
        self._by_column, self._rng = np.ascontiguousarray(covers.T), rng
        self._chosen = list(dict.fromkeys(start))
        self._weight = np.ones(covers.shape[1], np.float32)
        self._count = covers[self._chosen].sum(axis=0)
        self._holder = np.array(self._chosen, np.intp) @ covers[self._chosen]
        """The sum of the chosen rows that hold a column: where there is one, that row."""

    def run(self, size: int, swaps: int, least: int) -> list[int] | None:
        best, dropped = None, -1
        while len(self._chosen) > size:
            self._drop(keep_newest=False)
        while True:
            if self._count.all():
                best, size = list(self._chosen), len(self._chosen) - 1
                if size < least:
                    return best
                dropped = self._drop(keep_newest=False)
                continue
            if len(self._chosen) == size:
                if (swaps := swaps - 1) < 0:
                    return best
                dropped = self._drop(keep_newest=True)
            if not self._add(but=dropped):
                return best

    def _drop(self, keep_newest: bool) -> int:
        chosen, alone = self._chosen, (self._count == 1).nonzero()[0]
        loss = np.bincount(self._holder[alone], self._weight[alone], self._by_column.shape[1])
        row = chosen.pop(int(loss[(keep_newest and chosen[:-1]) or chosen].argmin()))
        self._tally(row, -1)
        return row

    def _add(self, but: int) -> bool:
        bare = (self._count == 0).nonzero()[0]
        able = self._by_column[bare[int(self._rng.random() * len(bare))]].nonzero()[0]
        if not len(able):
            return False
        gain = self._weight[bare] @ self._by_column[bare][:, able] + self._rng.random(len(able))
        gain[able == but] = -1
        self._chosen.append(int(able[gain.argmax()]))
        self._tally(self._chosen[-1], +1)
        self._weight[bare] += self._count[bare] == 0
        return True

    def _tally(self, row: int, step: int) -> None:
        held = self._by_column[:, row].nonzero()[0]
        self._count[held] += step
        self._holder[held] += step * row
