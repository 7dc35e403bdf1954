"""An input file held in memory, so that it can travel to a worker by value."""

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from mpdist.core.errors import InputError
from mpdist.core.errors import InputWarning as InputWarning

SIZE_LIMIT_VARIABLE = "MPDIST_MAX_FILE_MB"
DEFAULT_SIZE_LIMIT_MB = 1024

_PACKINGS: dict[str, tuple[bytes, Callable[[io.BytesIO], io.BufferedIOBase]]] = {
    "gzip": (rb"\x1f\x8b", lambda file: gzip.GzipFile(fileobj=file)),
    "bzip2": (rb"BZh\d(1AY&SY|\x17rE8P)", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ\x00", lzma.LZMAFile),
}
_ZIP_CLUTTER = re.compile(r"/$|^__MACOSX/|(^|/)\.")
_STRAY = re.compile("[\udc80-\udcff]")
"""A byte that is not UTF-8, as the error handler `surrogateescape` leaves it."""


@dataclass(frozen=True)
class Source:
    name: str
    data: bytes
    encoding: str | None = None
    """What the text is in, if it turns out not to be UTF-8."""

    @staticmethod
    def read(path: "PathOrSource", encoding: str | None = None) -> "Source":
        if encoding is not None:
            _check_encoding(encoding)
        if isinstance(path, Source):
            return replace(path, encoding=encoding) if encoding else path
        try:
            with Path(path).expanduser().open("rb") as file:
                check_size(str(path), os.fstat(file.fileno()).st_size)
                return Source(str(path), _read_limited(file, str(path)), encoding)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    def unpacked(self) -> "Source":
        """Decompressed, if it is packed with gzip, bzip2 or xz, or is alone in a zip archive."""
        data = self._unzipped() if self.data.startswith(b"PK\x03\x04") else self.data
        for packing, (signature, opened) in _PACKINGS.items():
            if re.match(signature, self.data):
                try:
                    data = _read_limited(opened(io.BytesIO(data)), self.name)
                except (EOFError, OSError, zlib.error, lzma.LZMAError):
                    fault = f"the {packing} data are truncated or damaged; copy it again"
                    raise self.error(fault) from None
        if not data or data.isspace():
            raise self.error("the file is empty")
        return replace(self, data=data)

    def _unzipped(self) -> bytes:
        """A workbook is a zip archive too, and is left as it is."""
        try:
            archive = zipfile.ZipFile(io.BytesIO(self.data))
            names = [name for name in archive.namelist() if not _ZIP_CLUTTER.search(name)]
            if "[Content_Types].xml" in names or "xl/workbook.xml" in names:
                return self.data
            if "mimetype" in names:
                raise self.error("this is an OpenDocument file; save it as .xlsx or CSV")
            if len(names) != 1:
                raise self.error(
                    f"the zip archive holds {len(names)} files; unpack it and name one"
                )
            with archive.open(names[0]) as file:
                return _read_limited(file, self.name)
        except (zipfile.BadZipFile, EOFError, OSError, zlib.error, lzma.LZMAError):
            fault = "the workbook or zip archive is truncated or damaged; save it again"
        except RuntimeError:
            fault = "the zip archive is encrypted, or packed by an unknown method; unpack it"
        raise self.error(fault)

    def text(self) -> str:
        """Decoded, with plain line ends. A guess at the encoding gives an `InputWarning`."""
        text = self._decoded().lstrip("\ufeff").rstrip("\x1a\0")
        if "\0" in text:
            raise self.error("this is not a text file that mpdist can read")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def _decoded(self) -> str:
        head = self.data[:200]
        if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return self._as("utf-32")
        if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return self._as("utf-16")
        if head.count(0) > len(head) / 4:
            little = head[1::2].count(0) > head[::2].count(0)
            named = self.encoding if self.encoding and "utf" in self.encoding.lower() else ""
            wide = named if "32" in named else "utf-16-le" if little else "utf-16-be"
            return self._as(wide)
        try:
            return self.data.decode()
        except UnicodeDecodeError:
            pass
        if self.encoding:
            return self._as(self.encoding)
        if head.startswith(b"\\ENCODING=ISO-8859-1"):  # as CPLEX declares it
            return self._as("latin-1")
        if b"\0" in self.data.rstrip(b"\x1a\0"):
            raise self.error("this is not a text file that mpdist can read")
        return self._guessed()

    def _as(self, encoding: str) -> str:
        try:
            return self.data.removeprefix(codecs.BOM_UTF8).decode(encoding)
        except UnicodeError as error:
            line = self.data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise self.error(f"the text is not {encoding}; save it as UTF-8", line) from None

    def _guessed(self) -> str:
        """UTF-8 wherever it is valid, and Windows-1252 elsewhere."""
        lines, guessed = [], []
        cure = "save it as UTF-8, or name its encoding with --encoding"
        for number, raw in enumerate(self.data.removeprefix(codecs.BOM_UTF8).splitlines(True), 1):
            line = raw.decode(errors="surrogateescape")
            if not raw.isascii() and (strays := len(_STRAY.findall(line))):
                guessed.append(number)
                # Among many strays, a pair of bytes that is valid UTF-8 is so by chance.
                mostly_valid = sum(not letter.isascii() for letter in line) >= 2 * strays
                try:
                    line = _STRAY.sub(_western, line) if mostly_valid else raw.decode("cp1252")
                except UnicodeDecodeError:
                    fault = "the text is not UTF-8, UTF-16 or Windows-1252"
                    raise self.error(f"{fault}; {cure}", number) from None
            lines.append(line)
        more = f", on {len(guessed):,} lines from here," if len(guessed) > 1 else ","
        self.warn(f"the text is not UTF-8{more} and was read as Windows-1252; {cure}", guessed[0])
        return "".join(lines)

    def place(self, line: int | None = None) -> str:
        return f"{self.name}{f', line {line}' if line else ''}"

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.place(line)}: {message}")

    def warn(self, message: str, line: int | None = None) -> None:
        warnings.warn(InputWarning(f"{self.place(line)}: {message}"), stacklevel=2)


PathOrSource = str | os.PathLike[str] | Source


def is_file(given: object) -> bool:
    """Whether this names or holds a file, rather than being data from Python."""
    return isinstance(given, str | os.PathLike | Source)


def check_size(name: str, size: int) -> None:
    limit = os.environ.get(SIZE_LIMIT_VARIABLE, str(DEFAULT_SIZE_LIMIT_MB))
    if not limit.isdecimal():
        raise InputError(f"{SIZE_LIMIT_VARIABLE} must be a whole number, not {limit!r}")
    if size > int(limit) << 20:
        raise InputError(
            f"{name}: larger than the limit of {limit} MB, once decompressed; "
            f"set {SIZE_LIMIT_VARIABLE} to raise it"
        )


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{encoding!r} is not an encoding; name one such as cp1251") from None


def _western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252")


def _read_limited(file: io.BufferedIOBase | IO[bytes], name: str) -> bytes:
    chunks, size = [], 0
    try:
        while chunk := file.read(1 << 22):
            check_size(name, size := size + len(chunk))
            chunks.append(chunk)
        return b"".join(chunks)
    except MemoryError:
        chunks.clear()
        raise out_of_memory(name) from None


def out_of_memory(name: str) -> InputError:
    """The error for a file that does not fit in memory."""
    return InputError(f"{name}: too large for the memory that is free, once decompressed and read")
