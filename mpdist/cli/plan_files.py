"""Plans with a row for each variable: as a table, or as a solution file for a solver."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mpdist.cli.common import warn
from mpdist.cli.table_io import write_table
from mpdist.core.durable import write_file
from mpdist.core.errors import InputError

SUFFIXES = (".sol", ".csv", ".parquet")


def check_suffix(flag: str, path: Path, suffixes: Sequence[str] = SUFFIXES) -> None:
    """Refuses a file name whose ending names no format that is written."""
    if path.suffix not in suffixes:
        raise InputError(f"{flag} {path}: end the name with one of {', '.join(suffixes)}")


def write_plans(
    keys: Mapping[str, Sequence[Any]],
    plans: Sequence[Mapping[str, float]],
    variables: Sequence[str],
    out: Path | None,
) -> None:
    """A row for each plan and variable. `keys` are the columns that tell the plans apart."""
    columns = {key: [cell for cell in cells for _ in variables] for key, cells in keys.items()}
    columns["variable"] = [*variables] * len(plans)
    columns["value"] = [float(plan.get(name, 0)) for plan in plans for name in variables]
    write_table(columns, out)


def write_sol(plan: Mapping[str, float], value: float, variables: Sequence[str], out: Path) -> None:
    """In MIPLIB's format, which HiGHS and SCIP read as a start. Zeros are written too."""
    spelt = [re.sub(r"\s", "_", name) for name in variables]
    if changed := next((name for name in variables if re.search(r"\s", name)), None):
        warn(
            f"A solution file cannot hold the spaces in names such as {changed!r}, so they are "
            "written as _. A .csv or .parquet file keeps them"
        )
    # SCIP skips a line that begins with a word such as `name`, unless it is indented.
    rows = (f" {a} {float(plan.get(b, 0))!r}\n" for a, b in zip(spelt, variables, strict=True))
    write_file(out, "".join([f"=obj= {float(value)!r}\n", *rows]).encode())
