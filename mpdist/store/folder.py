"""Small whole files under one root, on a local disk or on S3."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

import pyarrow as pa

from mpdist.core.durable import write_file
from mpdist.core.errors import InputError
from mpdist.store.schemas import FORMAT

Location = str | os.PathLike[str]


class StorageError(InputError):
    """The results folder cannot be read or written."""


class Folder:
    """Paths are relative to the root. A write is all or nothing."""

    def __init__(self, location: Location) -> None:
        self.location = os.fspath(location)
        self.local: Path | None = None
        if "://" not in self.location:
            self.local = Path(self.location).expanduser().absolute()
            return
        import pyarrow.fs

        with self.explaining("open"):
            self._files, self._root = pyarrow.fs.FileSystem.from_uri(_with_endpoint(self.location))
        if isinstance(self._files, pyarrow.fs.LocalFileSystem):
            self.local = Path(self._root)

    def __str__(self) -> str:
        return self.location

    @contextlib.contextmanager
    def explaining(self, action: str) -> Iterator[None]:
        try:
            yield
        except (OSError, pa.ArrowException) as error:
            cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
            raise StorageError(f"cannot {action} {self}: {cause}") from None

    def names(self, directory: str) -> list[str]:
        with self.explaining("list"):
            if self.local:
                path = self.local / directory
                return sorted(entry.name for entry in path.iterdir()) if path.is_dir() else []
            selector = pa.fs.FileSelector(f"{self._root}/{directory}", allow_not_found=True)
            return sorted(info.base_name for info in self._files.get_file_info(selector))

    def read(self, path: str) -> bytes | None:
        with self.explaining(f"read {path} in"):
            try:
                if self.local:
                    return (self.local / path).read_bytes()
                with self._files.open_input_stream(f"{self._root}/{path}") as file:
                    return bytes(file.read())
            except (FileNotFoundError, NotADirectoryError):
                return None

    def write(self, path: str, data: bytes) -> None:
        with self.explaining("write to"):
            if self.local:
                (self.local / path).parent.mkdir(parents=True, exist_ok=True)
                write_file(self.local / path, data)
            else:  # an object appears only once it is whole
                with self._files.open_output_stream(f"{self._root}/{path}") as file:
                    file.write(data)

    def delete(self, path: str) -> None:
        with self.explaining("write to"), contextlib.suppress(FileNotFoundError):
            if self.local:
                (self.local / path).unlink()
            else:
                self._files.delete_file(f"{self._root}/{path}")

    def set_aside(self, path: str) -> None:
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
        folder = Folder(location)
        if not folder.check_format():
            raise StorageError(f"{folder} is not a results folder; give the `out` of a sweep")
        return folder


def _with_endpoint(uri: str) -> str:
    """Names the environment's endpoint and region, or Arrow would ask AWS where the bucket is."""
    parts = urlsplit(uri.rstrip("/"))
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    query = dict(parse_qsl(parts.query))
    if parts.scheme != "s3" or not endpoint or "endpoint_override" in query:
        return parts.geturl()
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"
    server = urlsplit(endpoint)
    extra = {"endpoint_override": server.netloc, "scheme": server.scheme, "region": region}
    return parts._replace(query=urlencode(extra | query)).geturl()
