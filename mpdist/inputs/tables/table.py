"""Tables as people save them: CSV in any dialect, or xlsx, perhaps under a title."""

import csv
import io
import itertools
import numbers
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mpdist.core.arrays import Bools, Indices
from mpdist.inputs.source import Source, check_size, out_of_memory

DELIMITERS = ",;\t|"
HEADER_SEARCH_ROWS = 50
BULK_CHARACTERS = 1 << 18
"""Larger files go through Arrow's reader, and through the forgiving one only if it objects."""
NOTE = r"(?i)^\W*(data )?(sources?|notes?|quelle|fuente)\s*:( |$)|^(©|copyright )"
"""How a line under a table begins, if it says where the data are from."""
_PLAIN_NUMBER = re.compile(r"[-+−$€£¥ ]*[.,]?\d[\d.,]*([eE][-+]?\d+)?( ?[$€£¥])?")
_INVISIBLE = "\u200b\ufeff"

Row = tuple[int, list[str]]
HeaderScore = Callable[[list[str]], float]
"""How much a row looks like the header; 0 is not at all."""


@dataclass(frozen=True)
class Table:
    """Columns of trimmed text, without the empty rows."""

    source: Source
    header: list[str]
    header_line: int
    columns: list[pa.ChunkedArray]
    lines: Indices
    delimiter: str
    """Empty for a workbook."""
    above: list[str] = field(default_factory=list)
    """The last row before the header that is as wide."""

    def row(self, at: int) -> list[str]:
        """The cells of one row."""
        return [column[int(at)].as_py() for column in self.columns]

    def take(self, rows: Bools | Indices) -> "Table":
        """Only these rows."""
        if rows.dtype == bool and rows.all():
            return self
        at = np.arange(len(self.lines))[rows]
        return replace(self, columns=[c.take(at) for c in self.columns], lines=self.lines[at])

    def select(self, columns: Sequence[int]) -> "Table":
        """Only these columns."""
        header, cells = [self.header[at] for at in columns], [self.columns[at] for at in columns]
        return replace(self, header=header, columns=cells, above=[])

    def under_the_row_above(self) -> "Table":
        """With the header as the first row of data, and the row above it, if any, as the header."""
        columns = [
            pa.chunked_array([[first], *rest.chunks], pa.string())
            for first, rest in zip(self.header, self.columns, strict=True)
        ]
        header = self.above or [f"column {at + 1}" for at in range(len(columns))]
        lines = np.r_[self.header_line, self.lines]
        return Table(self.source, header, self.header_line - 1, columns, lines, self.delimiter)

    def warn_of_skipped(self, rows: Bools, why: str) -> None:
        """One warning for all these rows, which quotes the first few."""
        at = np.flatnonzero(rows).tolist()
        if at:
            quoted = ", ".join(repr(",".join(filter(None, self.row(row)))[:60]) for row in at[:3])
            more = f" and {len(at) - 3:,} more" * (len(at) > 3)
            why = why.replace("it ", "each ", len(at) > 1)
            self.source.warn(f"skipped {quoted}{more}: {why}", int(self.lines[at[0]]))


def is_number(cell: str) -> bool:
    """A quick test for digits with a sign, marks and an exponent, and nothing else."""
    return bool(_PLAIN_NUMBER.fullmatch(cell))


def fold(heading: str) -> str:
    """A heading without its case, its punctuation or a unit in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]$|[\W_]+", "", heading.casefold())


def read_table(source: Source, score: HeaderScore) -> Table | None:
    """The table under the row that scores best, or None if no row scores."""
    try:
        return _read_table(source.unpacked(), score)
    except MemoryError:
        raise out_of_memory(source.name) from None


def _read_table(source: Source, score: HeaderScore) -> Table | None:
    if source.data.startswith(b"PK\x03\x04"):
        return _read_workbook(source, score)
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is an old or protected Excel file; save it as .xlsx or CSV")
    text = source.text()
    found = {d: _find_header(_rows(source, text, d), score) for d in DELIMITERS}
    delimiter = max(found, key=lambda d: found[d][0])
    best, (line, header) = found[delimiter]
    if not best:
        return None
    rows = _rows(source, text, delimiter)
    if len(text) > BULK_CHARACTERS and (bulk := _read_bulk(text, delimiter, line, len(header))):
        above = _above(itertools.takewhile(lambda row: row[0] < line, rows), header)
        return _without_repeated_header(Table(source, header, line, *bulk, delimiter, above))
    return _from_rows(source, (line, header), rows, delimiter)


def table_of(source: Source, header: list[str], rows: Sequence[Sequence[object]]) -> Table:
    """From values in memory. Rows count from 1, and `source` only names the table."""
    numbered = ((line, [_text(value) for value in row]) for line, row in enumerate(rows, 1))
    return _from_rows(source, (0, header), numbered, "")


def _find_header(rows: Iterable[Row], score: HeaderScore) -> tuple[float, Row]:
    filled = (row for row in rows if any(row[1]))
    scored = [(score(row[1]), row) for row in itertools.islice(filled, HEADER_SEARCH_ROWS)]
    return max(scored, key=lambda pair: pair[0], default=(0, (0, [])))


def _rows(source: Source, text: str, delimiter: str) -> Iterator[Row]:
    lines = (match.group() for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [_trim(cell) for cell in _rejoin(cells, delimiter)]
    except csv.Error as error:
        # Under the wrong delimiter a wide header is one huge cell, which is no fault of the file.
        if text.count(delimiter, 0, 1 << 16) > 1:
            raise source.error(f"{error}; check the quotes", reader.line_num) from None


def _trim(cell: str) -> str:
    return cell.strip().strip(_INVISIBLE)


def _rejoin(cells: list[str], delimiter: str) -> list[str]:
    """Mends an unquoted name such as `ship[P1,W2]`, which the delimiter cut inside its brackets."""
    joined: list[str] = []
    pending: list[str] = []
    depth = 0
    for cell in cells:
        depth += cell.count("[") + cell.count("(") - cell.count("]") - cell.count(")")
        pending.append(cell)
        if depth <= 0:
            joined.append(delimiter.join(pending))
            pending, depth = [], 0
    return joined + pending


def _from_rows(source: Source, header: Row, rows: Iterable[Row], delimiter: str) -> Table:
    header_line, headings = header
    width, lines, body, before = len(headings), [], [], []
    for line, cells in rows:
        if line < header_line:
            before.append((line, cells))
        if line <= header_line or not any(cells):
            continue
        if delimiter and cells[0].startswith("#") and not any(cells[1:]):
            continue
        if delimiter and any(cells[width:]) and re.match(NOTE, cells[0]):
            cells = [delimiter.join(cells)]
        if delimiter and any(cells[width:]):
            cure = "put quotes around a name or number that holds the delimiter"
            raise source.error(f"{len(cells)} cells under {width} headings; {cure}", line)
        lines.append(line)
        body.append((cells + [""] * width)[:width])
    columns = [pa.chunked_array([[row[at] for row in body]], pa.string()) for at in range(width)]
    table = Table(source, headings, header_line, columns, np.array(lines, np.intp), delimiter)
    return _without_repeated_header(replace(table, above=_above(before, headings)))


def _above(rows: Iterable[Row], header: list[str]) -> list[str]:
    wide = [cells for _, cells in rows if len(cells) == len(header) and any(cells[1:])]
    return wide[-1] if wide else []


def _without_repeated_header(table: Table) -> Table:
    """Files that were joined repeat it. A first row of bare numbers is no header."""
    repeats = np.full(len(table.lines), not all(map(is_number, table.header)))
    for heading, column in zip(table.header, table.columns, strict=True):
        if repeats.any():
            repeats &= pc.equal(pc.utf8_trim(column, _INVISIBLE), heading).to_numpy()
    table.warn_of_skipped(repeats, "it repeats the header")
    return table.take(~repeats)


def _read_bulk(
    text: str, delimiter: str, header_line: int, width: int
) -> tuple[list[pa.ChunkedArray], Indices] | None:
    names = [str(at) for at in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(skip_rows=header_line, column_names=names, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = [pc.utf8_trim_whitespace(column) for column in table.columns]
    filled = np.zeros(len(table), bool)
    for column in columns:
        filled |= pc.not_equal(column, "").to_numpy()
    if not filled.all():
        columns = [column.filter(filled) for column in columns]
    return columns, header_line + 1 + np.flatnonzero(filled)


def _read_workbook(source: Source, score: HeaderScore) -> Table | None:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(source.data))
        size = sum(member.file_size for member in archive.infolist())
    except zipfile.BadZipFile:
        raise source.error("the workbook is truncated or damaged; save it again") from None
    check_size(source.name, size)
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows = enumerate(sheet.iter_rows(values_only=True), 1)
                sheets[sheet.title] = [(line, [_text(v) for v in row]) for line, row in rows]
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise source.error(f"not a readable .xlsx workbook ({type(error).__name__})") from None
    found = {title: _find_header(rows, score) for title, rows in sheets.items()}
    best = max((points for points, _ in found.values()), default=0)
    titles = [title for title, (points, _) in found.items() if points == best]
    if not best:
        return None
    if len(titles) > 1:
        raise source.error(
            f"sheets {titles[0]!r} and {titles[1]!r} both hold such a table; keep one"
        )
    return _from_rows(source, found[titles[0]][1], sheets[titles[0]], "")


def _text(value: object) -> str:
    """A number cell is written without any decimal mark, so that it cannot be ambiguous."""
    if isinstance(value, list | tuple):
        return "\n".join(map(_text, value))
    fraction = isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)
    if fraction and np.isfinite(number := float(value)):  # type: ignore[arg-type]
        if number.is_integer():
            return str(int(number))
        sign, digits, exponent = Decimal(repr(number)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else _trim(str(value))
