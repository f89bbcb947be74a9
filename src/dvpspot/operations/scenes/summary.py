"""What `dvpspot info` tells of a scene or a project, as JSON values."""

from collections import Counter
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dvpspot.formats.deliveries import scenes_or_headers
from dvpspot.formats.scenes.circumstances import Circumstances
from dvpspot.formats.scenes.header import Header, MapProjectedScene
from dvpspot.formats.scenes.map_grid import is_map_projected
from dvpspot.imagery.scene import Scene
from dvpspot.operations.control.tie_notes import tie_notes
from dvpspot.operations.project_dem import KINDS, held_path
from dvpspot.operations.scenes.block import NEEDS_RAW_LEVEL, area_caveat, base_caveat
from dvpspot.operations.scenes.ground_height import ground_height
from dvpspot.project.ground_height import GroundHeight
from dvpspot.project.store import SUFFIX, ProjectStore
from dvpspot.sensors.jitter import steady
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.orbit_attitude import OrbitAttitudeModel
from dvpspot.sensors.viewing import Viewing, footprint


def describe(path: Path) -> dict[str, Any]:
    """A project, a scene, a delivery of several, or a metadata file that has no image beside it."""
    if path.suffix.lower() == SUFFIX:
        with closing(ProjectStore(path)) as project:
            return describe_project(project)
    scenes = [describe_scene(scene) for scene in scenes_or_headers(path)]
    return scenes[0] if len(scenes) == 1 else {"scenes": scenes}


def describe_model(model: SensorModel, ground: GroundHeight | None = None) -> dict[str, Any]:
    height = ground.height_m if ground else model.nominal_height_m
    viewing = Viewing.of(model, height)
    plain = steady(model)
    return {
        "model": plain.kind,
        "recovered": isinstance(plain, OrbitAttitudeModel) and plain.acquisition.recovered,
        "map_projected": is_map_projected(model),
        "width": model.cols,
        "height": model.rows,
        "incidence_deg": round(viewing.incidence_deg, 3),
        "azimuth_deg": round(viewing.azimuth_deg, 3),
        "pixel_size_m": [round(size, 3) for size in viewing.pixel_size_m],
        "centre": [round(viewing.lon, 7), round(viewing.lat, 7)],
        "footprint": footprint(model, height).round(7).tolist(),
        "footprint_height_m": height,
        "footprint_height_from": ground.source if ground else None,
    }


def describe_scene(scene: Scene | Header, ground: GroundHeight | None = None) -> dict[str, Any]:
    told = scene.circumstances if isinstance(scene, Header) else scene
    colour = scene.multispectral if isinstance(scene, Scene) else None
    elevation, azimuth = (round(angle, 3) for angle in told.sun_deg) if told.sun_deg else (None, None)
    facts = {
        "name": scene.name,
        "sensor": told.sensor,
        "acquired": told.acquired,
        "simulated": scene.simulated,
        "image": str(scene.raster.file) if isinstance(scene, Scene) else None,
        "multispectral": str(colour.raster.file) if colour else None,
        **describe_model(scene.model, ground),
        "sun_elevation_deg": elevation,
        "sun_azimuth_deg": azimuth,
        "notes": list(scene.notes),
    }
    if facts["map_projected"]:
        view = told.view_deg if isinstance(told, MapProjectedScene | Circumstances) else None
        facts["incidence_deg"], facts["azimuth_deg"] = (
            (round(each, 3) for each in view) if view else (None, None)
        )
        facts["notes"].insert(0, f"{scene.name} {NEEDS_RAW_LEVEL}")
    return facts


def scene_rows(scene: dict[str, Any]) -> list[tuple[str, str]]:
    """A described scene's model and angles in words, for the terminal and the window alike."""
    state = {True: ", oriented", False: ", not oriented", None: ""}[scene.get("oriented")]
    kind = " (recovered)" * scene["recovered"] + " (map-projected)" * scene["map_projected"]
    rows = [("Model", scene["model"] + kind + state)]
    if scene["incidence_deg"] is not None:
        rows.append(
            ("View", f"incidence {scene['incidence_deg']:.1f}°, from azimuth {scene['azimuth_deg']:.1f}°")
        )
    if (elevation := scene["sun_elevation_deg"]) is not None:
        rows.append(("Sun", f"elevation {elevation:.1f}°, azimuth {scene['sun_azimuth_deg']:.1f}°"))
    return rows


def describe_project(project: ProjectStore, surveyed: bool = True) -> dict[str, Any]:
    """Unless it is `surveyed`, which may take a second, `outdated` is empty."""
    from dvpspot.operations.provenance.survey import survey  # a scene is described without it

    scenes, points = project.scenes, project.points.current
    ground = ground_height(project)
    roles = Counter(map(points.role, points.ids))
    images = (path for scene in scenes.current.values() for path in scene.raster.file.paths)
    notes = [f"The image {image} is missing." for image in images if not image.is_file()]
    flat = base_caveat(len(scenes.current), scenes.pairs_at(ground))
    caveats = (project.ground.caveat, area_caveat(project.ground), project.features.caveat, flat)
    return {
        "project": str(project.path),
        "crs": project.ground.crs_title,
        "heights": project.ground.heights.name,
        "scenes": [
            describe_scene(scene, ground) | {"oriented": scenes.is_oriented(name)}
            for name, scene in scenes.current.items()
        ],
        "pairs": [
            {
                "scenes": [pair.first, pair.second],
                "base_to_height": round(pair.base_to_height, 4),
                "overlap": round(pair.overlap, 3),
                "same_pass": pair.difference.same_pass,
                "days_apart": pair.difference.days,
                "sun_apart_deg": pair.difference.sun_deg and round(pair.difference.sun_deg, 1),
                "matched": pair.matched and round(pair.matched, 3),
                "merit": round(pair.merit, 3),
            }
            for pair in scenes.pairs_at(ground)
        ],
        "points": {role: roles[role] for role in ("control", "check", "tie")},
        "orientation": scenes.orientation,
        **{kind: str(path) if (path := held_path(project, kind)) else None for kind in KINDS},
        "features": dict(Counter(feature.code for feature in project.features.values())),
        "conflicts": [
            {"uuid": key, "code": each.code, "conflict_of": each.conflict_of}
            for key, each in project.features.items()
            if each.conflict_of
        ],
        "outdated": [asdict(each) for each in survey(project)] if surveyed else [],
        "notes": [*notes, *filter(None, caveats), *tie_notes(project)],
    }
