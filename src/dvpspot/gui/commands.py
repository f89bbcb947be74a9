"""Commands, and the keys and mouse buttons that give them. Menus, the toolbar and F1 are made from these."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QWidget

from dvpspot.features.catalogue import FeatureClass
from dvpspot.gui.preferences import Preferences
from dvpspot.gui.theme import icon

MOUSE_BUTTONS = {
    Qt.MouseButton.LeftButton: "Left click",
    Qt.MouseButton.RightButton: "Right click",
    Qt.MouseButton.MiddleButton: "Middle click",
    Qt.MouseButton.BackButton: "Back button",
    Qt.MouseButton.ForwardButton: "Forward button",
    **{Qt.MouseButton(1 << (number - 1)): f"Mouse button {number}" for number in range(6, 17)},
}
SPACEMOUSE_BUTTONS = {number: f"SpaceMouse {number}" for number in range(1, 32)}
BUTTONS = (*MOUSE_BUTTONS.values(), *SPACEMOUSE_BUTTONS.values())
_SPACEMOUSE_DEFAULTS = {"record": ["SpaceMouse 1"], "finish": ["SpaceMouse 2"]}


def key_name(key: str) -> str:
    """The one spelling of a key or button; empty if it is neither."""
    return key if key in BUTTONS else QKeySequence(key).toString()


@dataclass(frozen=True)
class Command:
    """`menu` may end in /section, and a separator parts the sections. `keys` may name mouse buttons."""

    id: str
    title: str
    menu: str
    keys: tuple[str, ...] = ()
    icon: str | None = None
    checkable: bool = False
    toolbar: bool = False
    listed: bool = True  # in its menu; the shortcut sheet has them all
    in_view: bool = False  # its keys mean other things in a table, so they need the stereo view's focus


class Actions:
    """One QAction for each command. It is enabled while a handler is bound to it."""

    def __init__(
        self, commands: Iterable[Command], window: QWidget, view: QWidget, preferences: Preferences
    ) -> None:
        self.commands = {command.id: command for command in commands}
        self.preferences = preferences
        self._keys: dict[str, list[str]] = {}
        self._handlers: dict[str, Callable[..., object]] = {}
        self._actions: dict[str, QAction] = {}
        for command in self.commands.values():
            action = self._actions[command.id] = QAction(command.title, window)
            action.setCheckable(command.checkable)
            action.setEnabled(False)
            action.triggered.connect(lambda checked, command=command: self._run(command, checked))
            if command.in_view:
                action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
            (view if command.in_view else window).addAction(action)
        self.refresh()

    def __getitem__(self, command_id: str) -> QAction:
        return self._actions[command_id]

    def bind(self, command_id: str, handler: Callable[..., object] | None) -> QAction:
        """A checkable command's handler is given the new state."""
        if handler is None:
            self._handlers.pop(command_id, None)
        else:
            self._handlers[command_id] = handler
        self[command_id].setEnabled(handler is not None)
        return self[command_id]

    def keys(self, command_id: str) -> list[str]:
        return [*self._keys[command_id]]

    def default_keys(self, command_id: str) -> list[str]:
        return [*map(key_name, self.commands[command_id].keys), *_SPACEMOUSE_DEFAULTS.get(command_id, [])]

    def _chosen_keys(self) -> dict[str, list[str]]:
        """A key that the operator gave to one command is no other's by default."""
        stored = self.preferences.get("keys", {})
        chosen = {
            name: [key_name(key) for key in keys if isinstance(key, str) and key_name(key)]
            for name, keys in stored.items()
            if name in self.commands and isinstance(keys, list)
        }
        taken = {key for keys in chosen.values() for key in keys}
        return {
            name: chosen.get(name, [key for key in self.default_keys(name) if key not in taken])
            for name in self.commands
        }

    def rebind(self, keys: Mapping[str, list[str]]) -> None:
        self.preferences.set(
            "keys", {name: new for name, new in keys.items() if new != self.default_keys(name)}
        )
        self.refresh()

    def hotkeys(self, classes: Iterable[FeatureClass]) -> dict[str, FeatureClass]:
        """The classes' keys that are in force: Qt would give a key that a command shares to neither."""
        wanted = {key_name(each.hotkey): each for each in classes if each.hotkey and not each.reference}
        return {key: each for key, each in wanted.items() if self.for_key(key) is None}

    def titles_by_key(self) -> dict[str, str]:
        return {
            key: self.commands[name].title.rstrip("…") for name, keys in self._keys.items() for key in keys
        }

    def for_key(self, key: str | None) -> str | None:
        return next((name for name, keys in self._keys.items() if key in keys), None)

    def for_button(self, button: Qt.MouseButton) -> str | None:
        return self.for_key(MOUSE_BUTTONS.get(button))

    def worded(self, text: str) -> str:
        """Put each command's first key in place of its `{id}`."""

        def word(found: re.Match[str]) -> str:
            command = self.commands.get(found[1])
            return next(iter(self._keys[command.id]), f"“{command.title}”") if command else found[0]

        return re.sub(r"\{([\w-]+)\}", word, text)

    def refresh(self) -> None:
        """Take up the current keys and theme."""
        self._keys = self._chosen_keys()
        for name, keys in self._keys.items():
            command, action = self.commands[name], self[name]
            action.setShortcuts([QKeySequence(key) for key in keys if key not in BUTTONS])
            action.setToolTip(command.title.rstrip("…") + (f"  ({keys[0]})" if keys else ""))
            if command.icon:
                action.setIcon(icon(command.icon))
                action.setIconVisibleInMenu(not command.checkable)  # an icon would hide the tick

    def _run(self, command: Command, checked: bool) -> None:
        self._handlers[command.id](*[checked] * command.checkable)
