"""Going back to stored runs, in this process: to repeat one, or to check their pools."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mpdist.certificate.format import decode
from mpdist.core.errors import InputError
from mpdist.core.former import as_made
from mpdist.core.parametric import Parametric
from mpdist.core.pool import Pool
from mpdist.solving.verification import Checks, Verdict, verify_claim
from mpdist.store.folder import Folder, StorageError
from mpdist.store.parts import list_parts
from mpdist.store.reader import complete_run_id, read_certificate, read_plan, read_pools, read_table
from mpdist.store.records import RunSpec
from mpdist.sweep.keys import TARGET
from mpdist.sweep.provenance.amending import relocated
from mpdist.sweep.provenance.changes import UNREPEATABLE, compare_sources, name_of, source_name
from mpdist.sweep.provenance.code.effects import undo
from mpdist.sweep.provenance.instance import Instance
from mpdist.sweep.provenance.project import Project


@dataclass(frozen=True)
class StoredRun:
    """A run of a results folder, with the project that finds its code."""

    spec: RunSpec
    row: dict[str, Any] | None
    """Its row of `runs`, if it has finished."""
    project: Project = field(default_factory=Project)

    def changes(self) -> list[str]:
        """The user's code and files that are not as they were when it ran."""
        sources = json.loads((self.row or {}).get("sources") or "{}")
        config = self.spec.settings
        changed = compare_sources(config, sources, self.project)
        return [f"{source_name(key, config)} has changed" for key in changed if changed[key]]

    def mismatch(self, problem: Parametric) -> str | None:
        """Why this is not the problem that the run solved, if it is known not to be."""
        if (self.row or {}).get("fingerprint") in (None, "", problem.fingerprint()):
            return None
        config = self.spec.settings
        causes = [change for change in self.changes() if not change.startswith("the algorithm")]
        if config[TARGET].startswith("mpdist."):
            causes = ["this version of mpdist, or of its libraries, builds another"]
        otherwise = f"{name_of('generator', config)} reads something that has changed, or it"
        return "it was made for another problem: " + (
            "; ".join(causes) or f"{otherwise} {UNREPEATABLE}"
        )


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
    folder = Folder.existing(place)
    runs, project = read_table(folder, "runs"), Project(folder=folder)
    at = runs["run_id"].index(spec.run_id).as_py()
    row = runs.slice(at, 1).to_pylist()[0] if at >= 0 else None
    return StoredRun(relocated([spec], project)[0], row, project)


def verify_folder(location: str, checks: Checks) -> Iterator[tuple[str, Verdict]]:
    """Rebuilds each finished run's problem from the plan, and checks its pool against it."""
    project = Project(folder=(folder := Folder.existing(location)))
    plan = {spec.run_id: spec for spec in relocated(read_plan(folder), project)}
    listing = list_parts(folder, "runs")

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
                stored = StoredRun(plan[run["run_id"]], run, project)
                problem = Instance.of(stored.spec, project).build()
                proof = read_certificate(folder, run["run_id"])
                verdict = _verdict(stored, problem, pool, checks, proof)
            except InputError as error:
                verdict = Verdict([f"it cannot be checked: {error}"])
            finally:
                undo()
            yield run["run_id"], verdict


def _verdict(
    stored: StoredRun, problem: Any, pool: Pool, checks: Checks, proof: bytes | None
) -> Verdict:
    run, config = stored.row, stored.spec.settings
    assert run
    problem = as_made(problem, pool, run["fingerprint"])
    if mismatch := stored.mismatch(problem):
        return Verdict([mismatch])
    claimed = replace(pool, abs_error=run["abs_error"])
    verdict = verify_claim(
        problem, claimed, run["solutions"], checks, None if proof is None else decode(proof)
    )
    if proof is None and config.get("proof") == "exact" and claimed.abs_error < math.inf:
        verdict.faults.append(f"it has no certificate ({run['notes'] or 'the file is missing'})")
    if verdict.faults and not run["fingerprint"] and not config[TARGET].startswith("mpdist."):
        generator = name_of("generator", config)
        verdict.faults.append(f"{generator} may have changed, or may not have been repeatable")
    return verdict
