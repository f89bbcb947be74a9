"""Taking up what a GIS, or a command, does to the project while it is open."""

import os

from PyQt6.QtCore import QTimer

from dvpspot.errors import DvpspotError
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.gui.theme import BAD

COMMANDS: tuple[Command, ...] = ()
_LOOK_MS = 1000


def install(session: Session) -> None:
    project = session.project
    seen, told = project.version, project.features.caveat

    def look() -> None:
        nonlocal seen, told
        if not session.jobs.idle or not project.was_changed_since(seen):
            return
        try:
            seen = project.version
            if project.scenes.was_relisted:
                session.reopen()
                return
            reoriented, count = project.scenes.refresh(), len(project.features.refresh())
            project.points.refresh()
        except DvpspotError:
            seen = -1  # the other program is still writing
            return
        if reoriented:
            session.show_pair(session.plotter.view.pair.names)
            session.say("Another program has changed the orientation.")
        elif count:
            session.say(f"Another program has changed {count} feature(s).")
        if (caveat := project.features.caveat) not in (None, told):
            session.show_message(caveat)
        told = caveat

    timer = QTimer(session)
    timer.timeout.connect(look)
    timer.start(_LOOK_MS)
    session.on_close(timer.stop)
    if not all(os.access(path, os.W_OK) for path in (project.path, project.path.resolve().parent)):
        tip = "The project or its folder cannot be written to: you can look, measure and export."
        session.messages.set_badge("read_only", "READ-ONLY", BAD, tip)
