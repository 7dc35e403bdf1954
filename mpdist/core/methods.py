"""The table of mpdist's own methods. A new one needs its loop, and a row here."""

import importlib
from dataclasses import dataclass
from typing import Any

from mpdist.core.backends import BACKENDS
from mpdist.core.method import Method, Request


@dataclass(frozen=True)
class _Loop:
    """Imported when it runs, so that settings can be read without loading a solver."""

    module: str
    function: str

    def __call__(self, ledger: Any, oracles: Any) -> None:
        getattr(importlib.import_module(f"mpdist.{self.module}"), self.function)(ledger, oracles)


def _rya_objection(request: Request) -> str | None:
    lazy_rows = BACKENDS[request.backend].lazy_rows
    own_tree = not lazy_rows or request.faithful
    if own_tree and not request.traits.continuous_x:
        return "rya with backend=glop, faithful=true or a branching rule needs continuous x"
    if not own_tree and request.own_branching:
        return "SCIP's tree branches by its own rule; use backend=glop to choose one"
    if lazy_rows and request.faithful and not request.named_backend:
        return "the thesis's tree runs on GLOP unless SCIP is named"
    return None


_TABLE = (
    Method("nuevo", _Loop("intervals.nuevo", "run"), ("lagrangian", "scip", "cpsat", "highs")),
    Method(
        "rya",
        _Loop("intervals.rya", "run"),
        ("lagrangian", "scip", "glop"),
        objection=_rya_objection,
    ),
    Method("refijar", _Loop("intervals.refijar", "run"), ("scip", "cpsat")),
    Method("viejo", _Loop("intervals.nuevo", "run_viejo"), ("scip",)),
    Method(
        "vertices",
        _Loop("drivers.vertices", "vertices"),
        ("scip", "cpsat", "highs", "glop"),
        kind="drivers",
    ),
)
METHODS = {method.name: method for method in _TABLE}
