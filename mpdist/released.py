"""Released functions that mpdist itself no longer uses. `moved.py` leads their old paths here."""

import os
from typing import Any

from mpdist.core import pool_format
from mpdist.core.pool import Pool
from mpdist.core.pool_format import MEMBER_SCHEMA as MEMBER_SCHEMA
from mpdist.core.pool_format import METADATA_KEY as METADATA_KEY
from mpdist.core.pool_format import POOL_FORMAT as POOL_FORMAT
from mpdist.core.pool_format import from_parquet as from_parquet
from mpdist.core.pool_format import to_parquet as to_parquet
from mpdist.store.folder import Folder

load_pool_file = Pool.load


def save_pool(pool: Pool, path: str | os.PathLike[str]) -> None:
    pool.save(path)


def member_rows(pool: Pool) -> list[dict[str, Any]]:
    return pool_format.rows_of(vars(pool))


def header_of(pool: Pool) -> dict[str, Any]:
    return pool_format.header_of(vars(pool))


def pool_of(header: dict[str, Any], rows: list[dict[str, Any]]) -> Pool:
    return Pool(**pool_format.fields_of(header, rows))


def encode_pool(pool: Pool, **extra: Any) -> bytes:
    return pool_format.encode(vars(pool), **extra)


def decode_pool(data: bytes, source: str) -> tuple[Pool, dict[str, Any]]:
    """The pool and the file's whole header."""
    fields, header = pool_format.decode(data, source)
    return Pool(**fields), header


def read_pool_file(path: str | os.PathLike[str]) -> tuple[Pool, dict[str, Any]]:
    fields, header = pool_format.read(path)
    return Pool(**fields), header


def open_for_jobs(location: str) -> Folder:
    """Opens a folder, and makes the generators that its plan names importable."""
    from mpdist.sweep.provenance.project import Project

    Project(folder=(folder := Folder.existing(location)))
    return folder
