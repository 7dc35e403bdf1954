"""highspy, or a message that says why it cannot be used."""

from importlib import metadata

from mpdist.core.errors import InputError

LEAST_VERSION = (1, 16)

# Checked before the import, since loading 1.15.1 would also keep OR-Tools from loading.
_version = metadata.version("highspy")
if tuple(map(int, _version.split(".")[:2])) < LEAST_VERSION:
    raise InputError(
        f"highspy {_version} is installed, and mpdist needs 1.16 or later: 1.15.1 cannot be "
        "loaded beside OR-Tools; run pip install --upgrade highspy"
    )

import highspy as highspy  # noqa: E402
