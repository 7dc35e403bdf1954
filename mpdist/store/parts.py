"""Immutable Parquet parts.

Runs that finish together are stored as one batch: a part of the same name in each table. The
part in `runs/` is written last and holds the others' checksums, so it is the batch's commit. A
merged part also lists the parts it replaces, which are ignored until they are deleted.
"""

import json
import secrets
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa
import pyarrow.parquet as pq

from mpdist.core.pool_format import METADATA_KEY, to_parquet
from mpdist.store.folder import Folder, StorageError
from mpdist.store.schemas import DETAILS, FORMAT, SCHEMAS

LISTING_TRIES = 20
BLANK = "empty.parquet"
"""Stands in a table that has no part, so that any Parquet reader finds its columns."""


@dataclass(frozen=True)
class Part:
    """One file of a table, and what its metadata says."""

    name: str
    table: pa.Table
    checksums: dict[str, int] = field(default_factory=dict)
    replaces: Sequence[str] = ()
    size: int = 0
    """Bytes in memory of the whole batch, which decides whether it is worth merging."""
    format: int = FORMAT


@dataclass(frozen=True)
class Listing:
    """A table's parts: those that count, those that a merge has replaced, and the unreadable."""

    live: list[Part]
    replaced: list[str]
    damaged: list[str]


def part_names(folder: Folder, table: str) -> list[str]:
    """A table's files, oldest first."""
    names = folder.names(table)
    return [name for name in names if name.startswith("part-") and name.endswith(".parquet")]


def write_batch(folder: Folder, tables: dict[str, pa.Table], replaces: Sequence[str] = ()) -> str:
    """Writes the tables in their order; the last one commits them.

    Names sort by time, and a part takes the place of the last one that it replaces.
    """
    moment = replaces[-1].split("-")[1] if replaces else f"{time.time_ns():016x}"
    name = f"part-{moment}-{secrets.token_hex(3)}.parquet"
    *details, last = tables
    checksums = {}
    for table in details:
        data = to_parquet(tables[table].replace_schema_metadata({METADATA_KEY: _stamp()}))
        folder.write(f"{table}/{name}", data)
        checksums[table] = zlib.crc32(data)
    size = sum(table.nbytes for table in tables.values())
    stamp = _stamp(checksums=checksums, replaces=list(replaces), size=size)
    folder.write(
        f"{last}/{name}", to_parquet(tables[last].replace_schema_metadata({METADATA_KEY: stamp}))
    )
    return name


def _stamp(**more: object) -> str:
    return json.dumps({"format": FORMAT, **more})


def read_part(
    folder: Folder, table: str, name: str, columns: list[str] | None = None
) -> Part | None:
    """None if the part is damaged. Raises `FileNotFoundError` if it is gone."""
    data = folder.read(f"{table}/{name}")
    if data is None:
        raise FileNotFoundError(name)
    try:
        file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        stamp = json.loads((file.schema_arrow.metadata or {}).get(METADATA_KEY, b"{}"))
        wanted = pa.schema([SCHEMAS[table].field(c) for c in columns or SCHEMAS[table].names])
        rows = file.read(wanted.names, use_threads=False)
        for column in wanted if stamp.get("format") == 1 else ():
            if column.name not in rows.column_names:
                rows = rows.append_column(column, pa.nulls(len(rows), column.type))
        rows = rows.select(wanted.names).cast(wanted)
    except (pa.ArrowException, OSError, KeyError, ValueError):
        return None
    known = {key: stamp[key] for key in ("checksums", "replaces", "size", "format") if key in stamp}
    return Part(name, rows, **known)


def list_parts(folder: Folder, table: str, keep: list[str] | None = None) -> Listing:
    """Reads and checks every part whole, and holds on to the columns `keep`."""
    for _ in range(LISTING_TRIES):
        parts: dict[str, Part | None] = {}
        try:
            for name in part_names(folder, table):
                part = parts[name] = read_part(folder, table, name)
                if part and keep:
                    parts[name] = replace(part, table=part.table.select(keep))
        except FileNotFoundError:
            continue  # the coordinator is merging parts
        replaced = {name for part in parts.values() if part for name in part.replaces}
        return Listing(
            live=[part for name, part in parts.items() if part and name not in replaced],
            replaced=[name for name in parts if name in replaced],
            damaged=[name for name, part in parts.items() if not part and name not in replaced],
        )
    raise StorageError(f"the parts in {folder}/{table} keep vanishing while they are read")


def damaged_detail(folder: Folder, batch: Part) -> str | None:
    """The first of a batch's other parts that is missing or is not as it was written."""
    for table in DETAILS:
        data = folder.read(f"{table}/{batch.name}")
        if data is None or zlib.crc32(data) != batch.checksums.get(table):
            return f"{table}/{batch.name}"
    return None
