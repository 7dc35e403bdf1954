"""Where a run happens: the host, the processor and the versions."""

import contextlib
import functools
import hashlib
import platform
import re
import socket
import sys
from importlib import metadata
from pathlib import Path

from mpdist.store.records import Environment

_LIBRARIES = ("ortools", "numba", "numpy", "scipy", "ray")


@functools.cache
def this_environment() -> Environment:
    """This process's."""
    versions = {
        "mpdist": sys.modules["mpdist"].__version__,
        "build": _build(),
        "python": platform.python_version(),
    }
    versions |= {name: metadata.version(name) for name in _LIBRARIES}
    return Environment(socket.gethostname(), _processor(), versions)


def _build() -> str:
    """A hash of the source, since checkouts can differ under one version number."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:10]


def _processor() -> str:
    with contextlib.suppress(OSError):
        if match := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return match[1]
    return platform.processor() or platform.machine()
