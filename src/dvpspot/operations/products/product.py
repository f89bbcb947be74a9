"""What the products share: their result, the DEM that they read, and the layers that they use or fill."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass
from dvpspot.features.feature import Feature, Origin, unmeasured
from dvpspot.formats.export import FORMATS
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.operations.project_dem import open_dem
from dvpspot.operations.provenance.features import are_stale, recipe_of
from dvpspot.options.shared import OWN_DEM, DemSource
from dvpspot.project.feature_rows import FeatureKey
from dvpspot.project.store import ProjectStore
from dvpspot.terrain.elevation.dem import Dem
from dvpspot.terrain.elevation.surface import Surface


@dataclass(frozen=True)
class Product:
    """What was made, in a sentence, with what the user should know. `features` are contours or lakes."""

    path: Path | None
    sentence: str
    notes: tuple[str, ...] = ()
    features: Sequence[Feature] = field(default=(), repr=False)


def open_surface(
    project: ProjectStore, dem: DemSource = OWN_DEM, system: GroundSystem | None = None
) -> Surface:
    """In `system`, or else the project's."""
    return Surface(open_dem(project, dem), system or project.ground)


def pinned(source: DemSource, dem: Dem) -> DemSource:
    """Naming the file that it stood for."""
    heights = dem.told.heights or dem.told.assumed
    return (
        source
        if source.file
        else DemSource.of({"dem": dem.sources, "dem_heights": heights, "dem_unit": dem.told.unit})
    )


def notes_of(*sentences: str | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, sentences)))


def check_vector_name(path: Path, also: Sequence[str] = ()) -> None:
    """Before the work, not after it."""
    if path.suffix.lower() not in (*also, *FORMATS, ".json"):
        raise DvpspotError(
            f"{path} has no extension that names a format: use {', '.join([*also, *FORMATS])}."
        )
    if not path.parent.is_dir():
        raise DvpspotError(f"{path} cannot be written: the folder {path.parent} does not exist.")


def features_in(
    project: ProjectStore,
    layers: Collection[str] | None,
    usual: Sequence[str],
    in_plan: Callable[[Feature], bool] = lambda feature: False,
) -> list[Feature]:
    """One that has no heights is left out, unless it serves `in_plan`."""
    features = list(project.features.values())
    if unknown := [code for code in layers or () if code not in project.classes]:
        raise DvpspotError(
            f"{project.path} has no layer '{unknown[0]}': it has {', '.join(project.classes)}."
        )
    chosen = [feature for feature in features if feature.code in (layers or usual)]
    if chosen and not (chosen := [each for each in chosen if each.has_heights or in_plan(each)]):
        raise DvpspotError(str(project.features.caveat))
    if not chosen:
        raise DvpspotError(
            f"{project.path.name} has no features in {', '.join(layers or usual)}: "
            "digitize some, or name other layers."
        )
    return chosen


def is_lake(project: ProjectStore, feature: Feature) -> bool:
    level = feature.code.startswith("lake") or project.classes[feature.code].rule == "level"
    return feature.geometry == "polygon" and level


def polygons_of(feature: Feature) -> list[shapely.Polygon]:
    """Valid and flat, even if the outline crosses itself."""
    valid = shapely.make_valid(shapely.force_2d(feature.shape()), method="structure", keep_collapsed=False)
    return [part for part in shapely.get_parts(valid) if not part.is_empty]


def levelled(lakes: Sequence[Feature]) -> list[tuple[shapely.Polygon, float]]:
    """Each part at the median height of its shore."""
    waters = (water for lake in lakes for water in lake.exploded())
    return [(part, float(np.median(water.xyz[:, 2]))) for water in waters for part in polygons_of(water)]


def _superseded(project: ProjectStore, new: Feature) -> list[FeatureKey]:
    """The unedited contours that the same options gave, if the orientation has left them behind."""
    name = recipe_of(new)
    old = {key: each for key, each in project.features.items() if name and recipe_of(each) == name}
    return list(old) if any(are_stale(project, list(old.values()))) else []


def add_to_layer(project: ProjectStore, kind: FeatureClass, features: Sequence[Feature]) -> None:
    """One undoable action, which also gives the catalogue the class or fields that it lacks."""
    if not features:
        return
    own = project.classes.get(kind.code, kind)
    if own.reference:
        raise DvpspotError(f"Nothing was added: the layer '{kind.code}' is a reference layer.")
    if own.geometry != kind.geometry:
        raise DvpspotError(f"Nothing was added: the layer '{kind.code}' holds {own.geometry}s.")
    names = {each.name for each in own.fields}
    wanted = replace(own, fields=(*own.fields, *(each for each in kind.fields if each.name not in names)))
    classes = None if project.classes.get(kind.code) == wanted else {**project.classes, kind.code: wanted}
    project.features.edit(
        f"add {len(features):,} {kind.name.lower()}",
        dict.fromkeys(_superseded(project, features[0])),
        add=[f if f.solid else replace(f, vertices=unmeasured(f.xyz, Origin.DRAPED)) for f in features],
        classes=list(classes.values()) if classes else None,
    )
