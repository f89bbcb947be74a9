"""Moving the features with the orientation, and saying when that is due."""

import numpy as np

from dvpspot.features.feature import SIGHTINGS
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.operations.vectors.feature_moving import MovePlan

COMMANDS = (
    Command(
        "move_features", "Move the features with the orientation", "Orient/features", icon="transfer-right"
    ),
)
_TITLE = "Moving the features"


def install(session: Session) -> None:
    project = session.project
    scenes = project.scenes.current

    def apply(plan: MovePlan) -> None:
        outcome = plan.apply()
        session.say(f"{outcome}{' {undo} takes it back.' * bool(outcome.moved)}")

    def move() -> None:
        if not session.jobs.is_running(_TITLE):
            session.jobs.run_long(_TITLE, MovePlan(project).work_out, apply)

    def remind() -> None:
        nonlocal scenes
        before, scenes = scenes, project.scenes.current
        changed = any(scene is not before.get(name) for name, scene in scenes.items())
        if changed and any(
            np.isfinite(each.vertices[:, SIGHTINGS]).any() for each in project.features.values()
        ):
            session.say(
                "The orientation has changed and the features have not: see {move_features} under Orient."
            )

    session.bind("move_features", move)
    session.plotter.pair_changed.connect(remind)
