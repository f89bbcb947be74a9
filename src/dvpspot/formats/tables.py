"""Splitting a text table into cells, however it was saved."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.formats.numerals import is_numeral
from dvpspot.formats.text import decode

MAX_BYTES = 64_000_000
MAX_LINES = 1_000_000
_SAMPLE_LINES = 200
_DELIMITERS = ("\t", ";", "|", ",", " ")  # those least likely to occur inside a cell come first
COMMENT = re.compile(r"\s*(#|//|%|```)+\s*")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Row:
    line: int
    cells: tuple[str, ...]  # trimmed, and without the empty ones at the end
    commented: bool = False
    faults: tuple[tuple[int, str], ...] = ()  # a workbook's cells that cannot be used: the index, and why

    @property
    def numerals(self) -> int:
        return sum(map(is_numeral, self.cells))


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    header: Row | None
    rows: list[Row]  # all below the header, comments included
    is_unicode: bool  # else its code page is a guess
    sheet: str | None = None  # of a workbook, or a GIS file's layer
    remarks: tuple[str, ...] = ()  # what stands above the header, and what was set aside
    is_layer: bool = False
    notes: tuple[str, ...] = ()  # for the user, on how it was read

    def text_of(self, row: Row) -> str:
        """Much as it was written."""
        return (" " if self.delimiter in "\t " else self.delimiter).join(filter(None, row.cells))

    def error(self, row: Row, cause: str) -> DvpspotError:
        if self.is_layer:
            feature = f", point {row.line}" if row.line else ""
            return DvpspotError(f"{self.path}, layer '{self.sheet}'{feature}: {cause}.")
        place = f"sheet '{self.sheet}', row" if self.sheet else "line"
        return DvpspotError(f"{self.path}, {place} {row.line}: {cause}.")


def read_table(
    path: Path,
    is_header: Callable[[Row], bool],
    numeric: bool = True,
    set_aside: Callable[[list[str]], set[int]] = lambda _: set(),
) -> Table:
    """The header is the last row that passes `is_header` before the data; it may be commented out.

    `set_aside` picks, among the first lines, those that are remarks however much they look like rows.
    """
    data = file_bytes(path)
    lines, remarks = _lines(path, data), []
    for index in sorted(set_aside(lines[:_SAMPLE_LINES])):
        remarks.append(lines[index])
        lines[index] = ""
    judged = slice(0 if numeric else -1, None)  # in a table of words, only the header proves a delimiter
    delimiter = max(_DELIMITERS, key=lambda mark: _merit(lines[:_SAMPLE_LINES], mark, is_header)[judged])
    try:
        rows = list(_rows(lines, delimiter))
    except csv.Error as error:
        raise DvpspotError(f"{path}, {error}.") from error
    table = headed_table(path, delimiter, rows, is_header, _is_unicode(data))
    return replace(table, remarks=(*remarks, *table.remarks))


def headed_table(
    path: Path,
    delimiter: str,
    rows: list[Row],
    is_header: Callable[[Row], bool],
    is_unicode: bool = True,
    sheet: str | None = None,
) -> Table:
    start = _header_index(rows[:_SAMPLE_LINES], is_header)
    header, below = (None, rows) if start is None else (rows[start], rows[start + 1 :])
    table = Table(path, delimiter, header, below, is_unicode, sheet)
    return replace(table, remarks=tuple(map(table.text_of, rows[: start or 0])))


def text_lines(path: Path) -> list[str]:
    return _lines(path, file_bytes(path))


def file_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DvpspotError(f"{path} cannot be read: {error.strerror or error}.") from error
    if len(data) > MAX_BYTES:
        raise DvpspotError(f"{path} is over the limit of {MAX_BYTES // 10**6} MB for a table.")
    return data


def _is_wide(data: bytes) -> bool:
    """UTF-16 or UTF-32, where digits and separators bring zero bytes with them."""
    return data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or data.count(0) > len(data) / 4


def _is_unicode(data: bytes) -> bool:
    return _is_wide(data) or data.decode(errors="ignore").encode() == data


def _lines(path: Path, data: bytes) -> list[str]:
    if data.startswith(_WORKBOOKS):
        raise DvpspotError(f"{path} is a workbook or an archive, not text: save the sheet as CSV.")
    text = decode(data) if _is_wide(data) or 0 not in data else data.decode(errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")  # joined files keep their marks
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DvpspotError(f"{path}, line {line}: a zero byte shows that the file is damaged or is not text.")
    lines = re.split(r"\r\n|\r|\n", text, maxsplit=MAX_LINES + 1)
    if len(lines) > MAX_LINES + 1:
        raise DvpspotError(f"{path} is over the limit of {MAX_LINES:,} lines for a table.")
    return lines


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    index = 0
    while index < len(lines):
        line, number = lines[index], index + 1
        comment = COMMENT.match(line)
        text = line[comment.end() :] if comment else line
        if delimiter == " ":
            cells = [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(text)]
        elif comment or '"' not in text:
            cells = [cell.strip().strip('"') for cell in text.split(delimiter)]
        else:
            cells, used = _quoted_cells(lines, index, delimiter)
            index += used - 1
        index += 1
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, tuple(cells), comment is not None)


def _quoted_cells(lines: list[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """A record and the number of lines it takes, as a quoted cell may hold line breaks."""
    for strict in (True, False):
        # Only a well-formed record may run on: a stray quote would swallow the rows below it.
        source = (lines[index] + "\n" for index in range(start, len(lines) if strict else start + 1))
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
        try:
            cells = next(reader)
        except csv.Error:
            continue
        if strict or not any("\n" in cell for cell in cells):
            return cells, reader.line_num
    raise csv.Error(f"line {start + 1}: a quotation mark is not closed")


def _header_index(rows: list[Row], is_header: Callable[[Row], bool]) -> int | None:
    found = None
    for index, row in enumerate(rows):
        if is_header(row):
            if found is None or rows[found].commented or not row.commented:
                found = index
        elif found is not None and not row.commented and row.numerals:
            break
    return found


def _merit(lines: list[str], delimiter: str, is_header: Callable[[Row], bool]) -> tuple[bool, int, bool]:
    """A header that names the columns proves a delimiter; then, the most rows of numbers."""
    rows: list[Row] = []
    with suppress(csv.Error):  # judged on the rows so far
        rows.extend(_rows(lines, delimiter))
    data = [row for row in rows if not row.commented and len(row.cells) > 1 and row.numerals]
    if delimiter == ",":
        # Cut at decimal commas, "P1 10,5 20,5" leaves cells such as "5 20".
        data = [row for row in data if not any(re.fullmatch(r"\d+\s+-?\d+", cell) for cell in row.cells)]
    headed = _header_index(rows, is_header) is not None
    return headed and bool(data), sum(min(row.numerals, 2) for row in data), headed
