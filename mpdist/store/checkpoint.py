"""An unfinished run on disk: a pool file, with the rest of its result in the header."""

import math
from dataclasses import fields, replace
from typing import Any

from mpdist.core import pool_format
from mpdist.core.errors import InputError
from mpdist.core.model import FEASIBILITY
from mpdist.core.parametric import Parametric
from mpdist.core.pool import Pool
from mpdist.core.result import Result, Status, Step


def encode_checkpoint(result: Result) -> bytes:
    """A certificate is left out: only a finished run has one."""
    names = [f.name for f in fields(Result) if f.name not in ("pool", "certificate")]
    return pool_format.encode(vars(result.pool), run={key: getattr(result, key) for key in names})


def decode_checkpoint(data: bytes, source: str) -> Result:
    """`source` names the file in errors."""
    pool, header = pool_format.decode(data, source)
    try:
        return result_of(Pool(**pool), header["run"])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{source}: not a checkpoint") from None


def migrated(earlier: Result, problem: Parametric, users_generator: bool) -> Result:
    """A stored result as the present format would have it.

    Format 1 kept no fingerprint of a finished run, so it gets the problem's if its members fit.
    A user's generator may have changed since, so then the members are kept and their proof is not.
    """
    pool = earlier.pool
    if earlier.fingerprint or pool.names != problem.names:
        return earlier
    for member in pool.members:
        known = member.keys() <= problem.model.column_of.keys()
        if not known or not problem.solution(problem.point(dict(member)), FEASIBILITY):
            return earlier
    if users_generator:
        unproved = replace(pool, abs_error=math.inf, reference_value=math.nan)
        earlier = replace(earlier, pool=unproved, trace=(), curve=())
    return replace(earlier, fingerprint=problem.fingerprint())


def result_of(pool: Pool, run: dict[str, Any]) -> Result:
    """From a result's other fields, as JSON gives them back."""
    return Result(
        status=Status(run["status"]),
        pool=pool,
        epsilon=run["epsilon"],
        wall_s=run["wall_s"],
        cpu_s=run["cpu_s"],
        nodes=run["nodes"],
        solvers=tuple(run["solvers"]),
        trace=tuple(Step(*step) for step in run["trace"]),
        curve=tuple((size, error) for size, error in run["curve"]),
        excluded=tuple((tuple(ones), cap) for ones, cap in run["excluded"]),
        fingerprint=run["fingerprint"],
        notes=tuple(run.get("notes", ())),
        state=run.get("state", {}),
    )
