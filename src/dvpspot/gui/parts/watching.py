"""Taking up what a GIS, a command or a colleague does to the project while it is open."""

from PyQt6.QtCore import QTimer

from dvpspot.errors import DvpspotError
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.gui.theme import BAD

COMMANDS: tuple[Command, ...] = ()
_LOOK_MS = 1000


def install(session: Session) -> None:
    project, scenes = session.project, session.project.scenes
    project.layers.notes.clear()  # `guidance` has told them, and a migration is told once
    seen, told = -1, project.features.caveat  # something may have been stored since the project was read
    shown, project.keeps_scene_list = scenes.current, True

    def look() -> None:
        if session.jobs.idle and project.was_changed_since(seen):
            take_up()

    def take_up() -> None:
        nonlocal seen, told
        try:
            seen = project.version
            if project.was_reprojected or project.scenes.was_relisted:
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
            project.layers.notes.clear()
            caveat = project.features.caveat
        told = caveat
        session.taken_up.emit()

    def note_scenes() -> None:
        nonlocal shown
        shown = scenes.current

    def follow_block() -> None:
        """A sync, or the undoing of a merge, has changed the scenes, the points or the orientation."""
        if scenes.was_relisted:
            if not session.jobs.is_running(f"Opening {project.path.name}"):
                session.reopen("The project's scenes have changed.")
        elif scenes.current is not shown:
            session.show_pair(session.plotter.view.pair.names, same_detail=True)
            session.say("A new orientation is in force.")
        note_scenes()

    session.written.connect(take_up)
    session.plotter.pair_changed.connect(note_scenes)
    project.block.followed.connect(follow_block)
    timer = QTimer(session)
    timer.timeout.connect(look)
    timer.start(_LOOK_MS)
    session.on_close(timer.stop)
    if session.is_read_only:
        tip = "The project or its folder cannot be written to: you can look, measure and export."
        session.messages.set_badge("read_only", "READ-ONLY", BAD, tip)
