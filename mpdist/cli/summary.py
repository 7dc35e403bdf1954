"""A problem and a result in plain words."""

import math
from typing import TYPE_CHECKING, Any

from mpdist.cli.common import percent
from mpdist.core.estimate import CONFIDENCE, Estimate
from mpdist.core.result import NO_CERTIFICATE
from mpdist.core.text import counted
from mpdist.core.wording import deciding_now, error_statement, evidence, figure

if TYPE_CHECKING:
    from mpdist.core.parametric import Parametric
    from mpdist.core.pool import Pool
    from mpdist.core.result import Result

MOST_NAMED = 12


def what_was_read(problem: "Parametric") -> dict[str, Any]:
    from mpdist.inputs.models.objective import whole_constant

    model = problem.model
    return {
        "sense": "maximize" if model.maximize else "minimize",
        "variables": len(model),
        "binaries": int(model.binary.sum()),
        "general_integers": int((model.integer & ~model.binary).sum()),
        "constraints": len(model.rows),
        "nonzeros": int(model.rows.matrix.count_nonzero()),
        "constant": whole_constant(model),
        "kind": problem.kind,
        "uncertain": len(problem.names),
        "scenarios": 0 if problem.scenarios is None else len(problem.scenarios),
    }


def described(name: str, read: dict[str, Any]) -> str:
    kinds = [f"{read['binaries']:,} binary"]
    kinds += [f"{read['general_integers']:,} general integer"] * bool(read["general_integers"])
    parts = [
        f"{counted(read['variables'], 'variable')} ({', '.join(kinds)})",
        counted(read["constraints"], "constraint"),
        f"objective constant {read['constant']:.12g}",
        counted(read["uncertain"], "driver" if read["kind"] == "drivers" else "uncertain cost"),
    ]
    parts += [counted(read["scenarios"], "scenario")] * bool(read["scenarios"])
    return f"Read {name}: {read['sense']}; {', '.join(parts)}."


def own_optimum(value: float, bound: float) -> str:
    if value == bound:
        return f"At the model's own costs the optimum is {value:.10g}."
    ends = f", and none can beat {bound:.10g}" if math.isfinite(bound) else ""
    return f"At the model's own costs a quick solve found the value {value:.10g}{ends}."


def estimate_lines(estimate: Estimate, which: str) -> list[str]:
    """`which` says what scenarios they were."""
    whole = "the optimum" if estimate.measure == "each" else "the total of the optima"
    each = "the optimum" if estimate.measure == "each" else "the mean optimum"
    return [
        f"Estimated, not proved, on {counted(estimate.scenarios, which)}: "
        f"the mean loss is {percent(estimate.mean)} of {whole} "
        f"({CONFIDENCE:.0%} interval {percent(estimate.low)} to {percent(estimate.high)}), "
        f"and the worst is {figure(estimate.worst_abs)}, or {percent(estimate.worst)} of {each}."
    ]


def in_plain_words(result: "Result") -> list[str]:
    """What `mpdist solve` prints of a result. Only a proof is called certified or proved."""
    pool, size = result.pool, counted(len(result.pool), "plan")
    how = f"{result.wall_s:.2f} s ({result.algorithm} on {result.backend})"
    lines = [f"{_verdict(result)}: {size} in {how}."]
    if result.estimate:
        which = "held-back" if result.estimate.held_back else "weighted, in-sample"
        lines += estimate_lines(result.estimate, f"{which} scenario")
    lines.append(error_statement(pool))
    if math.isfinite(result.abs_error) and result.proof != "exact":
        lines.append(evidence(result.proof).basis)
    notes = [note for note in result.notes if not note.startswith(NO_CERTIFICATE)]
    lines += [f"Note: {note}." for note in notes if note not in result.hint]
    if result.hint:
        lines.append(
            f"To {'finish' if result.algorithm == 'typical' else 'certify'} it: {result.hint}."
        )
    if result.size_lower_bound:
        lines.append(f"No pool within the tolerance has fewer than {result.size_lower_bound}.")
    return lines + (_decisions(pool) if result.status == "certified" else [])


def _verdict(result: "Result") -> str:
    if result.status == "certified":
        if evidence(result.proof).proved:
            return "Certified"
        if result.proof == "challenged":
            return "Within the tolerance, on evidence"
        return "Claimed to be within the tolerance"
    if result.status == "interrupted":
        return "Interrupted, not certified"
    if result.algorithm == "typical" and result.status in ("rmax", "estimated"):
        return "Chosen for the least mean loss"
    return f"Not certified ({result.status})"


def _decisions(pool: "Pool") -> list[str]:
    """What all plans share, unless the error is too large to advise fixing it."""
    settled, asked = pool.settled(), pool.decisions if pool.driven else pool.names
    if not asked or not (advice := deciding_now(pool)):
        return []
    what = "integer variables in use" if pool.driven else "uncertain binaries"
    lines = [
        f"{len(settled):,} of the {len(asked):,} {what} are the same in every "
        f"plan{f', and {advice}:' if settled else '.'}"
    ]
    for title, names in (
        ("always 1", [name for name, value in settled.items() if value == 1]),
        ("always 0", [name for name, value in settled.items() if not value]),
        ("always", [f"{name}={value}" for name, value in settled.items() if value not in (0, 1)]),
        ("depend on the costs", [name for name in asked if name not in settled]),
    ):
        if names:
            lines.append(f"  {title}: {_listed(pool, names)}")
    return lines


def _listed(pool: "Pool", names: list[str]) -> str:
    """A long list is grouped into spans, and then cut short."""
    if len(names) <= MOST_NAMED:
        return ", ".join(names)
    rows = [f"{name} {span}".rstrip() for name, span in pool.series.spans(names)]
    more = f" and {len(rows) - MOST_NAMED:,} more" if len(rows) > MOST_NAMED else ""
    return "; ".join(rows[:MOST_NAMED]) + more
