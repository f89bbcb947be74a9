"""The ground system of a server's layers. It stays the one that the project had when it was shared."""

import json
from dataclasses import replace
from pathlib import Path

from pyproj import CRS

from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.geodesy.heights import GEOIDS, HeightReference
from dvpspot.project import paths
from dvpspot.project.ground_height import MATCHED
from dvpspot.project.store import ProjectStore
from dvpspot.project.versions import shapes


def dumped(project: ProjectStore) -> str:
    ground = project.ground
    return json.dumps(
        {
            "system": shapes.packed_system(ground).decode(),
            "heights": paths.stored_heights(ground.heights, project.path),
            "vertical": ground.vertical and ground.vertical.to_wkt(),
            MATCHED: project.settings.get(MATCHED),
        }
    )


def system_blob(text: str) -> bytes:
    return str(json.loads(text)["system"]).encode()


def matched_height_m(text: str) -> float | None:
    height_m = json.loads(text)[MATCHED]
    return None if height_m is None else float(height_m)


def loaded(text: str, project: Path, own: GroundSystem | None = None) -> GroundSystem:
    """A geoid grid is the project's `own`, is where it was when shared, or is beside the project."""
    record = json.loads(text)
    system = json.loads(record["system"])
    name = Path(system["heights"]).name
    if own and Path(own.heights.name).name == name:
        heights = own.heights
    elif name in ("ellipsoid", *GEOIDS):
        heights = HeightReference(name)
    else:
        places = paths.restored(record["heights"], project), project.resolve().with_name(name)
        try:
            heights = HeightReference.parse(str(next(filter(Path.is_file, places), name)))
        except DvpspotError as error:
            raise DvpspotError(
                f"The project's heights are above the geoid grid {name!r}: put that file beside {project}."
            ) from error
    ground = GroundSystem(CRS.from_wkt(system["crs"]), heights, system["near"] and tuple(system["near"]))
    return replace(ground, vertical=CRS.from_wkt(record["vertical"])) if record["vertical"] else ground
