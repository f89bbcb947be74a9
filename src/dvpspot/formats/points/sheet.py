"""A table whose columns have meanings, read cell by cell with errors that name the line."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile, zip_longest
from pathlib import Path
from unicodedata import normalize

from dvpspot.errors import DvpspotError
from dvpspot.formats import numerals, workbook
from dvpspot.formats.csv_output import from_text
from dvpspot.formats.points import layers
from dvpspot.formats.points.columns import (
    GROUND,
    MEASUREMENTS,
    SKIPPED,
    Vocabulary,
    is_passed_over,
    is_unit,
    meanings,
    named_columns,
    titles,
    unit_of,
)
from dvpspot.formats.points.orders import FORMAT_LINE
from dvpspot.formats.points.statements import definition_lines, is_statement
from dvpspot.formats.tables import Row, Table, read_table

_TEXT = ("id", "role", "scene")
_PROSE = frozenset(("and", "are", "by", "for", "from", "in", "of", "the", "with"))
_BLANKS = ("-", "–", "—", "na", "n/a", "null", "<null>", "none")


@dataclass(frozen=True)
class ListLayout:
    """What the user says of a list, in place of what is found in it."""

    columns: tuple[str, ...] | None = None  # the meaning of each, from the left
    sheet: str | None = None  # of a workbook
    scene: str | None = None  # of a QGIS file
    height_unit: str | None = None
    heights: str | None = None  # chooses between two columns of heights


@dataclass(frozen=True)
class Sheet:
    table: Table
    columns: dict[str, int]
    rows: list[Row]  # data only
    titles: list[str]

    @classmethod
    def read(
        cls,
        path: Path,
        vocabulary: Vocabulary,
        standard: Callable[[Table, list[Row]], list[str]],
        layout: ListLayout,
    ) -> "Sheet":
        """`standard` gives the meanings of the columns of a table with no header."""
        table = chosen_table(tables_of(path, vocabulary, bool(layout.heights)), vocabulary, layout.sheet)
        table, rows = data_of(table, any_header=bool(layout.columns))
        names = titles(table, table.header) if table.header else list(layout.columns or standard(table, rows))
        if layout.columns:
            columns = _assigned(table, layout.columns, len(names), vocabulary)
        elif table.header:
            columns = named_columns(table, table.header, vocabulary)
        else:
            columns = {meaning: index for index, meaning in enumerate(names) if meaning != SKIPPED}
        names += [""] * (max(columns.values(), default=0) + 1 - len(names))  # under a merged title
        return cls(table, columns, rows, names)

    @property
    def remarks(self) -> list[str]:
        """Titles and comments, but for points that are commented out."""
        table, first = self.table, self.rows[0].line if self.rows else 0
        comments = [
            table.text_of(row)
            for row in table.rows
            if row.commented and (row.line < first or row.numerals < 2 or is_statement(table.text_of(row)))
        ]
        beyond = " ".join(self.titles[max((len(row.cells) for row in self.rows), default=0) :])
        return [*table.remarks, *comments, *[beyond] * bool(re.search(r"\d\d", beyond))]

    def title(self, meaning: str) -> str:
        return self.titles[self.columns[meaning]] if meaning in self.columns else ""

    def header_error(self, cause: str) -> DvpspotError:
        return self.table.error(self.table.header or self.rows[0], cause)

    def require(self, *wanted: str) -> None:
        for meaning in wanted:
            if meaning not in self.columns:
                among = ", ".join(self.titles)
                raise self.header_error(f"no column among '{among}' is named {meaning}; name it (--columns)")

    def require_unit(self, meaning: str, *allowed: str) -> None:
        title = self.title(meaning)
        if (unit := unit_of(title)) and unit not in allowed:
            raise self.header_error(f"the column '{title}' is in {unit}; convert it to {allowed[0]}")

    def records(self) -> Iterator[Row]:
        """The data rows, once it is sure that their cells lie under the right titles."""
        width, spaced = len(self.titles), self.table.delimiter == " "
        needed = max(self.columns.values()) + 1
        for row in self.rows:
            for index, cause in row.faults:
                if index in self.columns.values():
                    raise self.table.error(row, f"{self.titles[index]} '{row.cells[index][:40]}' {cause}")
            count = len(row.cells)
            # Between spaces an empty cell cannot be seen, but a last column of remarks may run on.
            remark = spaced and needed < width < count and not numerals.is_numeral(row.cells[needed])
            if spaced and count < needed:
                remedy = "with spaces between them, write - for an empty one"
            elif count > width and not (remark or self.table.sheet):
                remedy = "put quotes round a value that holds the separator"
            else:
                yield row
                continue
            raise self.table.error(row, f"there are {count} values for {width} columns; {remedy}")

    def text(self, row: Row, meaning: str) -> str:
        index = self.columns.get(meaning, len(row.cells))
        return row.cells[index] if index < len(row.cells) else ""

    def name(self, row: Row, meaning: str) -> str:
        text = self.text(row, meaning)
        if not text:
            raise self.table.error(row, f"the {meaning} is missing")
        if not self.table.is_unicode and not _looks_western(text):
            raise self.cell_error(
                row, meaning, "is in a code page that is not certain; save the file as UTF-8"
            )
        if not self.table.header and numerals.is_numeral(text) and re.search("[.,]", text):
            raise self.cell_error(
                row, meaning, "looks like a coordinate; add a header that names the columns"
            )
        # Names that look alike must be equal, or one point's rays would be split between two.
        text = normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")
        if text.startswith('="') and text.endswith('"'):  # how people keep 007 from Excel
            return text[2:-1]
        return from_text(text)

    def is_blank(self, row: Row, meaning: str) -> bool:
        text = self.text(row, meaning).lower()
        # OpenDroneMap's lists, which hold pixels too, write a missing height as NaN.
        return not text or text in _BLANKS or (text == "nan" and meaning == "z" and "col" in self.columns)

    def number(self, row: Row, meaning: str) -> float | None:
        if self.is_blank(row, meaning):
            return None
        try:
            return numerals.number(self.text(row, meaning), self._mark)
        except ValueError as error:
            raise self.cell_error(row, meaning, str(error)) from error

    def sigma(self, row: Row, meaning: str) -> float | None:
        sigma = self.number(row, meaning)
        if sigma is not None and sigma <= 0:
            raise self.cell_error(row, meaning, "is not positive; leave it empty for the default")
        return sigma

    def cell_error(self, row: Row, meaning: str, cause: str) -> DvpspotError:
        shown = " ".join(self.text(row, meaning).split())[:40]
        return self.table.error(row, f"{self.titles[self.columns[meaning]]} '{shown}' {cause}")

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark, where the numbers or the delimiter show it."""
        cells = [self.text(row, key) for key in self.columns if key not in _TEXT for row in self.rows]
        marks = {mark for cell in cells if (mark := numerals.decimal_mark(cell))}
        if marks:
            return marks.pop() if len(marks) == 1 else None
        commas, points = (any(mark in cell for cell in cells) for mark in ",.")
        if self.table.delimiter == ";":
            return "," if commas and not points else None
        return None if commas else "."


def tables_of(path: Path, vocabulary: Vocabulary, heights_named: bool = False) -> list[Table]:
    """The one table of a text file, or those of a workbook or a GIS file."""
    if path.suffix.lower() in workbook.SUFFIXES:
        return workbook.read_workbook(path, lambda row: _is_header(row, vocabulary))
    if vocabulary is GROUND and path.suffix.lower() in layers.SUFFIXES:
        return layers.layer_tables(path, heights_named)
    return [read_table(path, lambda row: _is_header(row, vocabulary), set_aside=_definitions)]


def _definitions(lines: list[str]) -> set[int]:
    return definition_lines(lines) | {i for i, line in enumerate(lines) if FORMAT_LINE.fullmatch(line)}


def chosen_table(tables: list[Table], vocabulary: Vocabulary, sheet: str | None) -> Table:
    """The sheet that is named, or the only one that fits: measurements name scenes, and points do not."""
    path, names = tables[0].path, ", ".join(f"'{table.sheet}'" for table in tables if table.sheet)
    if sheet is not None:
        fitting = [table for table in tables if table.sheet and table.sheet.casefold() == sheet.casefold()]
        if not fitting:
            raise DvpspotError(f"{path} has no sheet '{sheet}': it has {names or 'none'}.")
        return fitting[0]
    fitting = [
        table
        for table in tables
        if (
            ("scene" in meanings(table.header, MEASUREMENTS)) == (vocabulary is MEASUREMENTS)
            if table.header
            else any(row.numerals > 1 for row in table.rows)
        )
    ]
    if len(tables) > 1 and len(fitting) != 1:
        kind = "layers" if tables[0].is_layer else "sheets"
        raise DvpspotError(f"{path} has the {kind} {names}: name the one to read (--sheet).")
    return (fitting or tables)[0]


def data_of(table: Table, any_header: bool) -> tuple[Table, list[Row]]:
    """The rows of data. With `any_header`, column names that are not known make a header too."""
    rows = [row for row in table.rows if not row.commented]
    if not table.header:
        every, (rows, unknown) = rows, _without_titles(table, rows)
        above = (table.text_of(row) for row in every[: len(every) - len(rows)] if row is not unknown)
        if unknown and not any_header:
            names = ", ".join(unknown.cells)[:80]
            remedy = "say what they are (--columns) or, if it is a title, start it with #"
            raise table.error(unknown, f"the column names '{names}' are not known; {remedy}")
        table = replace(table, header=unknown, remarks=(*table.remarks, *above))
    if header := table.header:
        for row in takewhile(lambda row: not row.numerals, rows):
            table = _with_units(table, header, row)
        rows = [row for row in rows if row.cells != header.cells and not _is_ornament(row)]
    # A header alone is an empty list, as written; with every row commented out, ids may start with #.
    if not rows and (not table.header or any(row.numerals for row in table.rows)):
        raise DvpspotError(f"{table.path} holds no points (lines that start with # are comments).")
    return table, rows


def _with_units(table: Table, header: Row, row: Row) -> Table:
    """A row of units belongs to the titles above it. Between spaces, nothing says which is whose."""
    if not (_is_ornament(row) and any(map(is_unit, row.cells))):
        return table
    names, units = titles(table, header), row.cells
    if table.delimiter == " " and len(units) == len(names) - 1:
        units = ("", *units)
    elif table.delimiter == " " and len(units) != len(names):
        text = f"Units: {units[0]}" if len(set(units)) == 1 else table.text_of(row)
        return replace(table, remarks=(*table.remarks, text))
    pairs = zip_longest(names, units, fillvalue="")
    cells = tuple(f"{name} ({unit})" if is_unit(unit) else name for name, unit in pairs)
    return replace(table, header=replace(header, cells=cells))


def _assigned(table: Table, names: tuple[str, ...], width: int, vocabulary: Vocabulary) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, name in enumerate(names):
        if name in ("", SKIPPED):
            continue
        meaning = next(iter(meanings(Row(0, (name,)), vocabulary)), None)
        if meaning is None:
            known = ", ".join(dict.fromkeys(each for each, _ in vocabulary.values()))
            raise DvpspotError(f"A column of {table.path} cannot be '{name}': choose from {known} and -.")
        if columns.setdefault(meaning, index) != index:
            raise DvpspotError(f"Two columns of {table.path} are to be read as {meaning}: choose one.")
        if index >= width:
            raise DvpspotError(f"{table.path} has {width} columns, but {len(names)} are named.")
    return columns


def _is_header(row: Row, vocabulary: Vocabulary) -> bool:
    known = len(meanings(row, vocabulary))
    if _PROSE.intersection(row.cells):  # a title may well mention x and y
        return False
    usual = known + sum(map(is_passed_over, row.cells))
    return known >= 2 and not row.numerals and (not row.commented or usual >= 0.6 * len(row.cells))


def _is_ornament(row: Row) -> bool:
    """A rule under the header, or a row of units."""
    return all(not cell.strip("-=_+: ") or is_unit(cell) for cell in row.cells)


def _looks_western(name: str) -> bool:
    """Other scripts, and UTF-8, read as Windows-1252 give symbols and runs of accented letters."""
    foreign = [char for char in name if not char.isascii()]
    return not foreign or (
        all(char.isalpha() or char in "°’–" for char in foreign)
        and any(char.isascii() and char.isalpha() for char in name)
        and not re.search(r"[^\0-\x7f]{3}|[ÃÂ][^\0-\x7f]", name)
    )


def _without_titles(table: Table, rows: list[Row]) -> tuple[list[Row], Row | None]:
    """The rows from the first with data, and one above them that may be a header that is not understood."""
    candidates = (index for index, row in enumerate(rows) if len(row.cells) > 1 and row.numerals)
    start = next((index for index in candidates if not is_statement(" ".join(rows[index].cells))), len(rows))
    for row in reversed(rows[:start]) if start < len(rows) else ():
        if (table.delimiter == " " or row.numerals) and is_statement(" ".join(row.cells)):
            continue
        excess = len(titles(table, row)) - len(rows[start].cells)
        if (excess == 0 if table.delimiter == " " else excess >= 0) and not _is_ornament(row):
            return rows[start:], row
    return rows[start:], None
