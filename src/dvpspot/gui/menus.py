"""The menu bar and the toolbar, laid out from the commands."""

from itertools import groupby

from PyQt6.QtWidgets import QMenu, QMenuBar, QToolBar

from dvpspot.gui.commands import Actions, Command

MENUS = (
    "File",
    "Edit",
    "View",
    "Mark",
    "Orient",
    "Capture",
    "Draw",
    "Buildings",
    "Terrain",
    "Assess",
    "Team",
    "Help",
)
# Sections that several parts fill, in the order of the work. The others follow as they are declared.
_LEADING = ("File", "File/in", "File/out", "View", "View/mode", "Terrain/dem", "Terrain", "Terrain/profile")


def by_menu(actions: Actions) -> dict[str, list[Command]]:
    """The commands of each menu, with those of one section together."""
    sections = list(dict.fromkeys([*_LEADING, *(command.menu for command in actions.commands.values())]))
    sections.sort(key=lambda section: section.endswith("/last"))
    menus: dict[str, list[Command]] = {title: [] for title in MENUS}
    for command in sorted(actions.commands.values(), key=lambda each: sections.index(each.menu)):
        menus[command.menu.partition("/")[0]].append(command)
    return {title: commands for title, commands in menus.items() if commands}


def fill(bar: QMenuBar, toolbar: QToolBar, actions: Actions) -> dict[str, QMenu]:
    menus = {}
    for title, commands in by_menu(actions).items():
        menu = menus[title] = QMenu(title, bar)  # no mnemonic: Alt is the wheel's fine gear
        bar.addMenu(menu)
        for _, section in groupby(commands, lambda command: command.menu):
            menu.addSeparator()
            menu.addActions([actions[command.id] for command in section if command.listed])
        if tools := [actions[command.id] for command in commands if command.toolbar]:
            toolbar.addActions(tools)
            toolbar.addSeparator()
    return menus
