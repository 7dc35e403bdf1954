"""A cache of compiled kernels may cost a compilation, and never a solve."""

import importlib.util
import shutil
import sys

import pytest

KERNEL = """
from mpdist.problems.splp.jit import jit

@jit
def doubled(number):
    return 2 * number
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the kernel as a new process would meet it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "kernel.py").write_text(KERNEL)

    def imported():
        spec = importlib.util.spec_from_file_location("kernel", tmp_path / "kernel.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernel", module)
        spec.loader.exec_module(module)
        return module.doubled

    return imported


def zeroed_code(data):
    at = data.index(b"ELF" if b"ELF" in data else b"__text")
    return data[:at] + bytes(512) + data[at + 512 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbc", lambda data: b""),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", zeroed_code),
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[:40] + b"rubbish"),
    ],
)
def test_a_damaged_file_is_replaced(fresh, tmp_path, suffix, damage):
    fresh()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    for hits in (0, 1):
        kernel = fresh()
        assert kernel(21) == 42
        assert kernel.stats.cache_hits.total() == hits


def test_code_that_was_compiled_for_another_use_is_not_run(fresh, tmp_path):
    """Two nodes that share a home can each write their own code under the same name."""
    kernel = fresh()
    kernel(1), kernel(1.0)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    shutil.copy(for_integers, for_floats)
    assert fresh()(0.75) == 1.5


def test_a_cache_that_cannot_be_written(fresh, tmp_path):
    """Root ignores permissions, so folders and files stand in each other's way."""
    fresh()(1)
    for file in [*tmp_path.rglob("*.nbc"), *tmp_path.rglob("*.nbi")]:
        file.unlink()
        file.mkdir()
        assert fresh()(21) == 42
    kernel = fresh()
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert kernel(21) == 42
