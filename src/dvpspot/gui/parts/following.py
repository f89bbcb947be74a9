"""The Terrain menu's DEM, following and profiling."""

from functools import partial

from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.gui.widgets import plain_label
from dvpspot.operations.dem_doubts import misread_heights
from dvpspot.operations.project_dem import (
    KINDS,
    TERRAIN,
    Kind,
    dem_changed,
    held_path,
    project_dem,
    set_project_dem,
)
from dvpspot.operations.provenance.sources import Outdated
from dvpspot.operations.provenance.survey import outdated_inputs
from dvpspot.options.shared import OWN_DEM, OWN_GROUND
from dvpspot.plotter.following import Follower
from dvpspot.plotter.ground_finder import NO_TERRAIN, Source
from dvpspot.plotter.tools.profile import ProfileTool

COMMANDS = (
    Command(
        "follow", "Follow by correlation", "Terrain", ("F",), "slope-uphill", checkable=True, toolbar=True
    ),
    Command("follow_dem", "Follow the DEM", "Terrain", ("Shift+F",), checkable=True),
    Command("follow_terrain", "Follow the terrain", "Terrain", ("Ctrl+Shift+F",), checkable=True),
    Command("profile", "Grid profiling", "Terrain/profile", ("P",), "dots-grid"),
    Command("new_profile", "New profiling grid…", "Terrain/profile"),
    Command("load_dem", "Load a DEM…", "Terrain/dem"),
    Command("forget_dem", "Forget the DEM", "Terrain/dem"),
    Command("load_terrain", "Load a terrain…", "Terrain/dem"),
    Command("forget_terrain", "Forget the terrain", "Terrain/dem"),
)


def install(session: Session) -> None:
    plotter, project = session.plotter, session.project
    follower, confidence = Follower(plotter), plain_label()
    confidence.setObjectName("confidence")
    confidence.setToolTip("Terrain following: the correlation, or why the mark keeps its height")
    confidence.setFixedWidth(confidence.fontMetrics().horizontalAdvance("On the DEM") + 10)

    def follow(source: Source, wanted: bool) -> None:
        show_source()
        if not wanted or source == "correlation":
            follower.follow(source if wanted else None)
        elif source == "dem" and held_path(project, source) is None:
            dialogs.terrain.DemDialog(session, lambda: follower.follow("dem")).open()
        elif held_path(project, source) is None:
            session.say(NO_TERRAIN)
        else:
            follower.follow(source)
            own = OWN_GROUND if source == TERRAIN else OWN_DEM
            session.jobs.run(lambda: outdated_inputs(project, own), partial(ask_first, source))
            # Following itself tells of a DEM that has gone.
            session.jobs.run(partial(doubt, source), warn, lambda _: None)

    def doubt(kind: Kind) -> str | None:
        """Anew, as the project may have gained points since the DEM was loaded."""
        dem = project_dem(project, kind)
        return misread_heights(project, dem) if dem else None

    def warn(warning: str | None) -> None:
        if warning:
            session.report("The mark may not be on the ground: load the DEM again.", [warning])

    def ask_first(kind: Kind, outdated: list[Outdated]) -> None:
        if follower.source == kind and (known := [each for each in outdated if each.is_known]):
            follower.follow(None)
            dialogs.outdated.OutdatedQuestion(session, known, lambda: follower.follow(kind)).open()

    def show_source() -> None:
        by_correlation.setChecked(follower.source == "correlation")
        for kind, action in ride.items():
            action.setChecked(follower.source == kind)
        confidence.setVisible(follower.source is not None)

    def show_confidence() -> None:
        if follower.source:
            words, colour = follower.confidence
            confidence.setText(words)
            if (style := f"background: {colour}; color: black; padding: 0 2px") != confidence.styleSheet():
                confidence.setStyleSheet(style)

    def profile() -> None:
        if tool := ProfileTool.unfinished(plotter):
            tool.resume()
        else:
            dialogs.terrain.ProfileDialog(session.window, plotter).open()

    def offer_forgetting() -> None:
        for kind, action in forget.items():
            action.setEnabled(held_path(project, kind) is not None)

    by_correlation = session.bind("follow", partial(follow, "correlation"))
    ride = {kind: session.bind(f"follow_{kind}", partial(follow, kind)) for kind in KINDS}
    session.bind("profile", profile)
    session.bind("new_profile", lambda: dialogs.terrain.ProfileDialog(session.window, plotter).open())
    session.bind("load_dem", lambda: dialogs.terrain.DemDialog(session).open())
    session.bind("load_terrain", lambda: dialogs.terrain.DemDialog(session, kind=TERRAIN).open())
    forget = {
        kind: session.bind(f"forget_{kind}", partial(set_project_dem, project, None, kind=kind))
        for kind in KINDS
    }
    session.add_to_status_bar(confidence)
    follower.changed.connect(show_source)
    plotter.changed.connect(show_confidence)
    dem_changed(project).connect(offer_forgetting)
    show_source()
    offer_forgetting()
