"""`mpdist compare`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from mpdist.cli.common import Exit, Parser, add_decimal, check_output, warn
from mpdist.cli.table_io import add_pool, add_quantities, given_quantities, write_table
from mpdist.core.errors import InputError
from mpdist.core.text import counted

if TYPE_CHECKING:
    from mpdist.core.pool import Pool
    from mpdist.core.quantities import Wanted


def configure(parser: Parser) -> None:
    add_pool(parser)
    parser.add_argument(
        "solutions",
        nargs="*",
        type=int,
        metavar="plans",
        help="two plans' numbers, to list where they differ; or none, for what all share",
    )
    parser.add_argument(
        "--continuous", action="store_true", help="also list the continuous variables that differ"
    )
    add_quantities(parser)
    parser.add_argument(
        "--along", metavar="DRIVER", help="list the best plans as this price crosses its range"
    )
    add_decimal(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    from mpdist.core.pool import Pool
    from mpdist.core.wording import margin_notes

    pair, out = arguments.solutions, arguments.out
    if len(pair) != 2 and (pair or arguments.continuous):
        raise InputError("give two plans' numbers to compare, as in `mpdist compare POOL 0 1`")
    if pair and pair[0] == pair[1]:
        raise InputError(f"plan {pair[0]} is given twice; give two different ones")
    if pair and arguments.along:
        raise InputError("--along lists every plan that wins on the way; give it no plans")
    if arguments.continuous and arguments.quantities:
        raise InputError("--continuous lists variables, and --quantities their sums; give one")
    if out:
        check_output(out, arguments.pool, arguments.quantities)
    pool, wanted = Pool.load(arguments.pool), given_quantities(arguments)
    if arguments.along:
        table = pool.along(arguments.along, wanted)
        write_table({str(key): table[key].tolist() for key in table}, out)
    elif wanted or (pool.continuous and not arguments.continuous):
        _quantities(pool, wanted, pair, out)
    else:
        if pair:
            _differences(pool, pair, arguments.continuous, out)
        else:
            _shared(pool, out)
        return Exit.DONE
    for note in margin_notes(pool):
        warn(note)
    return Exit.DONE


def _quantities(pool: "Pool", wanted: "Wanted | None", pair: list[int], out: Path | None) -> None:
    sums = pool.sums(wanted)
    plans = {f"solution_{k}": pool.plan(k) for k in pair or range(max(len(pool), 1))}
    values = sums.of(list(plans.values()))
    ends = {} if pair else {"least": values.min(axis=0), "most": values.max(axis=0)}
    columns = ends | dict(zip(plans, values, strict=True))
    write_table({"quantity": sums.names, **{k: v.tolist() for k, v in columns.items()}}, out)
    if wanted is None:
        warn(
            "These plans have no integer decisions, so their variables are listed by family, with "
            "* for a sum. Name your own sums with --quantities"
        )


def _differences(pool: "Pool", pair: list[int], continuous: bool, out: Path | None) -> None:
    found = pool.differences(pair[0], pair[1], continuous)
    sides = {f"solution_{k}": [v[side] for v in found.values()] for side, k in enumerate(pair)}
    write_table({"variable": found, **sides}, out)
    if rest := len(pool.differences(pair[0], pair[1], continuous=True)) - len(found):
        warn(f"They also differ in {counted(rest, 'other variable')}; add --continuous to list")


def _shared(pool: "Pool", out: Path | None) -> None:
    from mpdist.core.wording import deciding_now

    shared = pool.shared()
    write_table({"variable": shared, "value": shared.values()}, out)
    note = f"{len(shared):,} of {len(pool.decisions):,} integer decisions are alike in all plans"
    if pool.integers is None:
        warn(f"{note}. This pool does not record which other variables are integer")
    else:
        warn(f"{note}. Any other integer variable of the model is 0 in all")
    if shared and not deciding_now(pool):
        warn("This pool's error is large or unchecked, so the optimum may well differ in them")
