"""Changing what is stored. Parts are immutable, so a new batch replaces the old in one commit."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from mpdist.store.folder import Folder, StorageError
from mpdist.store.parts import list_parts, read_part, write_batch
from mpdist.store.reader import read_plan
from mpdist.store.records import RunSpec
from mpdist.store.schemas import BATCH, FORMAT, SCHEMAS

RETIRED = "retired"
"""A results folder inside the folder, for results that were dropped or have been continued."""

Tables = dict[str, pa.Table]


class DamagedPartError(StorageError):
    """A part that was whole when the folder was opened is so no longer."""


def plan_table(runs: Sequence[RunSpec]) -> pa.Table:
    """These runs, as rows of the `plan` table."""
    columns = {key: [getattr(spec, key) for spec in runs] for key in SCHEMAS["plan"].names}
    return pa.table(columns, SCHEMAS["plan"])


def rewrite(
    folder: Folder,
    tables: Sequence[str],
    names: Sequence[str],
    edit: Callable[[Tables], Tables] = lambda batch: batch,
) -> None:
    """Replaces the batches of these names by one, in the present format."""
    batch = {}
    for table in tables:
        parts = [part for name in names if (part := read_part(folder, table, name))]
        if len(parts) < len(names):
            raise DamagedPartError(f"a part of {folder}/{table} is damaged; repeat the command")
        batch[table] = pa.concat_tables(part.table for part in parts)
    write_batch(folder, edit(batch), replaces=names)
    for table in reversed(tables):
        for name in names:
            folder.delete(f"{table}/{name}")


def _holding(folder: Folder, table: str, run_ids: Set[str]) -> list[str]:
    parts = list_parts(folder, table, keep=["run_id"]).live if run_ids else []
    return [part.name for part in parts if not run_ids.isdisjoint(part.table[0].to_pylist())]


def remove(
    folder: Folder,
    tables: Sequence[str],
    run_ids: Set[str],
    keep: Callable[[Tables], object] = lambda removed: None,
) -> None:
    """Takes these runs' rows out of the tables. `keep` is given them before they go."""

    def without(batch: Tables) -> Tables:
        theirs = pc.field("run_id").isin(list(run_ids))
        keep({name: table.filter(theirs) for name, table in batch.items()})
        return {name: table.filter(~theirs) for name, table in batch.items()}

    for name in _holding(folder, tables[-1], run_ids):
        rewrite(folder, tables, [name], without)


def retire(folder: Folder, run_ids: Set[str]) -> None:
    """Moves these runs' results to `RETIRED`."""
    archive = folder.inside(RETIRED)
    plan = {spec.run_id: spec for spec in read_plan(folder) if spec.run_id in run_ids}

    def keep(removed: Tables) -> None:
        runs = removed["runs"].select(["run_id", "config"]).to_pylist()
        specs = [
            replace(plan[r["run_id"]], config=r["config"]) for r in runs if r["run_id"] in plan
        ]
        archive.write_json("format.json", {"format": FORMAT})
        write_batch(archive, {"plan": plan_table(specs)})
        write_batch(archive, removed)

    remove(folder, BATCH, run_ids, keep)


def relabel(folder: Folder, texts: Mapping[str, str], column: str = "config") -> None:
    """Gives finished runs another `config` or other `sources`, by their ids."""

    def relabelled(batch: Tables) -> Tables:
        runs = batch["runs"]
        pairs = zip(runs["run_id"].to_pylist(), runs[column].to_pylist(), strict=True)
        new = pa.array([texts.get(run_id, text) for run_id, text in pairs], pa.string())
        return batch | {"runs": runs.set_column(runs.schema.get_field_index(column), column, new)}

    for name in _holding(folder, "runs", texts.keys()):
        rewrite(folder, BATCH, [name], relabelled)
