"""A pool as Parquet: one row for each member, and the box and the proof in the file's metadata."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mpdist.core.durable import write_file
from mpdist.core.errors import InputError
from mpdist.core.pool import Pool

POOL_FORMAT = 1
METADATA_KEY = b"mpdist"

MEMBER_SCHEMA = pa.schema(
    [
        ("solution", pa.int32()),
        ("y", pa.list_(pa.int8())),
        ("x_names", pa.list_(pa.string())),
        ("x_values", pa.list_(pa.float64())),
        ("base", pa.float64()),
        ("value", pa.float64()),
    ]
)


def member_rows(pool: Pool) -> list[dict[str, Any]]:
    """`value` is the member's objective value at the centre of the box."""
    uncertain, rows = set(pool.names), []
    values = pool.base + pool.y @ ((pool.lower + pool.upper) / 2)
    for k, member in enumerate(pool.members):
        x = {name: value for name, value in member.items() if name not in uncertain}
        rows.append(
            {
                "solution": k,
                "y": pool.y[k].astype(int).tolist(),
                "x_names": list(x),
                "x_values": list(x.values()),
                "base": float(pool.base[k]),
                "value": float(values[k]),
            }
        )
    return rows


def header_of(pool: Pool) -> dict[str, Any]:
    return {
        "names": pool.names,
        "lower": pool.lower.tolist(),
        "upper": pool.upper.tolist(),
        "maximize": pool.maximize,
        "abs_error": pool.abs_error,
        "reference_value": pool.reference_value,
        "algorithm": pool.algorithm,
        "backend": pool.backend,
    }


def pool_of(header: dict[str, Any], rows: list[dict[str, Any]]) -> Pool:
    names = list(header["names"])
    members = [
        {name: 1.0 for name, on in zip(names, row["y"], strict=True) if on}
        | dict(zip(row["x_names"], row["x_values"], strict=True))
        for row in rows
    ]
    return Pool(
        names=names,
        lower=np.array(header["lower"], float).reshape(len(names)),
        upper=np.array(header["upper"], float).reshape(len(names)),
        maximize=bool(header["maximize"]),
        y=np.array([row["y"] for row in rows], float).reshape(len(rows), len(names)),
        base=np.array([row["base"] for row in rows], float),
        members=members,
        abs_error=float(header["abs_error"]),
        reference_value=float(header["reference_value"]),
        algorithm=header["algorithm"],
        backend=header["backend"],
    )


def to_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", write_page_checksum=True)
    return bytes(sink.getvalue())


def from_parquet(data: bytes) -> pa.Table:
    file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
    return file.read(use_threads=False)


def encode_pool(pool: Pool, **extra: Any) -> bytes:
    header = {"format": POOL_FORMAT, "solutions": len(pool), **header_of(pool), **extra}
    schema = MEMBER_SCHEMA.with_metadata({METADATA_KEY: json.dumps(header)})
    return to_parquet(pa.Table.from_pylist(member_rows(pool), schema))


def decode_pool(data: bytes, source: str) -> tuple[Pool, dict[str, Any]]:
    """The pool and the file's whole header."""
    try:
        table = from_parquet(data)
        header = json.loads((table.schema.metadata or {})[METADATA_KEY])
        if header["format"] > POOL_FORMAT:
            raise InputError(f"{source}: written by a newer mpdist; upgrade to read it")
        if header["solutions"] != len(table):
            # The proof was for the whole pool. Such a file still loads, to be verified.
            return pool_of(header | {"abs_error": np.inf}, table.to_pylist()), header
        return pool_of(header, table.to_pylist()), header
    except InputError:
        raise
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{source}: not a pool file, or a damaged one; `mpdist solve --out` writes them"
        ) from None


def save_pool(pool: Pool, path: str | os.PathLike[str]) -> None:
    write_file(Path(path), encode_pool(pool))


def read_pool_file(path: str | os.PathLike[str]) -> tuple[Pool, dict[str, Any]]:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the pool: {error.strerror}") from None
    return decode_pool(data, str(path))


def load_pool_file(path: str | os.PathLike[str]) -> Pool:
    return read_pool_file(path)[0]
