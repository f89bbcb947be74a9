"""Which monitors show the stereo view, and how a beam-splitter's glass turns one of them over."""

from dataclasses import asdict, dataclass

from PyQt6.QtCore import QMargins, QRect
from PyQt6.QtGui import QGuiApplication, QScreen
from PyQt6.QtWidgets import QWidget

from dvpspot.errors import DvpspotError
from dvpspot.gui.dialogs.fields import choice
from dvpspot.gui.dialogs.form import FormDialog
from dvpspot.gui.preferences import Preferences
from dvpspot.orientation.pair import Eye
from dvpspot.render.outputs import Mirror

_FRAME = QMargins(4, 32, 4, 8)  # room for a window's title and border


@dataclass(frozen=True)
class Place:
    """Of a stereo window, which shows one eye or both."""

    screen: QScreen
    eye: Eye | None
    mirror: Mirror
    shared: bool  # with the other eye's window

    def show(self, window: QWidget) -> None:
        window.setScreen(self.screen)
        if self.shared and self.eye is not None:
            area = self.screen.availableGeometry()
            width = area.width() // 2
            window.setGeometry(
                QRect(area.left() + self.eye * width, area.top(), width, area.height()) - _FRAME
            )
            window.show()
        else:
            window.setGeometry(self.screen.geometry())
            window.showFullScreen()


@dataclass(frozen=True)
class Monitors:
    """Monitors go by name. An empty name, or one that is not connected, leaves the choice to the plotter."""

    full_screen: str = ""
    left: str = ""
    right: str = ""
    in_glass: str = "right"
    mirror: str = Mirror.HORIZONTAL.value

    @classmethod
    def recalled(cls, preferences: Preferences) -> "Monitors":
        stored = preferences.get("monitors", {})
        allowed = {"in_glass": ["left", "right"], "mirror": [each.value for each in Mirror]}
        named = {name: value for name in asdict(cls()) if isinstance(value := stored.get(name), str)}
        return cls(**{name: value for name, value in named.items() if value in allowed.get(name, [value])})

    def places(self, count: int, panels: QScreen | None) -> list[Place]:
        """For full screen, or for a window for each eye."""
        names = [self.full_screen] if count == 1 else [self.left, self.right]
        screens = choose_screens(names, QGuiApplication.screens(), panels)
        if count == 1:
            return [Place(screens[0], None, Mirror.NONE, False)]
        mirrors = [Mirror(self.mirror if eye.name.lower() == self.in_glass else "none") for eye in Eye]
        return [Place(screens[eye], eye, mirrors[eye], screens[0] is screens[1]) for eye in Eye]


def choose_screens(names: list[str], screens: list[QScreen], panels: QScreen | None) -> list[QScreen]:
    """One for each name. The panels' monitor is taken last, and one serves twice only if it is alone."""
    named = {screen.name(): screen for screen in screens if screen.name() and screen.name() in names}
    free = sorted((each for each in screens if each not in named.values()), key=lambda each: each is panels)
    return [named.pop(name) if name in named else free.pop(0) if free else screens[0] for name in names]


class MonitorsDialog(FormDialog):
    def __init__(self, parent: QWidget, preferences: Preferences) -> None:
        super().__init__(
            parent, "Monitors", "Save", "Automatic keeps clear of the panels' monitor if it can."
        )
        self._preferences = preferences
        screens = {"": "Automatic"} | {
            each.name(): f"{each.name()} {each.model()} ({each.size().width()} × {each.size().height()})"
            for each in QGuiApplication.screens()
            if each.name()
        }
        mirrors = {"horizontal": "Left to right", "vertical": "Top to bottom", "none": "Not at all"}
        rows = {
            "full_screen": ("Full screen on", screens),
            "left": ("Left eye's window on", screens),
            "right": ("Right eye's window on", screens),
            "in_glass": ("Seen in the glass", {"left": "The left eye's", "right": "The right eye's"}),
            "mirror": ("It is mirrored", mirrors),
        }
        current = asdict(Monitors.recalled(preferences))
        self.fields = {}
        for name, (label, titles) in rows.items():
            field = self.fields[name] = self.row(
                label, choice({title: value for value, title in titles.items()})
            )
            field.setCurrentIndex(max(field.findData(current[name]), 0))

    def submit(self) -> None:
        chosen = {name: field.currentData() for name, field in self.fields.items()}
        if chosen["left"] and chosen["left"] == chosen["right"]:
            raise DvpspotError(f"Both eyes are on {chosen['left']}: choose a monitor for each, or Automatic.")
        self._preferences.set("monitors", chosen)
        self.accept()
