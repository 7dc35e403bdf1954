"""A results folder on S3, or on a cluster's file system."""

import errno
import fcntl
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from unittest.mock import Mock

import pytest

import mpdist
from mpdist.store.folder import Folder
from mpdist.store.remote import ONE_PUT_BYTES, Patience
from mpdist.store.writer import Writer
from tests.support.stocking import stock

SMALL = ["problem=splp", "problem.n=12", "problem.fmin=30", "problem.fmax=60", "problem.beta=0.3"]


@pytest.fixture(autouse=True)
def brief_settling(monkeypatch):
    monkeypatch.setattr("mpdist.store.lock._SETTLE_S", 0.01)


@pytest.mark.slow
def test_every_command_on_s3(sweep, s3, tmp_path):
    assert "s3://absent/first" in sweep("run", *SMALL, "out=s3://absent/first", code=2).err
    out = "s3://results/first"
    sweep("run", *SMALL, "seed=0,1", "rmax=2", f"out={out}")
    sweep("resume", out, "rmax=99")
    assert "2 runs planned: 2 done" in sweep("status", out).out
    assert "2 of 2 planned runs ended certified" in sweep("report", out, "--format=none").out
    runs = mpdist.load_runs(out)
    assert len(mpdist.load_pool(out, runs["run_id"][0])) == runs["solutions"][0] > 2
    assert list(mpdist.load_runs(f"{out}/retired")["solutions"]) == [2, 2]
    assert (tmp_path / "report" / "summary.csv").exists()


@pytest.mark.parametrize("place", ["s3", "flock", "noflock", "localflock"])
def test_one_coordinator_to_a_folder(place, s3, tmp_path, monkeypatch):
    def absent(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    out = "s3://results/locked" if place == "s3" else tmp_path
    if place.endswith(("noflock", "localflock")):  # another node's lock is not seen under either
        monkeypatch.setattr(fcntl, "flock", absent if place == "noflock" else lambda *_: None)
    with Writer(out, print) as writer:
        elsewhere = writer.folder.read_json("driver.json") | {"host": "other", "token": "x"}
        with monkeypatch.context() as patch:
            if place == "localflock":
                patch.setattr(socket, "gethostname", lambda: "second")
            with pytest.raises(mpdist.InputError, match="another coordinator"), Writer(out, print):
                pass
        writer.flush()
    writer.folder.write_json("driver.json", elsewhere)
    with pytest.raises(mpdist.InputError, match="on other"), Writer(out, print):
        pass
    writer.folder.write_json("driver.json", elsewhere | {"renewed": elsewhere["renewed"] - 60})
    with Writer(out, print) as writer:
        writer.folder.write_json("driver.json", elsewhere)  # it took over while this one slept
        writer._lock._renewed -= 60
        with pytest.raises(mpdist.InputError, match="on other"):
            writer.flush()


@pytest.mark.slow
def test_an_outage_is_waited_out_for_the_stated_time(s3, capsys, monkeypatch):
    hasty = Folder("s3://results/hasty").impatient()

    def in_an_outage(spec, result):
        s3.go_down(1.5)
        attempts.append(others.submit(hasty.write, "file", b""))
        return result

    with ThreadPoolExecutor() as others:
        attempts = []
        stock("s3://results/outage", *SMALL, fate=in_an_outage)
    assert "does not answer; trying again for up to 600 s" in capsys.readouterr().out
    assert len(mpdist.load_runs("s3://results/outage")) == 1
    assert "cannot write to s3://results/hasty" in str(attempts[0].exception())

    monkeypatch.setenv("MPDIST_S3_PATIENCE", "0")
    with pytest.raises(OSError, match="down"):
        Patience("s3://results/outage").retrying(Mock(side_effect=[OSError("down"), "up"]))


@pytest.mark.parametrize("status", [403, 413, 501, 507])
def test_a_lasting_error_is_reported_at_once_and_leaves_nothing(status, s3, monkeypatch):
    folder, before = Folder("s3://results/lasting"), s3.refused
    folder.patience.notify = pytest.fail
    monkeypatch.setattr(
        s3, "rejects", lambda request: request["REQUEST_METHOD"] == "PUT" and status
    )
    with pytest.raises(mpdist.InputError, match=f"cannot write to .*({status}|ACCESS_DENIED)"):
        folder.write("file", b"ab")
    assert s3.refused == before + 1
    assert not s3.unfinished_uploads("results")


def test_a_small_file_is_one_request(s3, monkeypatch):
    """So a server with no multipart uploads will do."""
    methods = []
    monkeypatch.setattr(s3, "rejects", lambda request: methods.append(request["REQUEST_METHOD"]))
    Folder("s3://results/small").write("file", bytes(ONE_PUT_BYTES))
    assert methods == ["PUT"]


@pytest.mark.parametrize("status", [507, 521], ids=["lasting", "passing"])
def test_a_large_file_leaves_no_unfinished_upload(status, s3, monkeypatch):
    folder, data = Folder(f"s3://results/large{status}"), bytes(ONE_PUT_BYTES + 1)
    once = [status]

    def rejects(request):
        return once.pop() if once and "partNumber" in request["QUERY_STRING"] else None

    monkeypatch.setattr(s3, "rejects", rejects)
    with pytest.raises(mpdist.InputError, match="507") if status == 507 else nullcontext():
        folder.write("file", data)
    assert not once
    assert folder.read("file") == (None if status == 507 else data)
    assert not s3.unfinished_uploads("results")


@pytest.mark.parametrize(
    ("answer", "passes"),
    [
        ("NETWORK_CONNECTION", True),
        ("SLOW_DOWN", True),
        ("UNKNOWN (HTTP status 429)", True),
        ("UNKNOWN (HTTP status 502)", True),
        ("UNKNOWN (HTTP status 400)", False),
        ("REQUEST_TIME_TOO_SKEWED", False),
        ("INVALID_ACCESS_KEY_ID", False),
    ],
)
def test_only_an_outage_is_tried_again(answer, passes, monkeypatch):
    monkeypatch.setattr("mpdist.store.remote.LONGEST_PAUSE_S", 0)
    call = Mock(side_effect=[OSError(f"When writing: AWS Error {answer} during PutObject"), "up"])
    with nullcontext() if passes else pytest.raises(OSError, match="AWS Error"):
        Patience("s3://results/kinds").retrying(call)
    assert call.call_count == 1 + passes


def test_a_file_that_is_replaced_while_it_is_read_comes_whole(s3, monkeypatch):
    folder, serve, later = Folder("s3://results/racing"), s3._moto, [b"short", b"much longer"]

    def replacing(environ, respond):
        if environ["REQUEST_METHOD"] == "GET" and later:
            folder.write("progress.json", later.pop())
        return serve(environ, respond)

    folder.write("progress.json", b"abc")
    monkeypatch.setattr(s3, "_moto", replacing)
    assert folder.read("progress.json") == b"short"


def test_a_file_that_is_deleted_while_it_is_read_is_absent(s3, monkeypatch):
    folder = Folder("s3://results/vanishing")
    folder.write("file", bytes(10_000))  # Arrow reads an error into a buffer of this size
    folder.patience.notify = pytest.fail

    def deleting(request):
        if request["REQUEST_METHOD"] == "GET" and request["PATH_INFO"].endswith("/file"):
            folder.delete("file")

    monkeypatch.setattr(s3, "rejects", deleting)
    assert folder.read("file") is None


def test_addresses_are_taken_as_typed(s3):
    names = ["run#1", "run#2", "my runs", "año 100%", "why?", "a+b&c=d"]
    for name in names:
        Folder(f"s3://results/typed/{name}").write("file", name.encode())
    assert Folder("s3://results").names("typed") == sorted(names)
    assert [Folder(f"s3://results/typed/{n}/").read("file").decode() for n in names] == names
    assert Folder("s3://results/typed/my%20runs").read("file") == b"my runs"


def test_an_endpoints_path_and_region_are_used(s3, monkeypatch, tmp_path):
    def seen(address):
        Folder(address).write("file", b"x")
        path, signature = s3.requests[-1]
        return path, re.search(r"/([\w-]+)/s3/", signature)[1]

    for key in ("AWS_REGION", "AWS_DEFAULT_REGION", "AWS_PROFILE"):
        monkeypatch.delenv(key, raising=False)
    (tmp_path / "config").write_text("[default]\nregion = eu-north-1\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"{s3.address}/storage/")
    assert seen("s3://results/p") == ("/storage/results/p/file", "eu-north-1")
    monkeypatch.setenv("AWS_REGION", "eu-west-3")
    named = f"s3://results/p?endpoint_override={s3.address.removeprefix('http://')}&scheme=http"
    assert seen(named) == ("/results/p/file", "eu-west-3")
    assert seen(f"{named}&region=sa-east-1")[1] == "sa-east-1"
