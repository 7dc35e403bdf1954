"""What the commands that question a pool share: scenarios in, and a table out."""

import argparse
import csv
import io
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpdist.cli.common import Parser, key_values
from mpdist.core.errors import InputError, suggest
from mpdist.core.text import printable, spreadsheet_text

if TYPE_CHECKING:
    from mpdist.core.pool import Pool
    from mpdist.inputs.tables.scenarios import Scenarios


def add_pool(parser: Parser) -> None:
    parser.add_argument("pool", help="a file from `mpdist solve`")
    parser.add_argument("--out", type=Path, metavar="FILE", help="a .csv or .parquet file to write")


def given_scenarios(arguments: argparse.Namespace, pool: "Pool") -> "Scenarios":
    """From one file, or from words of the form name=value."""
    from mpdist.inputs.tables.scenarios import Scenarios, read_scenarios

    first, *others = arguments.scenarios
    if not others and ("=" not in first or Path(first).exists()):
        return read_scenarios(first, pool, arguments.decimal, arguments.encoding)
    costs = key_values(arguments.scenarios)
    for name, value in costs.items():
        if name not in pool.names:
            what = "a driver of" if pool.driven else "uncertain in"
            raise InputError(f"{name!r} is not {what} this pool{suggest(name, pool.names)}")
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"a scenario must hold numbers only, and {name!r} is given {value!r}")
    return Scenarios(range(1), pool.costs(costs)[None])


def why_unguaranteed(pool: "Pool") -> str:
    if pool.abs_error == float("inf"):
        return "the pool has no proved error"
    return "some price is outside its range" if pool.driven else "some cost is outside its interval"


def write_table(columns: Mapping[str, Iterable[Any]], out: Path | None) -> None:
    """As CSV, on standard output by default; or as Parquet, if `out` is named so."""
    from mpdist.core.durable import write_file

    lists = {key: list(values) for key, values in columns.items()}
    if out and out.suffix == ".parquet":
        import pyarrow as pa

        from mpdist.core.pool_format import to_parquet

        write_file(out, to_parquet(pa.table(lists)))
        return
    text = io.StringIO()
    writer = csv.writer(text if out else sys.stdout, lineterminator="\n")
    writer.writerow(lists)
    writer.writerows(zip(*map(_cells, lists.values()), strict=True))
    if out:
        write_file(out, text.getvalue().encode())


def _cells(column: list[Any]) -> list[Any]:
    if column and isinstance(column[0], bool):
        return ["true" if value else "false" for value in column]
    if column and isinstance(column[0], str):
        safe = {text: spreadsheet_text(printable(text)) for text in set(column)}
        return [safe[text] for text in column]
    return column
