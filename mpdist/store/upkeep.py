"""Putting a folder in order: after a crash or damage, and by merging small parts."""

import contextlib

from mpdist.core.durable import PARTIAL_SUFFIX
from mpdist.store.folder import STAGING, Folder
from mpdist.store.parts import Part, damaged_detail, list_parts, part_names
from mpdist.store.revision import DamagedPartError, rewrite
from mpdist.store.schemas import BATCH, DETAILS, FORMAT, SCHEMAS

MERGE_FROM = 8
"""Fewer parts than this are left as they are."""
MERGED_BYTES = 16 << 20
"""A merged batch holds about this much in memory, which also bounds what one damaged part costs."""


def repair(folder: Folder) -> tuple[set[str], list[str]]:
    """Leaves only whole, live batches, in the present format.

    Returns the finished runs, and the parts set aside.
    """
    damaged, finished, whole = [], set[str](), set[str]()
    for table in ("plan", "failures"):
        listing = list_parts(folder, table, keep=["run_id"])
        damaged += [f"{table}/{name}" for name in listing.damaged]
        for name in listing.replaced:
            folder.delete(f"{table}/{name}")
    for path in damaged:
        folder.set_aside(path)

    listing = list_parts(folder, "runs", keep=["run_id"])
    broken = {name: f"runs/{name}" for name in listing.damaged}
    for name in listing.replaced:
        folder.delete(f"runs/{name}")
    for batch in listing.live:
        if detail := damaged_detail(folder, batch):
            broken[batch.name] = detail
        else:
            whole.add(batch.name)
            finished.update(batch.table["run_id"].to_pylist())
    for name in broken:
        for table in ("runs", *DETAILS):
            folder.set_aside(f"{table}/{name}")
    for table in DETAILS:
        for name in set(part_names(folder, table)) - whole:
            folder.delete(f"{table}/{name}")  # never committed, or merged since
    for directory in (*SCHEMAS, "checkpoints", ".", STAGING) if folder.local else ():
        for name in folder.names(directory):
            if name.startswith(".") and name.endswith(PARTIAL_SUFFIX):
                folder.delete(f"{directory}/{name}")
    for batch in listing.live:
        if batch.format < FORMAT and batch.name in whole:
            rewrite(folder, BATCH, [batch.name])
    return finished, [*damaged, *broken.values()]


def merge(folder: Folder) -> None:
    """Joins small parts, if there are at least `MERGE_FROM` of them."""
    for tables in (BATCH, ("failures",)):
        parts = list_parts(folder, tables[-1], keep=["run_id"]).live
        small = [part for part in parts if part.size < MERGED_BYTES / 2]
        group: list[Part] = []
        for part in small if len(small) >= MERGE_FROM else ():
            group.append(part)
            if part is small[-1] or sum(member.size for member in group) > MERGED_BYTES:
                if len(group) > 1:
                    with contextlib.suppress(DamagedPartError):  # the next repair names it
                        rewrite(folder, tables, [member.name for member in group])
                group = []
