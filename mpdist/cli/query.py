"""`mpdist query`."""

import argparse
from typing import TYPE_CHECKING, Any

from mpdist.cli.common import Exit, Parser, add_decimal, check_output, warn
from mpdist.cli.table_io import add_pool, given_scenarios, why_unguaranteed, write_table
from mpdist.core.errors import positive
from mpdist.core.text import counted

if TYPE_CHECKING:
    from mpdist.core.pool import Pool
    from mpdist.inputs.tables.scenarios import Scenarios


def configure(parser: Parser) -> None:
    add_pool(parser)
    parser.add_argument(
        "scenarios",
        nargs="+",
        help="a CSV, xlsx or Parquet file; or one scenario, as variable=cost or driver=price ...",
    )
    parser.add_argument("--show", action="store_true", help="add the chosen solution's variables")
    parser.add_argument("--refine", metavar="MODEL", help="re-solve each scenario from its member")
    parser.add_argument("--tmax", type=float, default=60.0, help="seconds for each refinement (60)")
    add_decimal(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    from mpdist.core.pool import Pool

    if arguments.out:
        check_output(arguments.out, arguments.pool, arguments.refine, *arguments.scenarios)
    pool = Pool.load(arguments.pool)
    scenarios = given_scenarios(arguments, pool)
    decision = pool.best(scenarios.costs)
    chosen = decision.index.tolist()
    columns: dict[str, Any] = {
        "scenario": scenarios.labels,
        "solution": chosen,
        "value": decision.value.tolist(),
        "guaranteed": decision.guaranteed.tolist(),
    }
    plans = [_spelt(member) for member in pool.members] if arguments.show else []
    shown = [plans[k] for k in chosen] if plans else []
    if arguments.refine:
        refined = _refined(arguments, pool, scenarios, chosen)
        columns["refined_value"] = [better.value for better in refined]
        columns["refined_gap"] = [better.gap for better in refined]
        shown = [_spelt(better.variables) for better in refined]
    if arguments.show:
        columns["variables"] = shown
    write_table(columns, arguments.out)
    if outside := int((~decision.guaranteed).sum()):
        warn(
            f"No guarantee for {counted(outside, 'scenario')} of {len(chosen):,}: "
            f"{why_unguaranteed(pool)} (guaranteed=false)"
        )
    return Exit.DONE


def _refined(
    arguments: argparse.Namespace, pool: "Pool", scenarios: "Scenarios", chosen: list[int]
) -> list[Any]:
    from mpdist.inputs.read import read_problem_of
    from mpdist.solving.refine import refine

    problem = read_problem_of(pool, arguments.refine, arguments.encoding)
    tmax = positive("--tmax", arguments.tmax)
    return [refine(problem, pool, k, f, tmax) for k, f in zip(chosen, scenarios.costs, strict=True)]


def _spelt(variables: Any) -> str:
    return "; ".join(f"{name}={value:.10g}" for name, value in variables.items())
