"""The cuts that are known to be valid for one model. Prices do not affect them."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats
from mpdist.numerics.derivation import Cut, Keys, Sparse
from mpdist.numerics.duality import NEGLIGIBLE, Box, Inequalities
from mpdist.numerics.gomory import LEAST_VIOLATION, SplitCuts

MOST_ENTRIES = 8_000_000
"""The pool is full when its cuts and their multipliers hold this many numbers: about 170 MB."""


class CutPool:
    """Cuts by id, each after those that it is derived from."""

    def __init__(self, rows: Inequalities, box: Box, integer: Bools) -> None:
        self._model_rows, self._box, self._integer = rows, box, integer
        self.cuts: dict[int, Cut] = {}
        self._rows, self._ids = rows[np.zeros(0, np.intp)], np.zeros(0, np.int64)
        self._entries = 0

    @property
    def full(self) -> bool:
        """Whether no more cuts should be looked for."""
        return self._entries > MOST_ENTRIES

    def keep(self, cuts: Sequence[Cut]) -> None:
        """Adds cuts that are new, and that the caller has proved."""
        if cuts:
            self.cuts |= {cut.id: cut for cut in cuts}
            self._rows += self.as_rows(cuts)
            self._ids = np.append(self._ids, [cut.id for cut in cuts])
            self._entries += sum(len(v.keys) for c in cuts for v in (c.terms, c.below, c.above))

    def as_rows(self, cuts: Sequence[Cut]) -> Inequalities:
        """These cuts as inequalities."""
        matrix = _stacked([cut.terms for cut in cuts], len(self._integer))
        return Inequalities.at_most(matrix, np.array([cut.side for cut in cuts]))

    def violated(self, point: Floats, loaded: Keys, most: int) -> tuple[Keys, Inequalities]:
        """The cuts that `point` violates most, other than those `loaded` already."""
        excess = self._rows.matrix @ point - self._rows.upper
        found = np.flatnonzero(excess > 10 * LEAST_VIOLATION)
        found = found[~np.isin(self._ids[found], loaded[loaded < 0])]
        found = found[np.argsort(-excess[found], kind="stable")[:most]]
        return self._ids[found], self._rows[found]

    def admit(self, cuts: Iterable[Cut]) -> int:
        """Derives each cut again and keeps it if it holds. Returns how many were kept."""
        before = len(self.cuts)
        fresh = {cut.id: cut for cut in cuts if cut.id not in self.cuts}
        waiting = [(cut, cut.parents) for cut in fresh.values() if self._well_formed(cut)]
        while ready := [cut for cut, parents in waiting if parents <= self.cuts.keys()]:
            waiting = [pair for pair in waiting if not pair[1] <= self.cuts.keys()]
            sides = self._sides(ready)
            self.keep([cut for cut, side in zip(ready, sides, strict=True) if side <= cut.side])
        return len(self.cuts) - before

    def _well_formed(self, cut: Cut) -> bool:
        columns = np.concatenate([cut.terms.keys, cut.split.keys])
        vectors = (cut.terms, cut.split, cut.below, cut.above)
        numbers = np.abs(np.concatenate([cut.weights, *(vector.values for vector in vectors)]))
        return bool(
            np.isfinite([cut.side, cut.level]).all()
            and ((numbers > NEGLIGIBLE) & (numbers < 1 / NEGLIGIBLE)).all()
            and ((columns >= 0) & (columns < len(self._integer))).all()
            and all((np.diff(vector.keys) > 0).all() for vector in vectors)
            and all((vector.keys < len(self._model_rows)).all() for vector in vectors[2:])
        )

    def _sides(self, cuts: list[Cut]) -> Floats:
        parents = sorted({key for cut in cuts for key in cut.parents})
        rows = self._model_rows
        if parents:
            rows = self.as_rows([self.cuts[key] for key in parents]) + rows
        keys = np.concatenate([np.array(parents, np.int64), np.arange(len(self._model_rows))])

        def by_row(vectors: list[Sparse]) -> sparse.csr_array:
            placed = [Sparse(np.searchsorted(keys, v.keys), v.values) for v in vectors]
            return _stacked(placed, len(rows))

        batch = SplitCuts(
            _stacked([cut.terms for cut in cuts], len(self._integer)),
            _stacked([cut.split for cut in cuts], len(self._integer)),
            np.array([cut.level for cut in cuts]),
            by_row([cut.below for cut in cuts]),
            by_row([cut.above for cut in cuts]),
            np.array([cut.weights for cut in cuts]),
        )
        return batch.sides(rows, self._box, self._integer)


def _stacked(vectors: Sequence[Sparse], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *(len(vector.keys) for vector in vectors)], dtype=np.int32)
    keys = np.concatenate([vector.keys for vector in vectors]).astype(np.int32)
    values = np.concatenate([vector.values for vector in vectors])
    return sparse.csr_array((values, keys, starts), shape=(len(vectors), width))
