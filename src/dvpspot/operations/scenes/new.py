"""A new project."""

from collections.abc import Sequence
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import TOPOGRAPHIC, FeatureClass
from dvpspot.formats.scenes.bundles import bundled
from dvpspot.geodesy.crs_names import settled
from dvpspot.geodesy.ground import GroundSystem, local_utm
from dvpspot.imagery.scene import Scene
from dvpspot.operations.scenes.block import centre_of, checked_block
from dvpspot.operations.scenes.ground_height import matched_height_m
from dvpspot.project.store import SUFFIX, ProjectStore


def create_project(
    path: Path,
    scenes: Sequence[Scene],
    crs: str | None = None,
    heights: str | None = None,
    classes: Sequence[FeatureClass] = TOPOGRAPHIC,
) -> ProjectStore:
    """The CRS defaults to the scenes' UTM zone."""
    if path.suffix.lower() != SUFFIX:
        raise DvpspotError(f"{path} must end in {SUFFIX}: a project is a GeoPackage.")
    if path.exists():
        raise DvpspotError(f"{path} already exists: choose another name, or open it.")
    scenes = checked_block(bundled(scenes))
    centre = centre_of(scenes)
    ground = GroundSystem.parse(settled(crs, centre)[0] or local_utm(*centre), heights, centre)
    check_metres(ground, crs)
    return ProjectStore.create(path, scenes, ground, classes, matched_height_m(scenes))


def check_metres(ground: GroundSystem, crs: str | None) -> None:
    if ground.z_unit_m != 1:
        raise DvpspotError(
            f"A project keeps its heights in metres, and '{crs}' has the unit '{ground.z_unit_name}': "
            "name its horizontal part here, and the whole when you import or export."
        )
