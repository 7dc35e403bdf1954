"""Set cover by weighted local search, warm from a cover that is nearly right.

Shrinking solves hundreds of covers that each differ from the last by a few witnesses, and needs
none of them proved, so this serves it better than a MIP solver would.
"""

import numpy as np

from mpdist.core.arrays import Bools

SWAPS = 300


def find_cover(
    covers: Bools, start: list[int], size: int, rng: np.random.Generator
) -> list[int] | None:
    """At most `size` rows of `covers` that together hold every column, if the search finds them.

    It swaps one row at a time, and a column left uncovered weighs more at each swap.
    """
    chosen, weight = list(start), np.ones(covers.shape[1])
    count = covers[chosen].sum(axis=0)
    dropped = -1

    def drop(keep_newest: bool) -> int:
        alone = np.flatnonzero(count == 1)
        loss = covers[chosen][:, alone] @ weight[alone]
        at = int(loss[: len(chosen) - (keep_newest and len(chosen) > 1)].argmin())
        count[covers[chosen[at]]] -= 1
        return chosen.pop(at)

    while len(chosen) > size:
        drop(keep_newest=False)
    for _ in range(SWAPS + size):
        if count.all():
            return chosen
        if len(chosen) == size:
            dropped = drop(keep_newest=True)
        bare = np.flatnonzero(count == 0)
        able = np.flatnonzero(covers[:, rng.choice(bare)])
        if not len(able):
            return None
        gain = covers[able][:, bare] @ weight[bare] + rng.random(len(able))
        chosen.append(int(able[np.where(able == dropped, -1, gain).argmax()]))
        count += covers[chosen[-1]]
        weight[count == 0] += 1
    return chosen if count.all() else None
