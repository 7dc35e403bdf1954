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
