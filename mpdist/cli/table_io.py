"""What the commands that question a pool share: scenarios in, and a table out."""

import argparse
import csv
import io
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpdist.cli.common import Parser, key_values, warn
from mpdist.core.errors import InputError
from mpdist.core.text import printable, spreadsheet_text

if TYPE_CHECKING:
    from mpdist.core.pool import Pool
    from mpdist.core.quantities import Wanted
    from mpdist.inputs.tables.scenarios import Scenarios


def add_pool(parser: Parser) -> None:
    """The pool to question, and where the answer goes."""
    parser.add_argument("pool", help="a file from `mpdist solve`")
    parser.add_argument("--out", type=Path, metavar="FILE", help="a .csv or .parquet file to write")


def add_quantities(parser: Parser, required: bool = False) -> None:
    """The flag that names a table of quantities. The command also needs `add_decimal`."""
    parser.add_argument(
        "--quantities",
        metavar="FILE",
        required=required,
        help="a table of quantity,variables,coefficient: the sums of variables to show",
    )


def given_quantities(arguments: argparse.Namespace) -> "Wanted | None":
    """What `--quantities` names."""
    if arguments.quantities is None:
        return None
    from mpdist.inputs.tables.quantities import read_quantities

    return read_quantities(arguments.quantities, arguments.decimal, arguments.encoding)


def given_scenarios(arguments: argparse.Namespace, pool: "Pool") -> "Scenarios":
    """From one file, or from words of the form name=value."""
    from mpdist.inputs.tables.scenarios import Scenarios, read_scenarios

    first, *others = arguments.scenarios
    if not others and ("=" not in first or Path(first).exists()):
        return read_scenarios(first, pool, arguments.decimal, arguments.encoding)
    costs = key_values(arguments.scenarios)
    for name, value in costs.items():
        if name not in pool.names:
            raise InputError(pool.unknown(name))
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"a scenario must hold numbers only, and {name!r} is given {value!r}")
    return Scenarios(range(1), pool.costs(costs)[None])


def why_unguaranteed(pool: "Pool") -> str:
    """The reason for `guaranteed=false`."""
    if pool.abs_error == float("inf"):
        return "the pool has no proved error"
    if pool.proof == "claimed":
        return "the pool's error is claimed, and was not checked"
    return "some price is outside its range" if pool.driven else "some cost is outside its interval"


def qualify_guarantee(pool: "Pool") -> None:
    """Says so if `guaranteed=true` stands for less than a proof."""
    from mpdist.core.wording import evidence

    if not (words := evidence(pool.proof)).proved:
        meaning = "guaranteed=true means that the pool's error applies, not that it is proved"
        warn(f"{meaning}. {words.basis}")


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
    writer.writerow(_cells(list(lists)))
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
