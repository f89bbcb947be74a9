"""The main window: it opens a project in the frame, installs the parts, and closes it."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path

from PyQt6.QtCore import QByteArray, QSize, Qt
from PyQt6.QtGui import QCloseEvent
from PyQt6.QtWidgets import QFileDialog, QMenu, QMessageBox, QSizePolicy

from dvpspot.errors import DvpspotError
from dvpspot.gui import dialogs, opening
from dvpspot.gui.card_window import StereoCard
from dvpspot.gui.commands import Command
from dvpspot.gui.frame import Frame
from dvpspot.gui.opening import Begun, Loaded, Lost, ProjectSource
from dvpspot.gui.parts import PARTS
from dvpspot.gui.parts.caching import Caching
from dvpspot.gui.preferences import Preferences
from dvpspot.gui.session import Session
from dvpspot.gui.start_screen import StartScreen
from dvpspot.gui.theme import ACCENT, apply_theme, icon
from dvpspot.gui.widgets import FileDrops, side_button
from dvpspot.project.store import SUFFIX, ProjectStore
from dvpspot.render.context import application

COMMANDS = (
    Command("new", "New project…", "File", ("Ctrl+N",), "file-plus-outline", toolbar=True),
    Command("open", "Open project…", "File", ("Ctrl+O",), "folder-open-outline", toolbar=True),
    Command("demo", "Open the demo", "File", (), "image-filter-hdr"),
    Command("simulate", "Simulate scenes…", "File"),
    Command("grids", "Geoid and datum grids…", "File"),
    Command("cache", "Image cache…", "File"),
    Command("close", "Close project", "File/last", ("Ctrl+W",)),
    Command("quit", "Quit", "File/last", ("Ctrl+Q",)),
    Command("join_team", "Join a team's project…", "Team", (), "account-multiple-plus-outline"),
    Command("name", "Your name…", "Team/last"),
    Command("dark", "Dark theme", "View/last", checkable=True),
    Command("keys", "Keys and mouse", "Help", ("F1",), "keyboard-outline", toolbar=True),
    Command("doctor", "Check this machine…", "Help"),
    Command("stereo_card", "Stereo test card", "Help"),
    Command("about", "About dvpspot", "Help"),
)
_SHIFT_CHANGED = (
    "The project now has the better datum shift. If it has control, orient it again; "
    "what was digitized before keeps its coordinates."
)


class MainWindow(Frame):
    def __init__(
        self, preferences: Preferences, quad_buffer: bool = False, project: ProjectSource | None = None
    ) -> None:
        dark = preferences.get("dark", True)
        apply_theme(application(), dark)
        commands = [*COMMANDS, *(command for part in PARTS for command in part.COMMANDS)]
        super().__init__(commands, preferences, quad_buffer)
        self.session: Session | None = None
        self._wanting_grids: tuple[Path, str] | None = None  # a project that did not open, and why
        self.grid_downloads.fetched.connect(self._take_grids)
        self._recent_menu = QMenu("Recent projects", self)
        self._recent_menu.aboutToShow.connect(self._list_recent)
        self.menus["File"].insertMenu(self.commands["demo"], self._recent_menu)
        self.menus["View"].insertMenu(self.commands["dark"], self.panels_menu)
        self._card = StereoCard(self)
        handlers: dict[str, Callable[[], object]] = {
            "new": self.new_project,
            "open": self._browse,
            "demo": lambda: self.open_project(opening.make_demo),
            "simulate": self._simulate,
            "grids": self._show_grids,
            "cache": self._show_cache,
            "join_team": lambda: dialogs.team.JoinDialog(self, self.open_project).open(),
            "name": lambda: dialogs.team.NameDialog(self).open(),
            "quit": self.close,
            "keys": self._show_keys,
            "doctor": self._show_doctor,
            "stereo_card": self._card.open,
            "about": self._about,
        }
        for name, handler in handlers.items():
            self.commands.bind(name, handler)
        self.commands.bind("dark", self._set_theme).setChecked(dark)
        FileDrops(self, self._take_dropped)
        self.setWindowIcon(icon("safety-goggles", ACCENT))
        if not self.restoreGeometry(self._recalled("geometry")) and (screen := self.screen()):
            self.resize((screen.availableSize() * 0.9).boundedTo(QSize(1680, 1000)))
            self.setWindowState(Qt.WindowState.WindowMaximized)
        if project is None:
            self._show_start()
        else:
            self.open_project(project)

    @cached_property
    def start_screen(self) -> StartScreen:
        screen = StartScreen(self.commands)
        screen.chosen.connect(self.open_project)
        # A stack is as large as its largest page, even a hidden one, and the panels would lose that room.
        screen.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.pages.addWidget(screen)
        self.jobs.changed.connect(lambda: screen.setEnabled(not self.jobs.long))
        return screen

    def new_project(self, scenes: Sequence[Path] = ()) -> "dialogs.new_project.NewProjectDialog":
        dialog = dialogs.new_project.NewProjectDialog(self, self.jobs, self.open_project)
        dialog.add_scenes(scenes)
        dialog.open()
        return dialog

    def open_project(self, source: ProjectSource, said: str = "") -> None:
        """The project now open stays so if the other one fails."""
        file = source.path if isinstance(source, ProjectStore | Begun) else source
        title = f"Opening {file.name}" if isinstance(file, Path) else "Making the demo"
        self._wanting_grids = None

        def opened(loaded: Loaded | Lost) -> None:
            try:
                self._opened(loaded)
            finally:
                self._show_start()
            if said:
                self.messages.say(said)

        def failed(error: BaseException) -> None:
            self._wanting_grids = (file, str(error)) if isinstance(file, Path) else None
            self._show_start()
            if not isinstance(error, CancelledError):
                raise error

        self.jobs.run_long(
            title, lambda progress: opening.load(source, self.preferences, progress), opened, failed
        )

    def close_project(self) -> None:
        self._end_session()
        self._show_start()

    def _end_session(self) -> None:
        if self.session:
            self.session.closing.emit()
            self._remember("docks", self.saveState())
            session, self.session = self.session, None
            session.close()
        self.messages.clear()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._remember("geometry", self.saveGeometry())
        self._card.close()
        self.jobs.abandon()
        self._end_session()
        super().closeEvent(event)

    def _take_dropped(self, paths: list[Path]) -> None:
        if len(paths) == 1 and paths[0].suffix.lower() == SUFFIX:
            self.open_project(paths[0])
        elif self.session:
            self._offer_adding(self.session, paths)
        else:
            self.new_project(paths)

    def _offer_adding(self, session: Session, paths: list[Path]) -> None:
        dialog = dialogs.scenes.AddScenesDialog(session, session.reopen)

        def start_anew() -> None:
            dialog.reject()
            self.new_project(paths)

        dialog.form.addRow(side_button("Make a new project of them instead…", start_anew))
        dialog.add_scenes(paths)
        dialog.open()

    def _opened(self, loaded: Loaded | Lost) -> None:
        if isinstance(loaded, Lost):
            self._ask_for_scenes(loaded.path, loaded.scenes)
            return
        project, setup = loaded.project, loaded.setup
        if self.session and self.session.project.path.resolve() == project.path.resolve():
            self._end_session()
        try:
            lock = opening.claim(project.path)
        except DvpspotError:
            project.close()
            raise
        self._end_session()
        self.viewport.hide()  # or it would be painted as each dock comes
        self.session = Session(self, project, setup, partial(self.open_project, project.path))
        self.session.on_close(lock.unlock)
        self.session.bind("close", self.close_project)
        for part in PARTS:
            part.install(self.session)
        docks = list(self.session.docks.values())
        self.resizeDocks(docks, [dock.sizeHint().height() for dock in docks], Qt.Orientation.Vertical)
        self.restoreState(self._recalled("docks"))
        self.toolbar.show()
        self.pages.setCurrentWidget(self.viewport)
        self.viewport.show()
        self.preferences.remember_project(project.path)
        self.setWindowTitle(f"{project.path.name} – dvpspot")
        self.viewport.setFocus()
        if loaded.lost:
            self._ask_for_scenes(project.path, loaded.lost)

    def _take_grids(self, names: list[str]) -> None:
        """A project chooses its datum shift as it opens, so one that lacked these is opened again."""
        project = self.session.project if self.session else None
        lacking = [self._wanting_grids, (project.path, project.ground.caveat or "") if project else None]
        for path, reason in filter(None, lacking):
            if any(name in reason for name in names):
                if project and path == project.path:
                    self.show_message(_SHIFT_CHANGED, QMessageBox.Icon.Information)
                self.open_project(path)
                return
        self.messages.say(f"Downloaded {', '.join(names)}: what needed it can now be done.")

    def _show_grids(self) -> None:
        dialogs.grids.GridsDialog(self).open()

    def _show_cache(self) -> None:
        caching = self.session.findChild(Caching) if self.session else None
        dialogs.cache.CacheDialog(self, self.jobs, caching.builder if caching else None).open()

    def _ask_for_scenes(self, path: Path, lost: dict[str, str]) -> None:
        dialogs.relink.RelinkDialog(self, self.jobs, path, lost, lambda: self.open_project(path)).open()

    def _show_start(self) -> None:
        """Unless a project is open."""
        if self.session:
            return
        self.start_screen.list_recent(self.preferences.recent_projects)
        self.pages.setCurrentWidget(self.start_screen)
        self.toolbar.hide()
        self.setWindowTitle("dvpspot")

    def _browse(self) -> None:
        folder = next((str(path.parent) for path in self.preferences.recent_projects), "")
        name, _ = QFileDialog.getOpenFileName(self, "Open project", folder, f"Projects (*{SUFFIX})")
        if name:
            self.open_project(Path(name))

    def _simulate(self) -> None:
        dialogs.simulation.SimulationDialog(self, self.open_project).open()

    def _show_keys(self) -> None:
        dialogs.shortcut_sheet.ShortcutSheet(
            self, self.commands, self.session.project.classes.values() if self.session else ()
        ).show()

    def _show_doctor(self) -> None:
        dialogs.doctor.DoctorDialog(self).show()

    def _list_recent(self) -> None:
        self._recent_menu.clear()
        for path in self.preferences.recent_projects:
            self._recent_menu.addAction(
                str(path).replace("&", "&&"), lambda path=path: self.open_project(path)
            )

    def _set_theme(self, dark: bool) -> None:
        self.preferences.set("dark", dark)
        apply_theme(application(), dark)
        self.commands.refresh()

    def _about(self) -> None:
        text = "A stereo plotter for raw pushbroom satellite images.\nFree software, under the GPL 3.0."
        QMessageBox.about(self, "About dvpspot", f"dvpspot {version('dvpspot')}\n\n{text}")

    def _remember(self, key: str, state: QByteArray) -> None:
        self.preferences.set(key, state.toBase64().data().decode())

    def _recalled(self, key: str) -> QByteArray:
        return QByteArray.fromBase64(self.preferences.get(key, "").encode())
