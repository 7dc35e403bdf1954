import os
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
