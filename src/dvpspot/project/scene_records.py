"""A scene's image, masks, notes and colour half, as the JSON that a project stores."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import shapely

from dvpspot.imagery import colour_half
from dvpspot.imagery.image_file import BilLayout, ImageFile, Tile
from dvpspot.imagery.raster import Raster
from dvpspot.imagery.scene import Scene
from dvpspot.project import paths

Record = dict[str, Any]
SET_ASIDE = "\tremoved "  # with its number, the name of a removed scene
_IDENTITY = ("name", "sensor", "acquired", "simulated")


def image_record(raster: Raster, project: Path) -> Record:
    file = raster.file
    layout = {"member": file.member, "bil": file.bil and asdict(file.bil), "bands": raster.bands}
    contents = {"tiles": [asdict(tile) for tile in file.tiles], "identity": raster.identity}
    return paths.stored(file.path, project) | layout | contents


def raster_of(record: Record, project: Path) -> Raster:
    bil = BilLayout(**record["bil"]) if record["bil"] else None
    tiles = tuple(Tile(**tile) for tile in record.get("tiles", ()))
    file = ImageFile(paths.restored(record, project), record["member"], bil, tiles)
    return Raster(file, tuple(record["bands"]), record["identity"])


def details_record(scene: Scene, project: Path) -> Record:
    """What a scene can do without, and so has no column."""
    obscured, half = scene.raster.obscured, scene.multispectral
    record: Record = {
        "sun_deg": scene.sun_deg and [float(angle) for angle in scene.sun_deg],
        "notes": scene.notes,
        "stated_error_m": scene.stated_error_m,
        "obscured": None if obscured is None else obscured.wkb_hex,
    }
    if half:
        record["multispectral"] = {
            **{key: getattr(half, key) for key in _IDENTITY},
            "image": image_record(half.raster, project),
            "model": colour_half.dumped(half.model),
            **details_record(half, project),
        }
    return {key: value for key, value in record.items() if value}


def detailed(scene: Scene, record: Record, project: Path) -> Scene:
    raster, half = scene.raster, None
    if "obscured" in record:
        if (obscured := shapely.from_wkb(record["obscured"], on_invalid="ignore")) is None:
            raise ValueError("not WKB")
        raster = Raster(raster.file, raster.given_bands, raster.expected, obscured)
    if own := record.get("multispectral"):
        model, image = colour_half.loaded(own["model"]), raster_of(own["image"], project)
        half = detailed(
            Scene(model=model, raster=image, **{key: own[key] for key in _IDENTITY}), own, project
        )
    sun_deg = tuple(record["sun_deg"]) if "sun_deg" in record else None
    notes = tuple(record.get("notes", ()))
    return replace(
        scene,
        raster=raster,
        sun_deg=sun_deg,
        notes=notes,
        multispectral=half,
        stated_error_m=record.get("stated_error_m"),
    )


def later_number(delivered_model: str) -> int:
    """Of a scene that is added to a project: the same in every copy, and beyond those that it began with."""
    return 1000 + int.from_bytes(hashlib.sha256(delivered_model.encode()).digest()) % 999_000_000


def summary_renamed(summary: Record, names: Mapping[str, str]) -> Record:
    """An orientation's summary with its scenes under new `names`. Those that have none are left out."""

    def renamed(scenes: list[str]) -> list[str]:
        return [names[each] for each in scenes if each in names]

    pairs = [each for each in summary.get("pairs", ()) if names.keys() >= set(each["scenes"])]
    return summary | {
        "scenes": {names[name]: each for name, each in summary["scenes"].items() if name in names},
        "pairs": [each | {"scenes": renamed(each["scenes"])} for each in pairs],
        "segments": [each for each in map(renamed, summary.get("segments", ())) if each[1:]],
        "recovered": renamed(summary.get("recovered", [])),
    }
