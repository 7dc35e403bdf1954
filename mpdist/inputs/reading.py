"""Where the same files are read otherwise than release 0.2 read them."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from mpdist.core.errors import InputError
from mpdist.core.parametric import Parametric

P = TypeVar("P", bound=Parametric)


@dataclass
class Reading:
    """One pass over a user's files: the present one, or one that keeps the release's meanings."""

    as_released: bool = False
    departed: bool = False

    def departs(self) -> bool:
        """Asked wherever the release took the input to mean something else: whether to depart."""
        self.departed = True
        return not self.as_released


def with_former(read: Callable[[Reading], P]) -> P:
    """The problem that `read` gives. If the release's differs, that is kept as its `former`."""
    problem = read(reading := Reading())
    if reading.departed:
        with warnings.catch_warnings(action="ignore"), suppress(InputError):
            problem.former = read(Reading(as_released=True))
    return problem
