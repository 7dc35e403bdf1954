import dataclasses
import os
import sys
from pathlib import Path

import pytest

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

DATA = Path(__file__).parents[2] / "shared" / "data"


def pytest_addoption(parser):
    parser.addoption("--seeds", default="0:2", help="FIRST:END of the property tests' seeds")


@pytest.fixture
def seeds(request):
    return range(*map(int, request.config.getoption("seeds").split(":")))


@pytest.fixture
def tune(monkeypatch):
    """Replaces tuning parameters: `tune(CHECK={"few_integers": -1})`."""
    from mpdist.core import params

    def replace(**groups):
        for name, changes in groups.items():
            monkeypatch.setattr(params, name, dataclasses.replace(getattr(params, name), **changes))

    return replace


@pytest.fixture
def as_large(tune):
    """Treats every model as too large for the safe tree."""
    from jobs.stress.bounds import as_large

    tune(**{name: vars(group) for name, group in as_large().items()})


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("the public benchmark files are not beside this checkout")
    return DATA


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command that starts no Ray, in this process and in an empty folder."""
    from mpdist.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*words, code=0):
        capsys.readouterr()
        returned = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert returned == code, printed
        if code == 2:
            assert printed.err.splitlines()[-1].startswith("mpdist: error: ")
        return printed

    return run


@pytest.fixture
def sweep(cli, tmp_path, monkeypatch):
    """As `cli`, but `run` and `resume` use one worker in this process in place of Ray's.

    Each command imports the user's modules afresh, as a new process would.
    """
    from mpdist.sweep.provenance.code.effects import undo
    from tests.support.stocking import dispatch_here

    monkeypatch.setattr("mpdist.sweep.launch._dispatch", dispatch_here)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(*words, code=0):
        path, modules = list(sys.path), set(sys.modules)
        try:
            return cli(*words, code=code)
        finally:
            undo()
            sys.path[:] = path
            for name in sys.modules.keys() - modules:
                if str(getattr(sys.modules[name], "__file__", "")).startswith(str(tmp_path)):
                    del sys.modules[name]

    return run


@pytest.fixture(scope="session")
def shared_cluster():
    from tests.support.local_cluster import LocalCluster

    with LocalCluster() as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """A head and two nodes of one CPU, on loopback. A test may kill nodes."""
    shared_cluster.keep_nodes(2)
    return shared_cluster


@pytest.fixture(scope="session")
def shared_s3():
    from tests.support.local_s3 import LocalS3

    with LocalS3() as server:
        server.make_bucket("results")
        yield server


@pytest.fixture
def s3(shared_s3, monkeypatch):
    """A server on loopback with the bucket `results`, which the environment names."""
    for key, value in shared_s3.environment.items():
        monkeypatch.setenv(key, value)
    monkeypatch.delenv("AWS_ENDPOINT_URL_S3", raising=False)
    yield shared_s3
    shared_s3.go_down(0)
