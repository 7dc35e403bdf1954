"""Going back to stored runs, in this process: to repeat one, or to check their pools."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpdist.core.errors import InputError
from mpdist.core.problem import Problem
from mpdist.solving.verification import Checks, Verdict, verify_claim
from mpdist.store.folder import Folder, StorageError
from mpdist.store.parts import list_parts
from mpdist.store.reader import complete_run_id, read_plan, read_pools, read_table
from mpdist.store.records import RunSpec
from mpdist.sweep.launch import open_for_jobs
from mpdist.sweep.recipes import Job


@dataclass(frozen=True)
class StoredRun:
    spec: RunSpec
    row: dict[str, Any] | None
    """Its row of `runs`, if it has finished."""


def find_run(run_id: str, location: str | None) -> StoredRun:
    """Without a location, looks in each folder under results/."""
    places = (
        [location] if location else [str(p.parent) for p in Path("results").glob("*/format.json")]
    )
    found = {
        spec.run_id: (place, spec)
        for place in places
        for spec in read_plan(Folder.existing(place))
        if spec.run_id.startswith(run_id)
    }
    nowhere = f"no run planned in {location or 'results/*; name its folder with out=DIR. None'}"
    place, spec = found[complete_run_id(run_id, list(found), nowhere)]
    runs = read_table(open_for_jobs(place), "runs")
    at = runs["run_id"].index(spec.run_id).as_py()
    return StoredRun(spec, runs.slice(at, 1).to_pylist()[0] if at >= 0 else None)


def verify_folder(location: str, checks: Checks) -> Iterator[tuple[str, Verdict]]:
    """Rebuilds each finished run's problem from the plan, and checks its pool against it."""
    folder = open_for_jobs(location)
    plan, listing = {spec.run_id: spec for spec in read_plan(folder)}, list_parts(folder, "runs")

    @functools.lru_cache(maxsize=4)
    def problem_of(spec: RunSpec) -> Problem:
        return Job.of(spec).build()

    for name in listing.damaged:
        yield f"runs/{name}", Verdict(["the part is damaged"])
    for batch in listing.live:
        try:
            pools = list(read_pools(folder, batch))
        except (StorageError, FileNotFoundError, KeyError):
            yield batch.name, Verdict(["its solutions are damaged or missing"])
            continue
        for run, pool in pools:
            try:
                if run["run_id"] not in plan:
                    raise InputError("it is missing from the plan")
                claimed = replace(pool, abs_error=run["abs_error"])
                verdict = verify_claim(
                    problem_of(plan[run["run_id"]]), claimed, run["solutions"], checks
                )
            except InputError as error:
                verdict = Verdict([f"it cannot be checked: {error}"])
            yield run["run_id"], verdict
