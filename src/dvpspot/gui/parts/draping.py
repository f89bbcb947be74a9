"""Putting vertices whose heights were held, or are missing, on the ground."""

import numpy as np

from dvpspot.errors import Refusal
from dvpspot.features.feature import DOUBTFUL, Feature
from dvpspot.gui import dialogs
from dvpspot.gui.commands import Command
from dvpspot.gui.session import Session
from dvpspot.operations.project_dem import TERRAIN, project_dem
from dvpspot.operations.provenance.sources import Outdated
from dvpspot.operations.provenance.survey import outdated_inputs
from dvpspot.operations.vectors.draping import draped
from dvpspot.options.shared import OWN_GROUND
from dvpspot.plotter import edits
from dvpspot.progress import Progress
from dvpspot.project.feature_rows import FeatureKey

COMMANDS = (Command("drape", "Drape", "Edit/feature"),)


def _doubtful(feature: Feature) -> int:
    return int(np.isin(feature.origins, DOUBTFUL).sum())


def install(session: Session) -> None:
    plotter, project, features = session.plotter, session.project, session.project.features

    def drape(asked: bool = False) -> None:
        if plotter.selection.keys:
            chosen = edits.selected(plotter)
        else:
            chosen = {key: features[key] for key in features.lacking_heights}
        if not (before := sum(map(_doubtful, chosen.values()))):
            raise Refusal("Nothing to drape: select features whose heights were held, or are missing.")

        def store(changes: dict[FeatureKey, Feature]) -> str:
            if any(features.get(key) is not chosen[key] for key in changes):
                return "The features changed meanwhile, so nothing was draped."
            if changes:
                features.edit("drape", changes)
            left = sum(map(_doubtful, (chosen | changes).values()))
            rest = f" No ground was found under {left:,}: set their heights by hand." * bool(left)
            return f"Draped {before - left:,} of {before:,} vertices.{rest}"

        def work(progress: Progress) -> str | list[Outdated]:
            if not asked and (known := [e for e in outdated_inputs(project, OWN_GROUND) if e.is_known]):
                return known
            changes = draped(project, chosen, project_dem(project, TERRAIN), progress)
            return features.aside(lambda: store(changes))

        def done(result: str | list[Outdated]) -> None:
            if isinstance(result, str):
                session.say(result)
            else:  # begun afresh, since bringing up to date may change the features
                dialogs.outdated.OutdatedQuestion(session, result, lambda: drape(asked=True)).open()

        session.jobs.run_long("Draping", work, done)

    session.bind("drape", lambda: drape())
