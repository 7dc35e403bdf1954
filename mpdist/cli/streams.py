"""Standard output and error that a command outlives, and the lines that `--verbose` shows."""

import contextlib
import errno
import logging
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO

from mpdist.core.text import LOG_FORMAT

_READER_GONE = (errno.EPIPE, errno.ECONNRESET, errno.EIO, errno.EBADF)


class _Expendable:
    """A stream that discards what is written once its reader has gone, as under `| head`.

    The work goes on, so the exit code still says how it ended. `any_error` extends this to a full
    disk and the like, for a stream that carries no results.
    """

    def __init__(self, stream: TextIO | None, any_error: bool) -> None:
        self._stream, self._any_error = stream or open(os.devnull, "w"), any_error  # noqa: PTH123, SIM115

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._discarding():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._discarding():
            self._stream.flush()

    @contextlib.contextmanager
    def _discarding(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in _READER_GONE and not self._any_error:
                raise
            os.dup2(null := os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            os.close(null)


@contextlib.contextmanager
def expendable_streams() -> Iterator[None]:
    """In the block, losing the reader of stdout or stderr is not an error."""
    out: Any = _Expendable(sys.stdout, any_error=False)
    err: Any = _Expendable(sys.stderr, any_error=True)
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        yield


@contextlib.contextmanager
def debug_lines() -> Iterator[None]:
    """In the block, the `mpdist` logger's debug lines go to stderr, and workers log theirs."""
    logger, handler = logging.getLogger("mpdist"), logging.StreamHandler()
    level, propagate = logger.level, logger.propagate
    handler.setFormatter(logging.Formatter(LOG_FORMAT))
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
