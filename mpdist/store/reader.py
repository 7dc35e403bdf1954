"""Reading a results folder, also while a sweep is writing to it."""

import json
import warnings
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from mpdist.core.errors import InputError
from mpdist.core.pool import Pool
from mpdist.core.pool_format import fields_of
from mpdist.core.result import Result, Step
from mpdist.store.checkpoint import result_of
from mpdist.store.folder import Folder, Location, StorageError
from mpdist.store.parts import LISTING_TRIES, Part, list_parts, read_part
from mpdist.store.records import Progress, RunSpec, load_config
from mpdist.store.schemas import DETAILS, SCHEMAS

if TYPE_CHECKING:
    import pandas as pd

_UNPROVED = {"abs_error": float("inf"), "pointwise_error": None, "estimate": None}


def load_runs(folder: Location) -> "pd.DataFrame":
    """One row for each finished run, with `config` spread into columns such as `problem.n`.

    `algorithm` and `backend` say what ran; `requested.algorithm` and `requested.backend` say
    what was asked for, which may be `auto`. So does `requested.proof`, beside the label `proof`.
    """
    return spread_config(read_table(Folder.existing(folder), "runs").to_pandas())


def spread_config(runs: "pd.DataFrame") -> "pd.DataFrame":
    """The runs, with a column for each setting in their `config`."""
    import pandas as pd

    settings = pd.DataFrame(load_config(f"[{','.join(runs['config'].tolist())}]"), index=runs.index)
    settings["proof"] = settings["proof"].fillna("auto") if "proof" in settings else "auto"
    asked = ("algorithm", "backend", "proof")
    settings = settings.rename(columns={key: f"requested.{key}" for key in asked})
    return pd.concat([runs, settings[[key for key in settings if key not in runs]]], axis=1)


def load_pool(folder: Location, run_id: str) -> Pool:
    """A finished run's pool. Any start of `run_id` that only one run has will do."""
    opened = Folder.existing(folder)
    for _ in range(LISTING_TRIES):
        batches = _live_parts(opened, "runs")
        ids = [run for batch in batches for run in batch.table["run_id"].to_pylist()]
        whole_id = complete_run_id(run_id, ids, f"no finished run in {opened}")
        try:
            return next(pool for _, pool in _pools(opened, batches, whole_id))
        except FileNotFoundError as error:
            missing = error.args[0]  # merged since the listing, or lost
    raise StorageError(f"a part {missing} of {opened} is missing; `mpdist resume` redoes its runs")


def certificate_path(run_id: str) -> str:
    """Within a results folder."""
    return f"certificates/{run_id}.proof"


def read_certificate(folder: Folder, run_id: str) -> bytes | None:
    """A finished run's certificate, if it has one."""
    return folder.read(certificate_path(run_id))


def complete_run_id(start: str, ids: Sequence[str], nowhere: str) -> str:
    """The one id that begins with `start`. `nowhere` opens the error if there is none."""
    matches = {run_id for run_id in ids if run_id.startswith(start)}
    if len(matches) != 1:
        raise InputError(
            f"{len(matches)} runs begin with {start!r}; give more of the id"
            if matches
            else f"{nowhere} has the id {start!r}"
        )
    return matches.pop()


def read_pools(folder: Folder, batch: Part) -> Iterator[tuple[dict[str, Any], Pool]]:
    """Each run's row and its pool, for one batch."""
    return _pools(folder, [batch], None)


def read_results(folder: Folder, run_ids: Set[str]) -> Iterator[tuple[dict[str, Any], Result]]:
    """These finished runs' rows, each with a result that a run can continue from."""
    for batch in _live_parts(folder, "runs") if run_ids else ():
        wanted = pc.field("run_id").isin(list(run_ids))
        if not len(rows := batch.table.filter(wanted)):
            continue
        pools, trace = (_detail(folder, table, batch) for table in ("pools", "trace"))
        for run, pool in read_pools(folder, replace(batch, table=rows)):
            own = pc.field("run_id") == run["run_id"]
            (header,), steps = pools.filter(own).to_pylist(), trace.filter(own).to_pylist()
            kept = {
                "solvers": run["solvers"].split("+") if run["solvers"] else [],
                "trace": [[step[key] for key in Step._fields] for step in steps],
                "curve": zip(header["curve_solutions"], header["curve_abs_error"], strict=True),
                "fingerprint": run["fingerprint"] or "",
                "excluded": [],
                "notes": [],
            }
            yield run, result_of(pool, run | kept | json.loads(header["state"] or "{}"))


def _pools(
    folder: Folder, batches: list[Part], only: str | None
) -> Iterator[tuple[dict[str, Any], Pool]]:
    def rows(table: pa.Table, run_id: str | None) -> list[dict[str, Any]]:
        return list((table.filter(pc.field("run_id") == run_id) if run_id else table).to_pylist())

    for batch in batches:
        if not (runs := rows(batch.table, only)):
            continue
        pools, solutions = (_detail(folder, table, batch) for table in ("pools", "solutions"))
        headers = {header["run_id"]: header for header in rows(pools, only)}
        for run in runs:
            members = rows(solutions, run["run_id"])
            # The proof was for the whole pool, so one that lacks members has none.
            lost = {} if len(members) == run["solutions"] else _UNPROVED
            header = headers[run["run_id"]]
            details = json.loads(header["details"] or "{}")
            yield run, Pool(**fields_of(run | header | details | lost, members))


def _detail(folder: Folder, table: str, batch: Part) -> pa.Table:
    part = read_part(folder, table, batch.name)
    if part is None:
        raise StorageError(
            f"{folder}/{table}/{batch.name} is damaged; `mpdist resume` redoes its runs"
        )
    return part.table


def _live_parts(folder: Folder, table: str, keep: list[str] | None = None) -> list[Part]:
    listing = list_parts(folder, table, keep)
    for name in listing.damaged:
        warnings.warn(
            f"{folder}/{table}/{name} is damaged and was left out; `mpdist resume` redoes its runs",
            stacklevel=4,
        )
    return listing.live


def read_table(folder: Folder, table: str, columns: list[str] | None = None) -> pa.Table:
    """A whole table, with each committed row once."""
    empty = SCHEMAS[table].empty_table().select(columns or SCHEMAS[table].names)
    if table not in DETAILS:
        return pa.concat_tables([empty, *(p.table for p in _live_parts(folder, table, columns))])
    for _ in range(LISTING_TRIES):
        try:
            batches = _live_parts(folder, "runs", ["run_id"])
            details = [
                _detail(folder, table, batch).select(empty.column_names) for batch in batches
            ]
            return pa.concat_tables([empty, *details])
        except FileNotFoundError as error:
            missing = error.args[0]
    raise StorageError(f"{folder}/{table}/{missing} is missing; `mpdist resume` redoes its runs")


def read_plan(folder: Folder) -> list[RunSpec]:
    """Every run that any command has planned here, as last planned."""
    columns = (column.to_pylist() for column in read_table(folder, "plan").columns)
    return list({row[0]: RunSpec(*row) for row in zip(*columns, strict=True)}.values())


def read_progress(folder: Folder) -> dict[str, Progress]:
    """The state of each run that has begun and not finished, by id."""
    return {key: Progress(**state) for key, state in folder.read_json("progress.json").items()}
