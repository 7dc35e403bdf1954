"""`mpdist evaluate`."""

import argparse
from pathlib import Path

from mpdist.cli.common import Exit, Parser, add_decimal, check_output, warn
from mpdist.cli.summary import estimate_lines
from mpdist.cli.table_io import write_table
from mpdist.core.text import counted


def configure(parser: Parser) -> None:
    parser.add_argument("pool", help="a file from `mpdist solve`")
    parser.add_argument("model", help="the model that it was made from")
    parser.add_argument("scenarios", help="a CSV, xlsx or Parquet file, as for `mpdist query`")
    parser.add_argument("--tmax", type=float, default=60.0, help="seconds for each solve (60)")
    parser.add_argument("--gap", type=float, default=1e-4, help="relative gap of each solve (1e-4)")
    parser.add_argument("--threads", type=int, default=1, help="solves at once (1)")
    parser.add_argument("--out", type=Path, metavar="FILE", help="a .csv or .parquet file to write")
    add_decimal(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    from mpdist.core.pool import Pool
    from mpdist.inputs.read import read_problem_of
    from mpdist.inputs.tables.scenarios import read_scenarios
    from mpdist.solving.evaluation import evaluate

    if arguments.out:
        check_output(arguments.out, arguments.pool, arguments.model, arguments.scenarios)
    pool = Pool.load(arguments.pool)
    scenarios = read_scenarios(arguments.scenarios, pool, arguments.decimal, arguments.encoding)
    problem = read_problem_of(pool, arguments.model, arguments.encoding)
    limits = (arguments.tmax, arguments.gap, arguments.threads)
    found = evaluate(problem, pool, scenarios.costs, *limits, scenarios.weights)
    names = ("solution", "value", "optimum", "loss", "rel_loss", "gap", "guaranteed")
    columns = {name: getattr(found, name).tolist() for name in names}
    write_table({"scenario": scenarios.labels, **columns}, arguments.out)
    for line in estimate_lines(
        found.summary, "weighted " * (scenarios.weights is not None) + "scenario"
    ):
        warn(line)
    if open_ones := int((found.gap > 2 * arguments.gap * abs(found.optimum) + 1e-6).sum()):
        warn(f"{counted(open_ones, 'solve')} ended early, so more may be lost: see gap, and --tmax")
    return Exit.DONE
