"""What is out of date in the project. For any thread."""

from contextlib import suppress
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.features.feature import Feature
from dvpspot.operations.project_dem import KINDS, held_path, open_dem
from dvpspot.operations.provenance.recipes import recipes
from dvpspot.operations.provenance.sources import Outdated, Sources, outdated_features
from dvpspot.options.shared import OWN_DEM, OWN_GROUND, DemSource
from dvpspot.project.store import ProjectStore


def survey(store: ProjectStore) -> list[Outdated]:
    """The project's DEMs, its features, and the products that it remembers."""
    found = outdated_inputs(store, OWN_DEM, features=list(store.features.values()))
    own = [held_path(store, kind) for kind in KINDS]
    if all(own):
        found += outdated_inputs(store, OWN_GROUND)
    for recipe in recipes(store):
        if recipe.path not in own:  # whose own tags have spoken
            found += Outdated.of(store, recipe.kind, recipe.path, recipe.shift(store))
    return found


def outdated_inputs(
    store: ProjectStore,
    dem: DemSource | None = None,
    ortho: Path | None = None,
    features: list[Feature] | None = None,
) -> list[Outdated]:
    """A file that cannot be opened is left for its user to report."""
    sources = Sources(store)
    if dem is not None:
        with suppress(DvpspotError), open_dem(store, dem) as opened:
            sources.dem(opened)
    with suppress(DvpspotError):
        sources.ortho(ortho)
    return sources.outdated + outdated_features(store, features or [])
