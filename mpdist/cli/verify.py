"""`mpdist verify`."""

import argparse
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mpdist.cli.common import Exit, Parser, add_decimal, say
from mpdist.core.errors import InputError
from mpdist.core.text import counted

if TYPE_CHECKING:
    from mpdist.solving.verification import Checks, Verdict


def configure(parser: Parser) -> None:
    parser.add_argument("target", help="a results folder, or a pool file")
    parser.add_argument("its_model", nargs="?", metavar="model", help="the pool file's model")
    parser.add_argument("--model", help="the same, as a flag")
    parser.add_argument("--certificate", metavar="FILE", help="replay this proof, with no solver")
    parser.add_argument(
        "--full", "--exact", action="store_true", help="prove the error again, another way"
    )
    parser.add_argument("--samples", type=int, default=20, help="corners of the box to solve (20)")
    parser.add_argument("--seed", type=int, default=0, help="of the sampled corners (0)")
    parser.add_argument("--tmax", type=float, default=1800.0, help="seconds for each stage (1800)")
    parser.add_argument("--intervals", metavar="FILE", help="check that the pool is for these")
    parser.add_argument("--beta", type=float, help="check that the pool is for this widening")
    parser.add_argument("--only", action="append", metavar="PATTERN", help="as in `mpdist solve`")
    parser.add_argument("--drivers", metavar="FILE", help="check that the pool is for these")
    parser.add_argument("--exposures", metavar="FILE", help="as in `mpdist solve`")
    add_decimal(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    from mpdist.solving.verification import Checks

    checks = Checks(arguments.samples, arguments.full, arguments.tmax, arguments.seed)
    pools = faulty = 0
    for name, verdict in _verdicts(arguments, checks):
        pools, faulty = pools + 1, faulty + (not verdict.ok)
        say(*(f"FAILED {name}: {fault}" for fault in verdict.faults))
        if verdict.ok and verdict.proved_by and not (verdict.scenarios or checks.exact):
            say(f"ok {name}: proved by {verdict.proved_by}, with no solver")
        elif verdict.ok:
            proof = f"; proved again by {verdict.proved_by}" if verdict.proved_by else ""
            solved = f"{counted(verdict.scenarios, 'scenario')} solved afresh"
            say(f"ok {name}: {solved}, worst shortfall {verdict.worst_regret:.6g}{proof}")
    if not pools:
        raise InputError(f"{arguments.target} has no finished run to verify")
    say(f"{pools - faulty:,} of {counted(pools, 'pool')} verified")
    return Exit.FAILED if faulty else Exit.DONE


def _verdicts(arguments: argparse.Namespace, checks: "Checks") -> "Iterable[tuple[str, Verdict]]":
    from mpdist.core import pool_format
    from mpdist.core.pool import Pool
    from mpdist.inputs.read import read_problem, read_problem_of
    from mpdist.solving.verification import read_certificate, verify_claim

    target, model = arguments.target, arguments.model or arguments.its_model
    if not model and not Path(target).is_file():
        from mpdist.sweep.provenance.stored import verify_folder

        if arguments.certificate is not None:
            raise InputError(f"{target} is not a pool file; a folder holds its own certificates")
        return verify_folder(target, checks)
    fields, header = pool_format.read(target)
    pool = Pool(**fields)
    if not model:
        raise InputError(
            f"{target}: a pool is verified against its model; name the model's file too"
        )
    proof = None if arguments.certificate is None else read_certificate(arguments.certificate)
    keys = ("beta", "intervals", "only", "drivers", "exposures")
    declared = {key: getattr(arguments, key) for key in keys}
    if all(value is None for key, value in declared.items() if key != "only"):
        problem = read_problem_of(pool, model, arguments.encoding)
    else:
        problem = read_problem(
            model, **declared, decimal=arguments.decimal, encoding=arguments.encoding
        )
    claimed = replace(pool, abs_error=header["abs_error"])
    return [(target, verify_claim(problem, claimed, header["solutions"], checks, proof))]
