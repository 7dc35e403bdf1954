"""Which algorithm and backend run, given what was asked for and what the problem is."""

from dataclasses import replace

from mpdist.core.errors import UnsupportedError
from mpdist.core.method import Request
from mpdist.core.parametric import Traits
from mpdist.intervals.methods import METHODS
from mpdist.settings import Settings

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
    raise UnsupportedError(objections[-1] if len(algorithms) == 1 else _telling(objections))


def _telling(objections: list[str]) -> str:
    return next((text for text in objections if " runs on " not in text), objections[0])


def _objection(settings: Settings, traits: Traits, named_backend: bool) -> str | None:
    method, backend = settings.method, settings.backend
    if method.kind != traits.kind:
        return f"{method.name} is for {method.kind}, and this problem has {traits.kind}"
    if backend not in method.backends:
        return f"{method.name} runs on {', '.join(method.backends)}, not on backend={backend}"
    if backend == "lagrangian" and not traits.lagrangian:
        return "backend=lagrangian is for plant location problems only"
    if backend == "lagrangian" and settings.faithful:
        return "backend=lagrangian is not in the thesis, so it cannot be faithful"
    if backend == "cpsat" and not traits.all_integer:
        return "backend=cpsat needs bounded integer variables, and short decimals in the rows"
    own_branching = settings.branching != "auto"
    return method.objection(
        Request(traits, backend, settings.faithful, own_branching, named_backend)
    )
