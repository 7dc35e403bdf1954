"""Ends a private Ray's processes and deletes its folder, even if the coordinator is killed.

Ray's daemons die with the coordinator, but their agents outlive them. This runs as a process of
its own, and acts when the coordinator closes its standard input, by choice or by dying.
"""

import contextlib
import select
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

WATCH_S = 1.0


@contextlib.contextmanager
def janitor(folder: Path) -> Iterator[Callable[[], None]]:
    """Covers every process that this one starts in the block.

    Yields a call that has it look at once: a process cannot be traced after its parent ends.
    """
    command = [sys.executable, "-P", __file__, str(folder)]
    pipes = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipes, stdout=pipes, bufsize=0, start_new_session=True
    ) as process:

        def look() -> None:
            assert process.stdin
            assert process.stdout
            with contextlib.suppress(OSError):
                process.stdin.write(b"?")
                process.stdout.read(1)

        look()
        yield look


def _watch(folder: str) -> None:
    parent = psutil.Process().parent()
    assert parent
    others, started = set(parent.children(recursive=True)), set[psutil.Process]()
    while True:
        asked = select.select([sys.stdin], [], [], WATCH_S)[0]
        with contextlib.suppress(psutil.Error):
            started = {p for p in started if p.is_running()} | set(parent.children(recursive=True))
        if asked and not sys.stdin.buffer.read(1):
            break
        if asked:
            with contextlib.suppress(OSError):
                print(end="!", flush=True)
    for process in started - others:
        with contextlib.suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _watch(sys.argv[1])
