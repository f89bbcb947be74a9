"""Choosing the pair on the plotter, and changing the scenes to choose from."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.plotter.hand_over import HandOver

COMMANDS = (
    Command("hand_over", "Change pair as the mark leaves one", "View/pairs", checkable=True),
    Command("add_scenes", "Add scenes…", "File/in", icon="image-plus-outline"),
    Command("scenes", "Scenes…", "File/in"),
    Command("reproject", "Change the coordinate system…", "File/in"),
    Command("next_pair", "Next pair", "View/pairs", ("Ctrl+Tab",)),
)


def install(session: Session) -> None:
    scenes, plotter = session.project.scenes, session.plotter
    choices = [(pair.first, pair.second) for pair in scenes.pairs] + [(name, name) for name in scenes.current]
    box = QComboBox()
    box.setObjectName("pairs")
    box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    box.setToolTip("The pair on the plotter, and its base-to-height ratio. The best pairs come first")
    box.setMaximumWidth(280)
    box.addItems(f"B/H {pair.base_to_height:.2f}   {pair.first} + {pair.second}" for pair in scenes.pairs)
    for index, pair in enumerate(scenes.pairs):
        days = pair.difference.days
        apart = "Dates unknown" if days is None else f"{days} day(s) apart"
        box.setItemData(
            index, "One pass" if pair.difference.same_pass else apart, Qt.ItemDataRole.ToolTipRole
        )
    box.addItems(f"{name} alone" for name in scenes.current)

    def follow() -> None:
        box.setCurrentIndex([set(names) for names in choices].index(set(plotter.view.pair.names)))

    def choose(index: int) -> None:
        plotter.chosen_pair = choices[index]  # also if it is the one on show, which then stays
        session.show_pair(choices[index])

    def next_pair() -> None:
        choose((box.currentIndex() + 1) % len(scenes.pairs))

    session.bind("add_scenes", lambda: dialogs.scenes.AddScenesDialog(session, session.reopen).open())
    session.bind("scenes", lambda: dialogs.scenes.ProjectScenesDialog(session, session.reopen).open())
    session.bind("reproject", lambda: dialogs.scenes.ReprojectDialog(session, session.reopen).open())
    box.activated.connect(choose)
    session.bind("next_pair", next_pair).setEnabled(len(scenes.pairs) > 1)
    hand_over = HandOver(plotter)
    session.bind("hand_over", lambda on: setattr(hand_over, "enabled", on), checked=True)
    session.add_to_toolbar(box)
    plotter.pair_changed.connect(follow)
    follow()
