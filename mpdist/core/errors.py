"""Errors that are the user's to fix, and the checks that raise them."""

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and, where it can, the cure."""


class InputWarning(UserWarning):
    """Input that was read on a guess, or that may not say what its author meant."""


class UnsupportedError(InputError):
    """An algorithm and a backend that make no sense together, or on this problem."""


class UnboundedAtError(InputError):
    """The model has no optimum at some prices."""


class SignChangeError(InputError):
    """A relative tolerance was asked for, and the optimum can be zero."""

    def __init__(self, message: str = "") -> None:
        super().__init__(message or _sign_change("within the intervals"))

    @classmethod
    def suggesting(cls, tolerance: float, where: str, basis: str) -> "SignChangeError":
        """`tolerance` is the relative one times the optimum at `basis`."""
        example = f", such as abs_tolerance={tolerance:.2g} (the same share of the optimum {basis})"
        return cls(_sign_change(where) + (example if 0 < tolerance < math.inf else ""))


def _sign_change(where: str) -> str:
    return (
        f"the optimum can be zero or change sign {where}, so a relative tolerance means nothing; "
        "set abs_tolerance, in the objective's own units"
    )


def suggest(name: str, known: Iterable[str]) -> str:
    """A "did you mean" clause for the nearest known name, or nothing."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def real(key: str, value: object, low: float = 0, high: float = math.inf) -> float:
    """`value` as a finite float in [low, high]."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high:
            return number + 0.0  # turns -0.0 into 0.0, which hashes alike
    raise InputError(f"{key} must be a number {_span(low, high)}, not {value!r}")


def positive(key: str, value: object) -> float:
    """`value` as a float above zero; infinity is allowed."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and float(value) > 0:
        return float(value)
    raise InputError(f"{key} must be a number above 0, not {value!r}")


def whole(key: str, value: object, low: int = 1, high: float = 2**63 - 1) -> int:
    """`value` as an int in [low, high]."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if low <= number <= high:
            return number
    raise InputError(f"{key} must be a whole number {_span(low, high)}, not {value!r}")


def flag(key: str, value: object) -> bool:
    if isinstance(value, bool):
        return value
    raise InputError(f"{key} must be true or false, not {value!r}")


def one_of(key: str, value: object, options: Sequence[str]) -> str:
    if isinstance(value, str) and value.lower() in options:
        return value.lower()
    listed = ", ".join(options)
    raise InputError(f"{key} must be one of {listed}, not {value!r}{suggest(str(value), options)}")


def _span(low: float, high: float) -> str:
    return f"of at least {low:g}" if high > 1e18 else f"from {low:g} to {high:g}"
