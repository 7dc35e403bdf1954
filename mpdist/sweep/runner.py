"""A run as a task: what a worker does with it, and what it reports on the way."""

import pickle
import traceback
from dataclasses import replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

from mpdist.cluster.resources import children_cpu_s
from mpdist.core.errors import InputError
from mpdist.core.former import as_made
from mpdist.core.result import Result
from mpdist.core.text import shortened
from mpdist.store.checkpoint import migrated
from mpdist.store.records import Failure

if TYPE_CHECKING:
    from mpdist.solving.run import Run
    from mpdist.sweep.job import Job


class Phase(Enum):
    """Each has its own time limit."""

    BUILDING = auto()
    COMPILING = auto()
    SOLVING = auto()


class Runner:
    """A worker's `make()` for a sweep. Its task is a pickled `Job`, and a result to continue."""

    def __init__(self) -> None:
        self._run: Run | None = None
        self._facts: dict[str, Any] = {}
        self._sent: object = None

    def __call__(self, task: tuple[bytes, Result | None]) -> Result | Failure:
        try:
            return self._solve(*task)
        except BaseException as error:  # a generator may even call sys.exit
            return failure_of(error)
        finally:
            self._run = self._sent = None

    def _solve(self, parcel: bytes, earlier: Result | None) -> Result:
        from mpdist.solving.run import Run

        job: Job = pickle.loads(parcel)
        problem, sources = job.build(), job.sources()
        problem = as_made(problem, earlier.pool, earlier.fingerprint) if earlier else problem
        earlier = earlier and migrated(earlier, problem, "generator" in job.code)
        usable = earlier if earlier and earlier.fingerprint == problem.fingerprint() else None
        self._facts |= {"sources": sources, "started_again": bool(earlier) and not usable}
        self._children_s = children_cpu_s()
        self._run = Run(problem, job.settings, usable, certify=job.settings.exact_only)
        return self._with_children(self._run.execute())

    def _with_children(self, result: Result) -> Result:
        return replace(result, cpu_s=result.cpu_s + max(0.0, children_cpu_s() - self._children_s))

    def progress(self) -> dict[str, Any]:
        """The `phase` and `wall_s`; a `snapshot` if the pool or its proof has changed; and, once,
        the run's `sources` and whether it has `started_again` from nothing.
        """
        run = self._run
        changed = {key: self._facts.pop(key) for key in list(self._facts)}
        if run is None:
            return changed
        if (snapshot := run.snapshot()) is None:
            return changed | {"phase": Phase.COMPILING}
        sizes = (len(snapshot.trace), len(snapshot.pool), len(snapshot.excluded))
        state = (*sizes, snapshot.epsilon, snapshot.notes, hash(pickle.dumps(snapshot.state)))
        if self._sent != (run, state):
            changed["snapshot"], self._sent = self._with_children(snapshot), (run, state)
        return changed | {"phase": Phase.SOLVING, "wall_s": snapshot.wall_s}


def failure_of(error: BaseException) -> Failure:
    """With a cause of one line."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    try:
        cause = shortened(f"{kind}{error}")
    except Exception:  # a user's exception may fail to describe itself
        cause = type(error).__name__
    return Failure(cause, "".join(traceback.format_exception(error)))
