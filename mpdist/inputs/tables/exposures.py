"""The table of exposures: `variable,driver,coefficient`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools
from mpdist.core.errors import InputError, suggest
from mpdist.core.names import Names, caseless, is_pattern
from mpdist.inputs.source import Source, is_file
from mpdist.inputs.tables.headed import DRIVER_HEADINGS, VARIABLE_HEADINGS, Headed
from mpdist.inputs.tables.table import fold

_COEFFICIENT = ("coefficient", "coefficients", "coeff", "coef", "exposure", "value")
_HEADINGS = (VARIABLE_HEADINGS, DRIVER_HEADINGS, _COEFFICIENT)


def read_exposures(
    given: Any,
    variables: Names,
    drivers: Sequence[str],
    decimal: str | None = None,
    encoding: str | None = None,
    unmatched: Bools | None = None,
) -> sparse.csr_array:
    """A row for each variable and a column for each driver. Repeated entries add up.

    A pattern stands for each variable that it matches, but for those marked as `unmatched`.
    """
    shape = (len(variables.names), len(drivers))
    if is_file(given):
        table = Headed.read(Source.read(given, encoding), _HEADINGS)
    elif (matrix := _matrix(given, shape)) is not None:
        return matrix
    else:
        table = Headed.of("exposures", _rows(given, variables, drivers), _HEADINGS)
    if not len(table := table.without_asides([_COEFFICIENT])):
        raise table.table.source.error("no rows under the header, so no cost follows a driver")
    values, places = table.numbers([_COEFFICIENT], decimal)[:, 0], table.places
    written, meant = table.text(VARIABLE_HEADINGS), dict[str, list[int]]()
    for name, where in zip(written, places, strict=True):
        if name not in meant:
            meant[name] = _meant(name, where, variables, unmatched)
    rows = np.array([row for name in written for row in meant[name]], np.intp)
    counts = [len(meant[name]) for name in written]
    folded = [caseless(name) for name in drivers]
    position = {name: at for at, name in enumerate(drivers)}
    columns = []
    for name, where in zip(table.text(DRIVER_HEADINGS), places, strict=True):
        if name not in position:
            if folded.count(caseless(name)) != 1:
                hint = suggest(name, drivers) or "; add it there"
                raise InputError(f"{where}: the drivers table has no driver {name!r}{hint}")
            position[name] = folded.index(caseless(name))
        columns.append(position[name])
    entries = np.repeat(values, counts), (rows, np.repeat(columns, counts))
    return sparse.csr_array(entries, shape=shape)


def _meant(name: str, where: str, variables: Names, unmatched: Bools | None) -> list[int]:
    """The one variable of this name, or else all that it matches as a pattern."""
    if not is_pattern(name) or variables.fitting(name):
        return [variables.variable(name, where)]
    matches = variables.matching(name) & (True if unmatched is None else ~unmatched)
    if not matches.any():
        hint = suggest(name, variables.names) or "; only * and ? are wild"
        raise InputError(f"{where}: no variable of the model matches {name!r}{hint}")
    return list(np.flatnonzero(matches).tolist())


def _matrix(given: Any, shape: tuple[int, int]) -> sparse.csr_array | None:
    """None unless `given` is an array of numbers."""
    if not sparse.issparse(given):
        if hasattr(given, "keys"):
            return None
        try:
            given = np.asarray(given)
        except ValueError:
            return None
        if given.dtype.kind not in "biuf":
            return None
        if given.ndim == 1 == shape[1]:
            given = given[:, None]
    if given.shape != shape:
        wanted = f"a row for each variable and a column for each driver, {shape}"
        raise InputError(f"exposures must have {wanted}, not {given.shape}")
    return sparse.csr_array(given, dtype=float)


def _rows(given: Any, variables: Names, drivers: Sequence[str]) -> Any:
    """Rows from `{(variable, driver): c}`, from mappings nested either way, or a wide DataFrame."""
    if not hasattr(given, "keys"):
        return given
    keys = list(given.keys())
    if not {fold(str(key)) for key in keys}.isdisjoint(DRIVER_HEADINGS):
        return given
    if all(isinstance(key, tuple) for key in keys):
        return [(*key, value) for key, value in given.items()]
    if hasattr(given, "columns"):
        label = next((key for key in keys if fold(str(key)) in VARIABLE_HEADINGS), None)
        wide = given if label is None else given.set_index(label)
        given = {key: wide[key].dropna() for key in wide.columns}
        keys = list(given)
    by_driver = any(key in drivers for key in keys) and (
        all(key in drivers for key in keys) or not all(variables.fitting(str(k)) for k in keys)
    )
    rows = []
    for key, inner in given.items():
        if not isinstance(inner, Mapping) and not hasattr(inner, "items"):
            if np.shape(inner) != (len(variables.names),):
                wanted = "a mapping of variable to coefficient, or a number for each variable"
                raise InputError(f"the exposures of {key!r} must be {wanted}")
            inner, by_driver = dict(zip(variables.names, inner, strict=True)), True
        rows += [(other, key, c) if by_driver else (key, other, c) for other, c in inner.items()]
    return rows
