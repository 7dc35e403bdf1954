"""A pool as Parquet: one row for each member, and the box and the proof in the file's metadata.

These functions take and give a pool's fields, by name. Pools of intervals are format 1. Pools
of drivers are format 2, which a reader of format 1 refuses.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mpdist.core.errors import InputError
from mpdist.core.estimate import Estimate
from mpdist.core.exposures import Exposures
from mpdist.core.text import encodable

POOL_FORMAT = 2
METADATA_KEY = b"mpdist"

Fields = Mapping[str, Any]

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
DRIVEN_SCHEMA = MEMBER_SCHEMA.set(1, pa.field("y", pa.list_(pa.float64())))

DETAILS = ("proof", "integers", "exposures", "pointwise_error", "estimate", "variables")
"""Fields that a header may lack."""


def rows_of(pool: Fields) -> list[dict[str, Any]]:
    """`value` is the member's objective value at the centre of the box."""
    driven = pool["exposures"] is not None
    in_y, rows = set() if driven else set(pool["names"]), []
    values = pool["base"] + pool["y"] @ ((pool["lower"] + pool["upper"]) / 2)
    for k, member in enumerate(pool["members"]):
        x = {name: value for name, value in member.items() if name not in in_y}
        rows.append(
            {
                "solution": k,
                "y": pool["y"][k].astype(float if driven else int).tolist(),
                "x_names": list(x),
                "x_values": list(x.values()),
                "base": float(pool["base"][k]),
                "value": float(values[k]),
            }
        )
    return rows


def header_of(pool: Fields) -> dict[str, Any]:
    plain = ("names", "maximize", "abs_error", "reference_value", "algorithm", "backend", *DETAILS)
    header = {key: pool[key] for key in plain if pool[key] is not None}
    header |= {key: pool[key].tolist() for key in ("lower", "upper")}
    return header | {key: asdict(pool[key]) for key in ("exposures", "estimate") if key in header}


def fields_of(header: Fields, rows: list[dict[str, Any]]) -> dict[str, Any]:
    names, driven = list(header["names"]), header.get("exposures") is not None
    members = [
        {name: 1.0 for name, on in zip(names, row["y"], strict=True) if on and not driven}
        | dict(zip(row["x_names"], row["x_values"], strict=True))
        for row in rows
    ]
    details = {key: header[key] for key in DETAILS if header.get(key) is not None}
    for key, kind in (("exposures", Exposures), ("estimate", Estimate)):
        if key in details:
            details[key] = kind(**details[key])
    return details | {
        "names": names,
        "lower": np.array(header["lower"], float).reshape(len(names)),
        "upper": np.array(header["upper"], float).reshape(len(names)),
        "maximize": bool(header["maximize"]),
        "y": np.array([row["y"] for row in rows], float).reshape(len(rows), len(names)),
        "base": np.array([row["base"] for row in rows], float),
        "members": members,
        "abs_error": float(header["abs_error"]),
        "reference_value": float(header["reference_value"]),
        "algorithm": header["algorithm"],
        "backend": header["backend"],
    }


def table_of(rows: list[dict[str, Any]], schema: pa.Schema) -> pa.Table:
    """Arrow takes only valid UTF-8, so a byte that Python could not decode is spelt out."""
    try:
        return pa.Table.from_pylist(rows, schema)
    except UnicodeEncodeError:
        return pa.Table.from_pylist(_encodable(rows), schema)


def _encodable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _encodable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encodable(item) for item in value]
    return encodable(value) if isinstance(value, str) else value


def to_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", write_page_checksum=True)
    return bytes(sink.getvalue())


def from_parquet(data: bytes) -> pa.Table:
    file = pq.ParquetFile(
        pa.BufferReader(data),
        page_checksum_verification=True,
        thrift_string_size_limit=2**31 - 1,  # a header may name millions of variables
    )
    return file.read(use_threads=False)


def encode(pool: Fields, **extra: Any) -> bytes:
    version, schema = (1, MEMBER_SCHEMA) if pool["exposures"] is None else (2, DRIVEN_SCHEMA)
    header = {"format": version, "solutions": len(pool["base"]), **header_of(pool), **extra}
    schema = schema.with_metadata({METADATA_KEY: json.dumps(header)})
    return to_parquet(table_of(rows_of(pool), schema))


def decode(data: bytes, source: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The pool's fields, and the file's whole header."""
    try:
        table = from_parquet(data)
        header = json.loads((table.schema.metadata or {})[METADATA_KEY])
        if header["format"] > POOL_FORMAT:
            raise InputError(f"{source}: written by a newer mpdist; upgrade to read it")
        fields = fields_of(header, table.to_pylist())
        if header["solutions"] != len(table):
            # The proof was for the whole pool. Such a file still loads, to be verified.
            fields |= {"abs_error": np.inf, "pointwise_error": None, "estimate": None}
        return fields, header
    except InputError:
        raise
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{source}: not a pool file, or a damaged one; `mpdist solve --out` writes them"
        ) from None


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the pool: {error.strerror}") from None
    return decode(data, str(path))
