"""Selecting and editing features."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PyQt6.QtWidgets import QComboBox, QWidget

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.session import Session
from dvpspot.gui.theme import swatch
from dvpspot.plotter import edits, squaring
from dvpspot.plotter.plotter import Plotter
from dvpspot.plotter.tools.edit import EditTool
from dvpspot.plotter.tools.tool import Tool

COMMANDS = (
    Command(
        "select",
        "Select and edit",
        "Edit/select",
        ("V",),
        "cursor-default-outline",
        checkable=True,
        toolbar=True,
    ),
    Command("toggle", "Add to the selection", "Edit/select", ("Shift+Space",), listed=False, in_view=True),
    Command("select_all", "Select all that is shown", "Edit/select", ("Ctrl+A",), in_view=True),
    Command("insert_vertex", "Insert a vertex", "Edit/vertex", ("I",), "vector-point-plus"),
    Command("delete_vertex", "Delete the vertex", "Edit/vertex", ("Shift+Del",), "vector-point-minus"),
    Command("reshape", "Reshape: redraw a stretch", "Edit/vertex", ("Shift+I",), "vector-polyline-edit"),
    Command("extend", "Extend lines", "Edit/vertex", ("Shift+E",), "arrow-collapse-right"),
    Command("trim", "Trim lines", "Edit/vertex", ("Shift+X",)),
    Command("move", "Move", "Edit/feature", ("W",), "arrow-all"),
    Command("copy", "Copy", "Edit/feature", ("Shift+W",), "content-copy"),
    Command("rotate", "Rotate", "Edit/feature", ("Shift+O",), "rotate-right"),
    Command("rotate_by", "Rotate by…", "Edit/feature", ("Ctrl+Shift+W",)),
    Command("square", "Square the corners", "Edit/feature", ("Shift+Q",), "square-outline"),
    Command("raise_features", "Raise by…", "Edit/feature", ("R",), "arrow-expand-up"),
    Command("level_features", "Set to one height…", "Edit/feature", ("Shift+R",)),
    Command("split", "Split", "Edit/feature", ("K",), "content-cut"),
    Command("join", "Join", "Edit/feature", ("J",), "link-variant"),
    Command("combine", "Combine into one feature", "Edit/parts", ("Shift+J",)),
    Command("explode", "Explode into its parts", "Edit/parts", ("Shift+K",)),
    Command("delete_part", "Delete the part or hole", "Edit/parts", ("Ctrl+Del",)),
    Command("recode", "Change the class…", "Edit/feature", ("Ctrl+R",), "tag-outline"),
    Command("delete", "Delete", "Edit/feature", ("Del",), "delete-outline"),
)


class RecodeDialog(FormDialog):
    def __init__(self, parent: QWidget, plotter: Plotter) -> None:
        first = next(iter(edits.selected(plotter).values()))
        super().__init__(parent, "Change the class", "Change")
        self.setMinimumWidth(380)
        self._plotter = plotter
        self.choice = self.row("Class", QComboBox())
        for each in plotter.project.classes.values():
            if each.geometry == first.geometry and not each.reference:
                self.choice.addItem(swatch(each.colour), each.name, each.code)
        self.choice.setCurrentIndex(self.choice.findData(first.code))

    def submit(self) -> None:
        edits.recode(self._plotter, self.choice.currentData())
        self.accept()


def install(session: Session) -> None:
    plotter = session.plotter

    def editing(action: Callable[[EditTool], object]) -> None:
        """An edit takes up its tool, whichever was in hand."""
        tool = plotter.tool if isinstance(plotter.tool, EditTool) else EditTool(plotter)
        if tool is not plotter.tool:
            plotter.use(tool)
        plotter.act(lambda: action(tool))

    def select_all(tool: EditTool) -> None:
        shown = (key for key, each in session.project.features.items() if plotter.layers.is_shown(each.code))
        plotter.selection.set(filter(plotter.is_editable, shown))

    def ask_rise() -> None:
        def rise(by_m: float) -> None:
            edits.shift(plotter, np.array([0, 0, by_m]), "raise")

        edits.selected(plotter)  # refuses if there is none
        dialogs.numbers.NumbersDialog(session.window, "Raise", {"By (m)": 0.0}, rise).open()

    def ask_height() -> None:
        edits.selected(plotter)
        values = {"Z (m)": plotter.mark.z}
        dialogs.numbers.NumbersDialog(
            session.window, "Set to one height", values, partial(edits.set_height, plotter)
        ).open()

    def ask_angle(tool: EditTool) -> None:
        def turn(angle_deg: float) -> None:
            plotter.act(lambda: tool.rotate_by(angle_deg))

        tool.require_selection()
        about = "About the centre that you pointed, or else about the middle of the selection."
        dialogs.numbers.NumbersDialog(session.window, "Rotate", {"Clockwise (°)": 90.0}, turn, about).open()

    def square(tool: EditTool) -> None:
        tool.require_selection()
        squaring.square(plotter)

    def delete() -> None:
        points = session.actions["delete_point"]  # enabled while the orientation workspace is open
        points.trigger() if points.isEnabled() else edits.delete(plotter)

    select = session.bind("select", lambda on: plotter.use(EditTool(plotter) if on else Tool(plotter)))
    plotter.tool_changed.connect(lambda: select.setChecked(isinstance(plotter.tool, EditTool)))
    handlers: dict[str, Callable[[], object]] = {
        "toggle": partial(editing, EditTool.toggle),
        "select_all": partial(editing, select_all),
        "insert_vertex": partial(editing, EditTool.insert_vertex),
        "delete_vertex": partial(editing, EditTool.delete_vertex),
        "move": partial(editing, EditTool.move),
        "copy": partial(editing, EditTool.copy),
        "rotate": partial(editing, EditTool.rotate),
        "rotate_by": partial(editing, ask_angle),
        "square": partial(editing, square),
        "reshape": partial(editing, EditTool.reshape),
        "extend": partial(editing, EditTool.extend),
        "trim": partial(editing, EditTool.trim),
        "split": partial(editing, EditTool.split),
        "join": partial(edits.join, plotter),
        "combine": partial(edits.combine, plotter),
        "explode": partial(edits.explode, plotter),
        "delete_part": partial(editing, EditTool.delete_part),
        "raise_features": ask_rise,
        "level_features": ask_height,
        "recode": lambda: RecodeDialog(session.window, plotter).open(),
        "delete": delete,
    }
    for name, handler in handlers.items():
        session.bind(name, handler)
