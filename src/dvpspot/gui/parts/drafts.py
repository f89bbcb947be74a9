"""Drafting buildings, and the queue in which drafts are accepted, adjusted or dropped."""

from functools import cache, partial
from weakref import WeakKeyDictionary

import shapely
from PyQt6.QtWidgets import QApplication, QWidget

from dvpspot.errors import Refusal
from dvpspot.features.feature import Feature
from dvpspot.features.network import unit_sizes_m
from dvpspot.features.solids import ROOF
from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.delay import Delay
from dvpspot.gui.place_list import Place, PlaceList
from dvpspot.gui.session import Session
from dvpspot.gui.theme import ACCENT
from dvpspot.gui.viewport import Viewport
from dvpspot.operations.project_dem import SURFACE, held_path
from dvpspot.orientation.pair import Eye
from dvpspot.plotter.tools.draft_building import DraftBuildingTool, Drafts
from dvpspot.plotter.tools.review import Review
from dvpspot.plotter.tools.tool import Tool
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.render.outputs import StereoMode

COMMANDS = (
    Command(
        "draft_building",
        "Draft the building at the mark",
        "Buildings/drafts",
        ("U",),
        "home-search-outline",
        checkable=True,
    ),
    Command("draft_buildings", "Draft all buildings…", "Buildings/drafts", ("Ctrl+B",), "home-group"),
    Command("next_draft", "Next draft", "Buildings/queue", ("Shift+N",)),
    Command("previous_draft", "Previous draft", "Buildings/queue"),
    Command("accept_draft", "Accept the draft, and go on", "Buildings/queue", ("Z",), "check"),
    Command("adjust_draft", "Adjust: a wall, corner or eaves to the mark", "Buildings/queue", ("Shift+U",)),
    Command("drop_draft", "Drop the draft, and go on", "Buildings/queue", ("Shift+Z",), "close"),
    Command("select_drafts", "Select all the drafts", "Buildings/queue"),
)
_HEIGHT_PX = 150
_ONE_EYE = {StereoMode.LEFT: [Eye.LEFT], StereoMode.RIGHT: [Eye.RIGHT]}
_LEFT = "Proposed by the machine, and marked as automatic until you accept them. {next_draft} drives to each."


class Queue:
    def __init__(self, session: Session) -> None:
        self._session, plotter = session, session.plotter
        self._review = review = Review(plotter)
        self._cells: WeakKeyDictionary[Feature, tuple[str, ...]] = WeakKeyDictionary()
        self._rows: dict[FeatureKey, int] = {}
        self.places = PlaceList(("Draft", "Size", "Height", "Roof"), step=self._press)
        for title in ("Accept", "Adjust", "Drop"):
            self.places.add_button(title, session.actions[f"{title.lower()}_draft"].trigger)
        self._show_dock = session.add_results_dock("Drafts", self.places, _HEIGHT_PX)
        self._listing = Delay(session, 50, self._list)
        session.docks["Drafts"].visibilityChanged.connect(lambda _: self._listing.soon())
        review.changed.connect(self._count)
        plotter.layers.changed.connect(self._count)
        plotter.selection.changed.connect(self._point)
        session.bind("draft_buildings", self._ask)
        session.bind("next_draft", partial(self._step, 1))
        session.bind("previous_draft", partial(self._step, -1))
        session.bind("accept_draft", self._accept)
        session.bind("adjust_draft", review.adjust)
        session.bind("drop_draft", self._drop)
        session.bind("select_drafts", review.select_all)
        self._awaits_form = False
        application: object = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._focus_moved)
        session.on_close(lambda: application.focusChanged.disconnect(self._focus_moved))
        self._count()

    def _ask(self) -> None:
        session = self._session
        if held_path(session.project, SURFACE):
            dialogs.buildings.BuildingsDialog(session, self._start).open()
        elif session.project.scenes.pairs:
            dialogs.dem_making.MakeDemDialog(
                session, "Buildings are drafted from a DEM, so that comes first. ", self._ask
            ).open()
        else:
            raise Refusal("Buildings are drafted from a DEM: load one from the Terrain menu.")

    def _start(self) -> None:
        if self._review.keys:
            self._show_dock()
            if not self._session.plotter.tool.is_engaged:
                self._review.step()

    def _step(self, by: int) -> None:
        self._review.step(by)
        self._show_dock()

    def _press(self, by: int) -> None:
        self._session.actions["next_draft" if by > 0 else "previous_draft"].trigger()

    def _accept(self) -> None:
        """If the form takes the keyboard, the building stays in view until the form is done."""
        focused = self._session.window.focusWidget()
        self._review.accept()
        self._awaits_form = self._session.window.focusWidget() is not focused
        if not self._awaits_form:
            self._review.go_on()

    def _focus_moved(self, old: QWidget | None, new: QWidget | None) -> None:
        if self._awaits_form and isinstance(new, Viewport):
            self._awaits_form, plotter = False, self._session.plotter
            if not (plotter.tool.is_engaged or plotter.selection.keys):
                self._review.go_on()

    def _drop(self) -> None:
        self._review.drop()
        self._review.go_on()

    def _count(self) -> None:
        count = len(self._review.keys)
        text = f"{count:,} DRAFT{'S' * (count > 1)}" if count else None
        self._session.messages.set_badge("drafts", text, ACCENT, self._session.actions.worded(_LEFT))
        self._listing.soon()

    def _list(self) -> None:
        if not self.places.isVisible():
            return
        keys, features = self._review.keys, self._session.project.features
        self._rows = {key: row for row, key in enumerate(keys)}
        places = [Place(self._described(features[key]), partial(self._visit, key)) for key in keys]
        self.places.show_places(places, f"{len(keys):,} left to judge." if keys else "No draft is left.")
        self._point()

    def _visit(self, key: FeatureKey) -> None:
        if key in self._session.project.features:  # the list is a moment behind
            self._review.visit(key)

    def _point(self) -> None:
        selected = self._review.selected
        self.places.point_at(self._rows.get(selected[-1], -1) if selected else -1)

    def _described(self, draft: Feature) -> tuple[str, ...]:
        if draft not in self._cells:
            project, told = self._session.project, draft.attributes
            shape = shapely.transform(draft.shape(), lambda xy: xy * unit_sizes_m(project.ground))
            size = {"polygon": f"{shape.area:,.0f} m²", "line": f"{shape.length:,.0f} m"}.get(draft.geometry)
            height = f"{told['height_m']:.1f} m" if isinstance(told.get("height_m"), float) else ""
            self._cells[draft] = (
                project.classes[draft.code].name,
                size or "",
                height,
                str(told.get(ROOF) or ""),
            )
        return self._cells[draft]


def install(session: Session) -> None:
    plotter = session.plotter

    @cache
    def drafter() -> Drafts:
        from dvpspot.operations.products.drafting import Drafter

        return session.project.on_close.enter_context(Drafter(session.project))

    def eyes() -> list[Eye]:
        return [plotter.view.scene_for(eye) for eye in _ONE_EYE.get(session.viewport.mode, Eye)]

    def take(wanted: bool) -> None:
        plotter.use(DraftBuildingTool(plotter, drafter, eyes) if wanted else Tool(plotter))

    Queue(session)
    tool = session.bind("draft_building", take)
    plotter.tool_changed.connect(lambda: tool.setChecked(isinstance(plotter.tool, DraftBuildingTool)))
