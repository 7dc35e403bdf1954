"""`mpdist ranges`."""

import argparse

from mpdist.cli.common import Exit, Parser, add_decimal, check_output, warn
from mpdist.cli.table_io import add_pool, given_scenarios, why_unguaranteed, write_table


def configure(parser: Parser) -> None:
    add_pool(parser)
    parser.add_argument(
        "scenarios",
        nargs="*",
        metavar="prices",
        help="name=price ..., or a file with one scenario (default: the drivers' base prices, "
        "or the centre of the intervals); a driver left out stays at its base",
    )
    add_decimal(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    from mpdist.core.pool import Pool
    from mpdist.core.whatif import Range
    from mpdist.core.wording import figure, margin_notes

    if arguments.out:
        check_output(arguments.out, arguments.pool, *arguments.scenarios)
    pool = Pool.load(arguments.pool)
    rows = pool.range_rows(given_scenarios(arguments, pool).costs if arguments.scenarios else None)
    write_table({key: [getattr(row, key) for row in rows] for key in Range._fields}, arguments.out)
    decision = pool.best([row.at for row in rows])
    warn(f"These ranges are for plan {decision.index}, of value {figure(decision.value, 10)}")
    for note in margin_notes(pool):
        warn(note)
    if not decision.guaranteed:
        warn(f"No guarantee here: {why_unguaranteed(pool)}")
    return Exit.DONE
