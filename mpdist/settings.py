"""Everything that decides how one problem is solved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self, TypedDict

from mpdist.core import backends
from mpdist.core.errors import InputError, flag, one_of, positive, real, suggest, whole
from mpdist.core.method import Method
from mpdist.core.methods import METHODS

ALGORITHMS = ("auto", *METHODS)
AIMS = ("auto", "worst", "typical")
BACKENDS = ("auto", *backends.BACKENDS)
PROOFS = ("auto", "exact")
NODE_ORDERS = ("auto", "depth", "best")
BRANCHING_RULES = ("auto", "thesis", "over_upper", "over_lower", "fractional", "leading")


class SettingsKeywords(TypedDict, total=False):
    """The fields of `Settings` as keywords, so that editors complete and check them."""

    algorithm: str | Method | Callable[..., object]
    backend: str
    faithful: bool
    tolerance: float
    abs_tolerance: float | None
    mip_gap: float
    tmax: float
    rmax: int
    shrink: bool
    local_search: bool
    node_order: str
    branching: str
    seed: int
    threads: int
    aim: str
    samples: int
    proof: str


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `mpdist.solve`, checked. The manual's Settings describes each."""

    algorithm: str | Method = "auto"
    backend: str = "auto"
    faithful: bool = False
    tolerance: float = 0.005
    abs_tolerance: float | None = None
    mip_gap: float = 1e-4
    tmax: float = 1800.0
    rmax: int = 200
    shrink: bool = False
    local_search: bool = True
    node_order: str = "auto"
    branching: str = "auto"
    seed: int = 0
    threads: int = 1
    aim: str = "auto"
    samples: int = 200
    proof: str = "auto"

    def __post_init__(self) -> None:
        own = isinstance(self.algorithm, Method) or callable(self.algorithm)
        checked: dict[str, object] = {
            "algorithm": Method.of(self.algorithm)
            if own
            else one_of("algorithm", self.algorithm, ALGORITHMS),
            "aim": one_of("aim", self.aim, AIMS),
            "samples": whole("samples", self.samples, low=8, high=100_000),
            "backend": one_of("backend", self.backend, BACKENDS),
            "proof": one_of("proof", self.proof, PROOFS),
            "faithful": flag("faithful", self.faithful),
            "tolerance": real("tolerance", self.tolerance, high=1),
            "mip_gap": real("mip_gap", self.mip_gap, high=1),
            "tmax": positive("tmax", self.tmax),
            "rmax": whole("rmax", self.rmax),
            "shrink": flag("shrink", self.shrink),
            "local_search": flag("local_search", self.local_search),
            "node_order": one_of("node_order", self.node_order, NODE_ORDERS),
            "branching": one_of("branching", self.branching, BRANCHING_RULES),
            "seed": whole("seed", self.seed, low=0),
            "threads": whole("threads", self.threads, high=1024),
        }
        if self.abs_tolerance is not None:
            checked["abs_tolerance"] = real("abs_tolerance", self.abs_tolerance)
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in fields(cls)]

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """Settings from a mapping whose keys may be mistyped."""
        known = cls.names()
        for key in values:
            if key not in known:
                raise InputError(f"unknown setting {key!r}{suggest(key, known)}")
        return cls(**values)

    @property
    def method(self) -> Method:
        """The algorithm's declaration, once `auto` is resolved."""
        return METHODS[self.algorithm] if isinstance(self.algorithm, str) else self.algorithm

    @property
    def capabilities(self) -> backends.Backend:
        """Of the backend, which is SCIP while it is still `auto`."""
        return backends.BACKENDS.get(self.backend, backends.BACKENDS["scip"])

    @property
    def exact_only(self) -> bool:
        """Whether no floating-point solver's bound may be relied on."""
        return self.proof == "exact"

    @property
    def searches_locally(self) -> bool:
        return self.local_search and not self.faithful

    @property
    def depth_first(self) -> bool:
        return self.node_order == "depth" or (self.node_order == "auto" and self.faithful)

    @property
    def branching_rule(self) -> str:
        if self.branching == "auto":
            return "thesis" if self.faithful else "leading"
        return self.branching
