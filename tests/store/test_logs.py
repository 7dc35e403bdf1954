"""Runs' logs in a results folder, and text and headers that Arrow would refuse."""

import os
from dataclasses import replace

import pandas as pd
import pytest

import mpdist
from mpdist.store.checkpoint import decode_checkpoint, encode_checkpoint
from mpdist.store.logs import LOG_BYTES
from mpdist.store.records import Failure
from mpdist.store.writer import Writer
from tests.support.brute import instance


def attempt(out, *pieces):
    with Writer(out, print) as writer:
        writer.begin("a")
        for piece in pieces:
            writer.log("a", piece)
            writer.flush()
        writer.fail("a", Failure(os.fsdecode(b"co\xfbts.csv")), "host")
        writer.flush()
    return (out / "logs" / "a.log").read_bytes()


def test_a_log_spans_attempts_and_coordinators(tmp_path):
    attempt(tmp_path, b"one\n", b"\xff two\n")
    log = attempt(tmp_path, b"three\n")
    assert log == b"[mpdist: attempt 1]\none\n\xff two\n[mpdist: attempt 2]\nthree\n"


def test_a_log_is_capped_and_keeps_its_start_and_end(tmp_path):
    attempt(tmp_path, b"first", bytes(LOG_BYTES))
    log = attempt(tmp_path, bytes(3 * LOG_BYTES), b"last")
    assert len(log) == LOG_BYTES
    assert log.startswith(b"[mpdist: attempt 1]\nfirst")
    assert log.endswith(b"last")
    assert log.count(b"left out") == 1


def test_a_dropped_run_loses_its_log(tmp_path):
    attempt(tmp_path, b"old")
    with Writer(tmp_path, print) as writer:
        writer.forget({"a"})
    assert attempt(tmp_path, b"new") == b"[mpdist: attempt 1]\nnew"


def test_an_undecodable_cause_is_stored_with_its_byte_spelt_out(tmp_path):
    attempt(tmp_path, b"")
    assert list(pd.read_parquet(tmp_path / "failures")["cause"]) == ["co\\xfbts.csv"]


@pytest.mark.slow
def test_a_header_may_be_larger_than_arrows_own_limit(tmp_path):
    large = replace(mpdist.solve(instance("knapsacks", 1)), notes=("n" * (80 << 20),))
    (tmp_path / "pool").write_bytes(data := encode_checkpoint(large))
    assert decode_checkpoint(data, "checkpoint").notes == large.notes
    assert mpdist.Pool.load(tmp_path / "pool").members == large.pool.members
