"""How a point list would be read, to be seen and corrected before it is imported."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.formats.points import lists, orders
from dvpspot.formats.points.columns import GROUND, MEASUREMENTS, SKIPPED, named_columns, titles
from dvpspot.formats.points.control_files import is_control_file, read_control_file
from dvpspot.formats.points.sheet import ListLayout, chosen_table, data_of, tables_of

_ROWS = 5


@dataclass
class ListPreview:
    titles: list[str] = field(default_factory=list)  # the file's own; empty if it has none
    meanings: list[str] = field(default_factory=list)  # one for each column
    rows: list[tuple[str, ...]] = field(default_factory=list)  # the first few
    choices: list[str] = field(default_factory=list)  # of meanings; none where the format fixes them
    sheets: list[str] = field(default_factory=list)
    sheet: str | None = None
    count: int = 0
    fault: str | None = None  # why it would be refused
    outcome: list[str] = field(default_factory=list)  # sentences on what a project would make of it


def preview_list(path: Path, ground: bool, layout: ListLayout) -> ListPreview:
    """As much as can be shown of a list of ground points or of measurements, even a faulty one."""
    preview = ListPreview()
    try:
        if ground and is_control_file(path):
            points = read_control_file(path).ground
            preview.meanings, preview.count = ["id", "x", "y", "z"], len(points)
            cells = ((p.id, p.x, p.y, p.z) for p in points[:_ROWS])
            preview.rows = [tuple("" if each is None else str(each) for each in row) for row in cells]
            return preview
        _show_table(preview, path, ground, layout)
        if ground:
            preview.count = len(lists.read_ground_points(path, layout))
        else:
            preview.count = len(lists.read_measurements(path, 0, layout))
    except DvpspotError as error:
        preview.fault = str(error)
    return preview


def _show_table(preview: ListPreview, path: Path, ground: bool, layout: ListLayout) -> None:
    vocabulary = GROUND if ground else MEASUREMENTS
    tables = tables_of(path, vocabulary, bool(layout.heights))
    preview.sheets = [table.sheet for table in tables if table.sheet]
    table, rows = data_of(chosen_table(tables, vocabulary, layout.sheet), any_header=True)
    preview.sheet, preview.rows = table.sheet, [row.cells for row in rows[:_ROWS]]
    preview.titles = titles(table, table.header) if table.header else []
    preview.choices = [SKIPPED, *dict.fromkeys(meaning for meaning, _ in vocabulary.values())]
    meanings = dict(enumerate(layout.columns or ()))
    with suppress(DvpspotError):  # reading the list says what is wrong
        if table.header and not meanings:
            meanings = {index: name for name, index in named_columns(table, table.header, vocabulary).items()}
        elif not meanings:
            standard = orders.ground_layout if ground else orders.measurement_layout
            meanings = dict(enumerate(standard(table, rows)))
    width = max([len(preview.titles), *(len(row.cells) for row in rows)])
    preview.meanings = [meanings.get(index) or SKIPPED for index in range(width)]
