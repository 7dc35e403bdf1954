"""`mpdist compare`."""

import argparse

from mpdist.cli.common import Exit, Parser, check_output, warn
from mpdist.cli.table_io import add_pool, write_table
from mpdist.core.errors import InputError
from mpdist.core.text import counted


def configure(parser: Parser) -> None:
    add_pool(parser)
    parser.add_argument(
        "solutions",
        nargs="*",
        type=int,
        help="two solutions' numbers, to list where they differ; or none, for what all share",
    )
    parser.add_argument(
        "--continuous", action="store_true", help="also list the continuous variables that differ"
    )


def execute(arguments: argparse.Namespace) -> Exit:
    from mpdist.core.pool import Pool

    pair = arguments.solutions
    if len(pair) != 2 and (pair or arguments.continuous):
        raise InputError("give two solutions' numbers to compare, as in `mpdist compare POOL 0 1`")
    if pair and pair[0] == pair[1]:
        raise InputError(f"solution {pair[0]} is given twice; give two different ones")
    if arguments.out:
        check_output(arguments.out, arguments.pool)
    pool = Pool.load(arguments.pool)
    if pair:
        found = pool.differences(pair[0], pair[1], arguments.continuous)
        sides = {f"solution_{k}": [v[side] for v in found.values()] for side, k in enumerate(pair)}
        write_table({"variable": found, **sides}, arguments.out)
        if rest := len(pool.differences(pair[0], pair[1], continuous=True)) - len(found):
            warn(f"They also differ in {counted(rest, 'other variable')}; add --continuous to list")
        return Exit.DONE
    shared = pool.shared()
    write_table({"variable": shared, "value": shared.values()}, arguments.out)
    note = f"{len(shared):,} of {len(pool.decisions):,} integer decisions are alike in all members"
    if pool.integers is None:
        warn(f"{note}. This pool does not record which other variables are integer")
    else:
        warn(f"{note}. Any other integer variable of the model is 0 in all")
    return Exit.DONE
