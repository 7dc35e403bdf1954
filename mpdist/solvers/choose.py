"""Which algorithm and backend run, given what was asked for and what the problem is."""

from dataclasses import replace

from mpdist.core.errors import UnsupportedError
from mpdist.core.method import Request
from mpdist.core.methods import METHODS
from mpdist.core.parametric import Traits
from mpdist.settings import Settings
from mpdist.solvers.base import MipSolver

BACKENDS_OF = {name: method.backends for name, method in METHODS.items()}


def choose(settings: Settings, traits: Traits) -> Settings:
    """`settings` with `auto` resolved. Raises `UnsupportedError` if nothing fits."""
    algorithms, named = [settings.algorithm], settings.backend != "auto"
    if settings.algorithm == "auto":
        algorithms = [traits.best_algorithm]
        algorithms += [name for name in ("nuevo", "rya") if METHODS[name].kind == traits.kind]
    objections = []
    for algorithm in algorithms:
        method = replace(settings, algorithm=algorithm).method
        for backend in (settings.backend,) if named else method.backends:
            chosen = replace(settings, algorithm=algorithm, backend=backend)
            if not (objection := _objection(chosen, traits, named)):
                return chosen
            objections.append(objection)
    raise UnsupportedError(objections[-1] if len(algorithms) == 1 else _most_specific(objections))


def mip_solver(name: str, settings: Settings, strong: bool = False) -> MipSolver:
    """Each is imported on first use, since CP-SAT takes half a second."""
    if name == "cpsat":
        from mpdist.solvers.cpsat import CpSat

        return CpSat(settings, strong)
    if name == "highs":
        from mpdist.solvers.highs import Highs

        return Highs()
    from mpdist.solvers.scip import SCIP

    return SCIP


def _most_specific(objections: list[str]) -> str:
    return next((text for text in objections if " runs on " not in text), objections[0])


def _objection(settings: Settings, traits: Traits, named_backend: bool) -> str | None:
    method, backend = settings.method, settings.backend
    if method.kind != traits.kind:
        return f"{method.name} is for {method.kind}, and this problem has {traits.kind}"
    if backend not in method.backends:
        return f"{method.name} runs on {', '.join(method.backends)}, not on backend={backend}"
    if settings.capabilities.family_only and not traits.lagrangian:
        return "backend=lagrangian is for plant location problems only"
    if settings.capabilities.family_only and settings.faithful:
        return "backend=lagrangian is not in the thesis, so it cannot be faithful"
    if settings.capabilities.whole_numbers and not traits.all_integer:
        return "backend=cpsat needs bounded integer variables, and short decimals in the rows"
    own_branching = settings.branching != "auto"
    return method.objection(
        Request(traits, backend, settings.faithful, own_branching, named_backend)
    )
