"""The table of methods. A new one of mpdist's own needs its loop, and a row here."""

from mpdist.core.method import Method, Request
from mpdist.drivers.vertices import vertices
from mpdist.intervals.nuevo import nuevo
from mpdist.intervals.refijar import refijar
from mpdist.intervals.rya import rya


def _rya_objection(request: Request) -> str | None:
    own_tree = request.backend != "scip" or request.faithful
    if own_tree and not request.traits.continuous_x:
        return "rya with backend=glop, faithful=true or a branching rule needs continuous x"
    if not own_tree and request.own_branching:
        return "SCIP's tree branches by its own rule; use backend=glop to choose one"
    if request.backend == "scip" and request.faithful and not request.named_backend:
        return "the thesis's tree runs on GLOP unless SCIP is named"
    return None


_TABLE = (
    Method(
        "nuevo",
        lambda ledger, ask: nuevo(ledger, ask.regret()),
        backends=("lagrangian", "scip", "cpsat"),
    ),
    Method(
        "rya",
        lambda ledger, ask: rya(ledger, ask.tree(), ask.search, ask.depth_first),
        backends=("lagrangian", "scip", "glop"),
        objection=_rya_objection,
    ),
    Method(
        "refijar",
        lambda ledger, ask: refijar(ledger, ask.relaxation(), ask.complete, ask.faithful),
        backends=("scip", "cpsat"),
    ),
    Method(
        "viejo",
        lambda ledger, ask: nuevo(ledger, ask.regret(linearised=True)),
        backends=("scip",),
    ),
    Method("vertices", vertices, backends=("scip", "cpsat"), kind="drivers"),
)
METHODS = {method.name: method for method in _TABLE}
