"""The Orient menu, and the workspace that it opens beside the stereo view."""

from functools import cached_property
from typing import TYPE_CHECKING

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.plotter.tools.tool import Tool

if TYPE_CHECKING:
    from dvpspot.gui.orienting.desk import Desk

COMMANDS = (
    Command(
        "orient", "Orientation workspace", "Orient", ("F4",), "vector-triangle", checkable=True, toolbar=True
    ),
    Command("find_ties", "Find tie points", "Orient/lists", ("Ctrl+T",), "auto-fix"),
    Command("find_more_ties", "Find a number of tie points…", "Orient/lists"),
    Command("find_control", "Control from a reference…", "Orient/lists", icon="map-search-outline"),
    Command("import_points", "Import points…", "Orient/lists", icon="import"),
    Command("export_points", "Export points…", "Orient/lists", icon="export"),
    Command("intersect", "Intersect measurements…", "Orient/last"),
    Command("new_point", "New point", "Orient/point", ("Ins",), "plus"),
    Command("next_point", "Next unmeasured point", "Orient/point", ("N",), "skip-next-outline"),
    Command("transfer", "Transfer to the other scenes", "Orient/point", ("T",), "transfer"),
    Command("coordinates", "Name and coordinates…", "Orient/point", ("F2",), "map-marker-outline"),
    Command("delete_point", "Delete points", "Orient/point", icon="delete-outline"),
    Command("y_up", "Y-parallax: left image up", "Orient/point", (",",)),
    Command("y_down", "Y-parallax: left image down", "Orient/point", (".",)),
    Command("adjust", "Adjust", "Orient/solution", ("F5",), "calculator-variant-outline"),
    Command("jitter", "Correct jitter…", "Orient/solution"),
    Command("report", "Save the report…", "Orient/solution", icon="file-chart-outline"),
    Command("unorient", "Return to the delivered geometry", "Orient/solution", icon="restore"),
)


_OPENING = (
    "find_ties",
    "find_more_ties",
    "find_control",
    "import_points",
    "export_points",
    "adjust",
    "jitter",
    "report",
    "unorient",
)


class OrientMenu:
    """The commands that open the workspace if it is not."""

    def __init__(self, session: Session) -> None:
        self._session = session
        session.label_button(session.bind("orient", self._toggle), "Orient")
        session.bind("intersect", lambda: dialogs.points.IntersectDialog(session).open())
        for name in _OPENING:
            session.bind(name, lambda name=name: self._opened().commands[name]())

    @cached_property
    def desk(self) -> "Desk":
        """With the adjustment and the matchers it is slow to load, so the window starts without it."""
        from dvpspot.gui.orienting.desk import Desk

        return Desk(self._session)

    def _opened(self) -> "Desk":
        self.desk.open()
        return self.desk

    def _toggle(self, shown: bool) -> None:
        if shown:
            self._opened()
        else:
            self._session.plotter.use(Tool(self._session.plotter))


def install(session: Session) -> None:
    OrientMenu(session)
