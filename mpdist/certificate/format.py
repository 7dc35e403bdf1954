"""A certificate's steps, and its file: JSON Lines under gzip. Reading one proves nothing."""

import base64
import gzip
import io
import json
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpdist.core.errors import InputError

FORMAT, VERSION = "mpdist certificate", 1
MOST_BYTES, MOST_TEXT, MOST_LINE = 2**28, 2**30, 2**25
MOST_EXPANSION, SMALL_TEXT = 100, 2**22
"""Unless its text is small, that may be at most so many times as long as the file."""
MOST_ROUNDS, MOST_DIGITS = 64, 2**16


class Vector(NamedTuple):
    """Non-zeros by position: doubles, or with a `denominator`, whole numerators."""

    keys: NDArray[np.int64]
    values: NDArray[Any]
    denominator: int = 0


class Cut(NamedTuple):
    """`terms @ x <= side`, both where `split @ x <= level` and where it is `level + 1` or more."""

    terms: Vector
    side: float
    split: Vector
    level: int
    weights: tuple[float, float]
    below: Vector
    above: Vector


class Branch(NamedTuple):
    """Two subtrees follow: one for x[column] <= level, then one for x[column] >= level + 1."""

    column: int
    level: int


class Leaf(NamedTuple):
    """Multipliers that bound the objective in a node, or as a Farkas `ray` show it to be empty."""

    multipliers: Vector
    ray: bool


class Tree(NamedTuple):
    """Shows that `cost @ x <= bound` at these prices, or with none, in the regret problem."""

    prices: list[float] | None
    bound: float
    floor: float | None
    """If given, only points with `cost @ x >= floor` are looked at, which bounds more variables."""
    rounds: int
    """Of bound propagation with that floor as a row."""
    nodes: list[Branch | Leaf]


@dataclass
class Certificate:
    """The model's size, and the steps of the proof."""

    columns: int
    rows: int
    rounds: int
    """Of bound propagation."""
    unit: float
    """Of the regret problem's variable z."""
    cuts: list[Cut] = field(default_factory=list)
    trees: list[Tree] = field(default_factory=list)
    mixtures: list[Vector] = field(default_factory=list)
    """For each vertex, weights on the trees."""
    plans: list[Vector] = field(default_factory=list)
    """Feasible points that show how large the optimum is."""


def encode(certificate: Certificate) -> bytes:
    """The file's bytes. Raises `InputError` if `decode` would refuse them as too large."""
    lines = [json.dumps(line, allow_nan=False).encode() + b"\n" for line in _lines(certificate)]
    _limit("a line", max(map(len, lines)), MOST_LINE)
    data = gzip.compress(text := b"".join(lines), compresslevel=1, mtime=0)
    if len(text) > _most_text(data):
        data = gzip.compress(text, compresslevel=0, mtime=0)
    check_size(len(data))
    return data


def _lines(proof: Certificate) -> Iterator[dict[str, Any]]:
    def line(step: str, **fields: Any) -> dict[str, Any]:
        plain = {k: _packed(v) if isinstance(v, Vector) else v for k, v in fields.items()}
        return {"step": step} | plain

    sizes = {key: getattr(proof, key) for key in ("columns", "rows", "rounds", "unit")}
    yield {"format": FORMAT, "version": VERSION} | sizes
    yield from (line("cut", **cut._asdict()) for cut in proof.cuts)
    for tree in proof.trees:
        yield line(
            "tree", prices=tree.prices, bound=tree.bound, floor=tree.floor, rounds=tree.rounds
        )
        yield from (line(type(node).__name__.lower(), **node._asdict()) for node in tree.nodes)
    yield from (line("vertex", weights=weights) for weights in proof.mixtures)
    yield from (line("plan", values=values) for values in proof.plans)


def _packed(vector: Vector) -> list[Any]:
    keys = base64.b64encode(vector.keys.astype("<u4").tobytes()).decode()
    if vector.denominator:
        return [keys, [f"{value:x}" for value in vector.values], f"{vector.denominator:x}"]
    return [keys, base64.b64encode(vector.values.astype("<f8").tobytes()).decode()]


def check_size(size: int) -> None:
    """Raises `InputError` for a file of too many bytes, which then need not be read."""
    _limit("it", size, MOST_BYTES)


def _most_text(data: bytes) -> int:
    return min(MOST_TEXT, max(SMALL_TEXT, MOST_EXPANSION * len(data)))


def _limit(what: str, size: int, most: int) -> None:
    if size > most:
        raise InputError(f"too large for a certificate: {what} has over {most >> 20:,} MB")


def decode(data: bytes) -> Certificate:
    """Raises `InputError` for a file that is damaged, cut off, too large or of another kind."""
    check_size(len(data))
    number, unzip = 0, zlib.decompressobj(wbits=31)
    try:
        text = unzip.decompress(data, _most_text(data) + 1)
        _limit("its text", len(text), _most_text(data))
        if not unzip.eof:
            raise InputError("the certificate is cut off")
        _require(not unzip.unused_data)
        lines = io.BytesIO(text)
        proof = _header(json.loads(lines.readline(1000)))
        for number, line in enumerate(lines, start=2):
            _limit(f"line {number:,}", len(line), MOST_LINE)
            _add_step(proof, json.loads(line))
        return proof
    except InputError:
        raise
    except (zlib.error, ValueError, TypeError, LookupError, RecursionError):
        where = f"line {number:,} of the certificate is malformed"
        raise InputError(where if number else "not a certificate, or a damaged one") from None


def _header(line: Any) -> Certificate:
    _require(line["format"] == FORMAT)
    if _whole(line["version"]) != VERSION:
        raise InputError(f"a certificate of version {line['version']}; upgrade mpdist to read it")
    _require((unit := _real(line["unit"])) > 0)
    return Certificate(_whole(line["columns"]), _whole(line["rows"]), _rounds(line), unit)


def _add_step(proof: Certificate, line: Any) -> None:
    step = line["step"]
    if step == "cut":
        terms, split, below, above = (
            _vector(line[key]) for key in ("terms", "split", "below", "above")
        )
        first, second = map(_real, line["weights"])
        side, level = _real(line["side"]), _whole(line["level"])
        proof.cuts.append(Cut(terms, side, split, level, (first, second), below, above))
    elif step == "tree":
        prices = None if line["prices"] is None else list(map(_real, line["prices"]))
        floor = None if line["floor"] is None else _real(line["floor"])
        proof.trees.append(Tree(prices, _real(line["bound"]), floor, _rounds(line), []))
    elif step == "branch":
        proof.trees[-1].nodes.append(Branch(_whole(line["column"]), _whole(line["level"])))
    elif step == "leaf":
        multipliers = _vector(line["multipliers"], fractions=True)
        proof.trees[-1].nodes.append(Leaf(multipliers, line["ray"] is True))
    elif step == "vertex":
        proof.mixtures.append(_vector(line["weights"]))
    else:
        _require(step == "plan")
        proof.plans.append(_vector(line["values"]))


def _vector(parts: Any, fractions: bool = False) -> Vector:
    keys = np.frombuffer(base64.b64decode(parts[0], validate=True), "<u4").astype(np.int64)
    if fractions and len(parts) == 3:
        _require(all(len(text) <= MOST_DIGITS for text in (*parts[1], parts[2])))
        values, denominator = np.array([int(v, 16) for v in parts[1]], object), int(parts[2], 16)
        _require(denominator > 0)
    else:
        values, denominator = np.frombuffer(base64.b64decode(parts[1], validate=True), "<f8"), 0
        _require(len(parts) == 2 and bool(np.isfinite(values).all()))
    _require(len(keys) == len(values) and bool((np.diff(keys) > 0).all()))
    return Vector(keys, values, denominator)


def _rounds(line: Any) -> int:
    _require(0 <= (rounds := _whole(line["rounds"])) <= MOST_ROUNDS)
    return rounds


def _whole(value: Any) -> int:
    _require(type(value) is int and abs(value) <= 2**53)
    return int(value)


def _real(value: Any) -> float:
    _require(math.isfinite(value if type(value) is float else _whole(value)))
    return float(value)


def _require(holds: bool) -> None:
    if not holds:
        raise ValueError
