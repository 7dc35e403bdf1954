"""Small whole files under one root, on a local disk or on S3."""

import contextlib
import copy
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa

from mpdist.core.durable import write_file
from mpdist.core.errors import InputError
from mpdist.store.remote import ONE_PUT_BYTES, Patience, abort_uploads, open_address
from mpdist.store.schemas import FORMAT

Location = str | os.PathLike[str]
T = TypeVar("T")

STAGING = ".staging"
"""Where a local file is until it is whole: some Parquet readers take every file in a table."""


class StorageError(InputError):
    """The results folder cannot be read or written."""


class Folder:
    """Paths are relative to the root. A write is all or nothing."""

    def __init__(self, location: Location) -> None:
        self.location = os.fspath(location)
        self.local: Path | None = None
        self.patience = Patience(self.location)
        if "://" not in self.location:
            self.local = Path(self.location).expanduser().absolute()
            return
        with self.explaining("open"):
            self._files, self._root = open_address(self.location)
        if isinstance(self._files, pa.fs.LocalFileSystem):
            self.local = Path(self._root)

    def __str__(self) -> str:
        return self.location

    def inside(self, directory: str) -> "Folder":
        """A subfolder, as a root of its own."""
        inner = copy.copy(self)
        if self.local:
            inner.local = self.local / directory
        else:
            inner._root = f"{self._root}/{directory}"
        return inner

    def impatient(self) -> "Folder":
        """The same folder, where a call that fails is not tried again."""
        same = copy.copy(self)
        same.patience = Patience(self.location, given_up=lambda: True)
        return same

    @contextlib.contextmanager
    def explaining(self, action: str) -> Iterator[None]:
        """In the block, a file system's error becomes a `StorageError` that names the action."""
        try:
            yield
        except (OSError, pa.ArrowException) as error:
            cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
            raise StorageError(f"cannot {action} {self}: {cause}") from None

    def _remotely(self, path: str, call: Callable[[str], T]) -> T:
        return self.patience.retrying(lambda: call(f"{self._root}/{path}"))

    def names(self, directory: str) -> list[str]:
        """The sorted names in a directory; none if it is absent."""

        def listed(key: str) -> list[str]:
            found = self._files.get_file_info(pa.fs.FileSelector(key, allow_not_found=True))
            return sorted(info.base_name for info in found)

        with self.explaining("list"):
            if self.local:
                path = self.local / directory
                return sorted(entry.name for entry in path.iterdir()) if path.is_dir() else []
            return self._remotely(directory, listed)

    def read(self, path: str) -> bytes | None:
        """A whole file, or None if it is absent."""

        def fetched(key: str) -> bytes:
            # Arrow asks for the size and then for that many bytes, which cuts short a file that
            # has been replaced in between. Parts never are.
            while True:
                with self._files.open_input_stream(key) as file:
                    version, data = file.metadata().get("ETag"), bytes(file.read())
                if path.rpartition("/")[2].startswith("part-"):
                    return data
                with self._files.open_input_stream(key) as file:
                    if file.metadata().get("ETag") == version:
                        return data

        with self.explaining(f"read {path} in"):
            try:
                if self.local:
                    return (self.local / path).read_bytes()
                return self._remotely(path, fetched)
            except (FileNotFoundError, NotADirectoryError):
                return None

    def write(self, path: str, data: bytes) -> None:
        """Creates or replaces a file, and any directories above it."""
        with self.explaining("write to"):
            if self.local:
                for directory in (self.local / STAGING, (self.local / path).parent):
                    directory.mkdir(parents=True, exist_ok=True)
                write_file(self.local / path, data, self.local / STAGING)
            else:
                self._upload(path, data)

    def _upload(self, path: str, data: bytes) -> None:
        unfinished = 0

        def put(key: str) -> None:  # an object appears only once it is whole
            nonlocal unfinished
            unfinished += 1
            with self._files.open_output_stream(key) as file:
                file.write(data)
            unfinished -= 1

        try:
            self._remotely(path, put)
        finally:
            if unfinished and len(data) > ONE_PUT_BYTES and self._files.type_name == "s3":
                abort_uploads(self._files, f"{self._root}/{path}")

    def delete(self, path: str) -> None:
        """Deletes a file, if it is there."""
        with self.explaining("write to"), contextlib.suppress(FileNotFoundError):
            if self.local:
                (self.local / path).unlink()
            else:
                self._remotely(path, self._files.delete_file)

    def set_aside(self, path: str) -> None:
        """Moves a file to `damaged/`."""
        if (data := self.read(path)) is not None:
            self.write(f"damaged/{path.replace('/', '-')}", data)
            self.delete(path)

    def read_json(self, path: str) -> dict[str, Any]:
        """Empty if the file is absent or is not a JSON object."""
        with contextlib.suppress(json.JSONDecodeError, UnicodeDecodeError):
            if isinstance(value := json.loads(self.read(path) or b"{}"), dict):
                return value
        return {}

    def write_json(self, path: str, value: dict[str, Any]) -> None:
        """Creates or replaces a JSON file."""
        self.write(path, json.dumps(value, indent=1).encode())

    def check_format(self) -> bool:
        """Whether this is a results folder. One that this version cannot read is refused."""
        if self.read("format.json") is None:
            return False
        version = self.read_json("format.json").get("format")
        if not isinstance(version, int):
            raise StorageError(
                f'{self}/format.json is damaged; it should hold {{"format": {FORMAT}}}'
            )
        if version > FORMAT:
            raise StorageError(
                f"{self} is in format {version}, newer than this mpdist's {FORMAT}; upgrade mpdist"
            )
        return True

    @staticmethod
    def existing(location: Location) -> "Folder":
        """Opens a results folder, and refuses anything else."""
        folder = Folder(location)
        if not folder.check_format():
            raise StorageError(f"{folder} is not a results folder; give the `out` of a sweep")
        return folder
