"""`mpdist query`."""

import argparse
from collections.abc import Mapping, Sequence
from itertools import chain, compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpdist.cli.common import Exit, Parser, add_decimal, check_output, warn
from mpdist.cli.plan_files import check_suffix, write_plans, write_sol
from mpdist.cli.table_io import (
    add_pool,
    add_quantities,
    given_quantities,
    given_scenarios,
    qualify_guarantee,
    why_unguaranteed,
    write_table,
)
from mpdist.core.errors import InputError, positive
from mpdist.core.text import counted

if TYPE_CHECKING:
    from mpdist.core.pool import Pool
    from mpdist.inputs.tables.scenarios import Scenarios

LONG_CELL = 2000
"""Characters of `--show` beyond which a row for each variable is suggested."""


def configure(parser: Parser) -> None:
    add_pool(parser)
    parser.add_argument(
        "scenarios",
        nargs="+",
        help="a CSV, xlsx or Parquet file; or one scenario, as variable=cost or driver=price ...; "
        "a driver left out of the latter stays at its base",
    )
    add_quantities(parser)
    parser.add_argument(
        "--solution",
        type=Path,
        metavar="FILE",
        help="write the chosen plan: a .sol for HiGHS or SCIP, or a .csv or .parquet table",
    )
    parser.add_argument(
        "--only",
        action="append",
        metavar="PATTERN",
        help="print a row for each such variable, as in '*p_nom*'; or narrow --solution or --show",
    )
    parser.add_argument("--show", action="store_true", help="add the chosen plan in one column")
    parser.add_argument("--refine", metavar="MODEL", help="re-solve each scenario from its plan")
    parser.add_argument("--tmax", type=float, default=60.0, help="seconds for each refinement (60)")
    add_decimal(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    from mpdist.core.pool import Pool, refuse_clashes

    _check_outputs(arguments)
    pool, wanted = Pool.load(arguments.pool), given_quantities(arguments)
    scenarios, sums = given_scenarios(arguments, pool), pool.sums(wanted) if wanted else None
    sol = arguments.solution and arguments.solution.suffix == ".sol"
    if sol and len(scenarios.costs) != 1:
        many = f"{len(scenarios.costs):,} scenarios are given"
        raise InputError(f"a .sol file holds one plan, and {many}; write a .csv or .parquet")
    only = _only(pool, arguments.only)
    decision = pool.best(scenarios.costs)
    chosen, values = decision.index.tolist(), decision.value.tolist()
    columns: dict[str, Any] = {
        "scenario": scenarios.labels,
        "solution": chosen,
        "value": values,
        "guaranteed": decision.guaranteed.tolist(),
    }
    plans, picks = pool.members, chosen
    if arguments.refine:
        refined = _refined(arguments, pool, scenarios, chosen)
        columns["refined_value"] = values = [better.value for better in refined]
        columns["refined_gap"] = [better.gap for better in refined]
        plans, picks = [better.variables for better in refined], range(len(refined))
    if arguments.show:
        columns["variables"] = _cells(plans, picks, only)
    if sums:
        refuse_clashes(sums.names, columns)
        columns |= dict(zip(sums.names, sums.of(plans)[picks].T.tolist(), strict=True))
    rows_instead = only and not (arguments.solution or arguments.show)
    if arguments.solution or rows_instead:
        variables = only or list(dict.fromkeys(chain(pool.known_variables, *plans)))
        if sol:
            write_sol(plans[picks[0]], values[0], variables, arguments.solution)
        else:
            keys = {key: columns[key] for key in ("scenario", "solution") if len(chosen) > 1}
            out = arguments.solution or arguments.out
            write_plans(keys, [plans[k] for k in picks], variables, out)
    if not rows_instead:
        write_table(columns, arguments.out)
    elif len(chosen) == 1:
        which = f"plan {chosen[0]}{', refined' if arguments.refine else ''}"
        warn(f"This is {which}, of value {values[0]:.12g}")
    if outside := int((~decision.guaranteed).sum()):
        warn(
            f"No guarantee for {counted(outside, 'scenario')} of {len(chosen):,}: "
            f"{why_unguaranteed(pool)} (guaranteed=false)"
        )
    if outside < len(chosen) and not rows_instead:
        qualify_guarantee(pool)
    return Exit.DONE


def _check_outputs(arguments: argparse.Namespace) -> None:
    inputs = [arguments.pool, arguments.refine, arguments.quantities, *arguments.scenarios]
    if arguments.out:
        check_output(arguments.out, *inputs)
    if solution := arguments.solution:
        check_suffix("--solution", solution)
        check_output(solution, *inputs, flag="--solution")
        if arguments.out and arguments.out.resolve() == solution.resolve():
            raise InputError(f"--out and --solution are both {solution}; give two files")
        if arguments.only and solution.suffix == ".sol":
            raise InputError("a .sol file holds every variable; use --only with a .csv or .parquet")
    elif arguments.only and arguments.quantities and not arguments.show:
        raise InputError("--only and --quantities make two tables; give the first --solution FILE")


def _only(pool: "Pool", patterns: list[str] | None) -> list[str]:
    """The variables that `--only` names; none if it is not given."""
    if not patterns:
        return []
    from mpdist.core.names import Names
    from mpdist.core.quantities import selected

    names = pool.known_variables
    return list(compress(names, selected(patterns, Names(names))))


def _refined(
    arguments: argparse.Namespace, pool: "Pool", scenarios: "Scenarios", chosen: list[int]
) -> list[Any]:
    from mpdist.inputs.read import read_problem_of
    from mpdist.solving.refine import refine

    problem = read_problem_of(pool, arguments.refine, arguments.encoding)
    tmax = positive("--tmax", arguments.tmax)
    return [refine(problem, pool, k, f, tmax) for k, f in zip(chosen, scenarios.costs, strict=True)]


def _cells(
    plans: Sequence[Mapping[str, float]], picks: Sequence[int], only: list[str]
) -> list[str]:
    """Each picked plan in one cell: its non-zeros, or else the variables in `only`."""
    spelt = {
        k: "; ".join(f"{name}={plans[k].get(name, 0):.10g}" for name in only or plans[k])
        for k in set(picks)
    }
    if any(len(cell) > LONG_CELL for cell in spelt.values()):
        warn("For a row for each variable, use --solution FILE.csv, or --only PATTERN alone")
    return [spelt[k] for k in picks]
