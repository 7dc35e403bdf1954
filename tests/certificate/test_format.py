"""A certificate of version 1 replays, and a file that is not one is refused."""

import gzip
import json

import numpy as np
import pytest

import mpdist
from mpdist.certificate import format
from mpdist.certificate.format import MOST_BYTES, Branch, decode, encode
from mpdist.inputs.read import read_problem_of
from tests.support.shell import ROOT

FIXTURE = ROOT / "tests" / "fixtures" / "certificate-1"


@pytest.fixture
def data():
    return (FIXTURE / "drivers.proof").read_bytes()


def edited(data, step, /, **fields):
    lines = [json.loads(line) for line in gzip.decompress(data).splitlines()]
    next(line for line in lines if line.get("step") == step).update(fields)
    return gzip.compress("\n".join(map(json.dumps, lines)).encode())


@pytest.mark.parametrize("kind", ["drivers", "intervals"])
def test_version_1_replays(kind, cli):
    pool, model, proof = (FIXTURE / f"{kind}.{end}" for end in ("parquet", "lp", "proof"))
    assert "proved by its certificate" in cli("verify", pool, model, "--certificate", proof).out
    assert gzip.decompress(encode(decode(proof.read_bytes()))) == gzip.decompress(
        proof.read_bytes()
    )


DAMAGE = {
    "empty": (lambda data: b"", "cut off"),
    "half": (lambda data: data[: len(data) // 2], "cut off"),
    "last byte lost": (lambda data: data[:-1], "cut off"),
    "one bit": (lambda data: data[:-5] + bytes([data[-5] ^ 1]) + data[-4:], "damaged"),
    "padded": (lambda data: data + bytes(9), "damaged"),
    "a pool": (lambda data: (FIXTURE / "drivers.parquet").read_bytes(), "not a certificate"),
    "other JSON": (lambda data: gzip.compress(b"[1, 2]"), "not a certificate"),
    "newer": (lambda data: edited(data, None, version=2), "version 2; upgrade"),
    "many rounds": (lambda data: edited(data, None, rounds=10**9), "not a certificate"),
    "expands": (lambda data: gzip.compress(bytes(2**23)), "too large"),
    "nested": (lambda data: gzip.compress(gzip.decompress(data) + b"[" * 10**5), "malformed"),
    "NaN": (lambda data: edited(data, "tree", bound=float("nan")), "malformed"),
    "huge": (lambda data: edited(data, "tree", bound=10**400), "malformed"),
    "text": (lambda data: edited(data, "tree", prices="abc"), "malformed"),
    "unknown step": (lambda data: edited(data, "vertex", step="trust"), "malformed"),
    "key twice": (
        lambda data: edited(data, "vertex", weights=["A" * 11 + "=", "A" * 22 + "=="]),
        "malformed",
    ),
    "over 0": (lambda data: edited(data, "leaf", multipliers=["", [], "0"]), "malformed"),
}


@pytest.mark.parametrize(("damage", "why"), DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_file_is_bad_input(damage, why, data, cli, tmp_path):
    (tmp_path / "bad.proof").write_bytes(damage(data))
    files = FIXTURE / "drivers.parquet", FIXTURE / "drivers.lp"
    complaint = cli("verify", *files, "--certificate", "bad.proof", code=2).err
    assert "bad.proof: " in complaint
    assert why in complaint


def test_a_missing_or_oversized_file_is_not_read(tmp_path):
    pool = mpdist.Pool.load(FIXTURE / "drivers.parquet")
    problem, path = read_problem_of(pool, FIXTURE / "drivers.lp"), tmp_path / "huge.proof"
    with pytest.raises(mpdist.InputError, match="cannot read the certificate"):
        mpdist.verify(problem, pool, certificate=path)
    with path.open("wb") as file:
        file.truncate(40 * MOST_BYTES)
    with pytest.raises(mpdist.InputError, match="too large"):
        mpdist.verify(problem, pool, certificate=path)


def test_what_is_written_can_be_read_however_well_it_compresses(data, monkeypatch):
    monkeypatch.setattr(format, "SMALL_TEXT", 0)
    monkeypatch.setattr(format, "MOST_EXPANSION", 20)
    proof = decode(data)
    proof.trees[0].nodes.extend([Branch(0, 0)] * 20_000)
    assert len(decode(encode(proof)).trees[0].nodes) > 20_000


def test_any_changed_field_gives_a_verdict_or_a_clear_error(data):
    pool, rng = mpdist.Pool.load(FIXTURE / "drivers.parquet"), np.random.default_rng(0)
    problem = read_problem_of(pool, FIXTURE / "drivers.lp")
    lines = [json.loads(line) for line in gzip.decompress(data).splitlines()]
    odd = [
        None,
        -1,
        2**53,
        1e308,
        -1e308,
        1e-300,
        [],
        {},
        [1e308] * 3,
        ["/////w==", "AAAAAAAA8D8="],
    ]
    outcomes = set()
    for line in {line.get("step"): line for line in lines}.values():
        for key in line:
            for k in rng.permutation(len(odd))[:4]:
                try:
                    forged = (
                        edited(data, line.get("step"), **{key: odd[k]}) if key != "step" else data
                    )
                    outcomes.add(mpdist.verify(problem, pool, certificate=forged).ok)
                except mpdist.InputError:
                    outcomes.add("bad input")
    assert outcomes == {True, False, "bad input"}
