"""Running the real command."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

import psutil

MPDIST = [sys.executable, "-m", "mpdist"]
ROOT = Path(__file__).parents[2]
TUTORIAL = ROOT / "docs" / "tutorial"
OWN_CONFIGS = ["--config-dir", str(ROOT / "tests" / "conf")]


def mpdist_command(*words, code=0, command=MPDIST, **options):
    done = subprocess.run([*command, *map(str, words)], capture_output=True, text=True, **options)
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def on(cluster, *words, **options):
    return mpdist_command(
        *words, f"ray.address={cluster.address}", env=cluster.environment, **options
    )


def patched(*statements):
    """The command, after these statements have run in its process."""
    return [sys.executable, "-c", "; ".join([*statements, "import mpdist.__main__"])]


@contextlib.contextmanager
def in_background(*words, command=MPDIST, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(
        [*command, *map(str, words)], start_new_session=True, **pipes, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return value


def family_of(process):
    return psutil.Process(process.pid).children(recursive=True)


def all_gone(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True
