"""From a snapshot to the pool and the result that users see."""

from collections.abc import Sequence

import numpy as np

from mpdist.core.bound import weakest
from mpdist.core.budget import Budget
from mpdist.core.parametric import Parametric, Solution
from mpdist.core.pool import Pool
from mpdist.core.progress import Snapshot
from mpdist.core.result import Result, Status, Step


class ResultBuilder:
    """It remembers each member's names, since a long run is asked for many snapshots."""

    def __init__(self, problem: Parametric, algorithm: str, backend: str) -> None:
        self._problem, self._algorithm, self._backend = problem, algorithm, backend
        self._variables = list(problem.model.names)
        self.fingerprint = problem.fingerprint()
        self._named: dict[Solution, dict[str, float]] = {}

    def result(
        self,
        status: Status,
        snapshot: Snapshot,
        budget: Budget,
        cpu_s: float,
        trace: Sequence[Step],
    ) -> Result:
        """The label is the weakest evidence that the error and the reference value rest on."""
        tally, proof = budget.tally, weakest(snapshot.error, snapshot.reference)
        if (
            status == Status.CERTIFIED
            and not snapshot.error <= snapshot.epsilon + snapshot.rounding
        ):
            status = Status.STALLED
        return Result(
            status=status,
            pool=self._pool(snapshot, str(proof)),
            epsilon=snapshot.epsilon,
            wall_s=budget.spent,
            cpu_s=cpu_s,
            nodes=tally.nodes,
            solvers=tuple(sorted(tally.solvers.copy())),
            trace=tuple(trace),
            fingerprint=self.fingerprint,
            curve=tuple((size, float(error)) for size, error in sorted(snapshot.curve.items())),
            size_lower_bound=snapshot.size_lower_bound,
            excluded=snapshot.excluded,
            notes=tuple(tally.notes),
            state=dict(snapshot.state),
        )

    def _pool(self, snapshot: Snapshot, proof: str) -> Pool:
        problem, members = self._problem, snapshot.members
        named = {m: self._named.get(m) or problem.named(m) for m in members}
        self._named = named
        used = np.unique(np.concatenate([np.zeros(0, np.intp), *(m.columns for m in members)]))
        return Pool(
            names=problem.names,
            lower=problem.lower,
            upper=problem.upper,
            maximize=problem.maximize,
            y=np.array([m.y for m in members], float).reshape(len(members), len(problem.names)),
            base=np.array([problem.base_of(member) for member in members], float),
            members=[named[member] for member in members],
            abs_error=float(snapshot.error),
            reference_value=float(snapshot.reference),
            algorithm=self._algorithm,
            backend=self._backend,
            proof=proof,
            integers=[problem.model.names[j] for j in used[problem.model.integer[used]].tolist()],
            exposures=problem.exposures,
            pointwise_error=snapshot.pointwise_error,
            estimate=snapshot.estimate,
            variables=self._variables,
        )
