"""The vendor-neutral scene file: any line scanner's geometry in JSON. See `docs/reference/scene-file.md`."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import entries
from dvpspot.formats.scenes.descriptions import tags_from
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.header import Header
from dvpspot.formats.scenes.json_document import JsonNode
from dvpspot.formats.scenes.scene_geometry import read_geometry, velocity_kind
from dvpspot.formats.text import decode
from dvpspot.imagery.raster import Raster
from dvpspot.imagery.scene import UNKNOWN_SENSOR, Identity, Scene
from dvpspot.outputs import staged
from dvpspot.sensors.orbit_attitude import Acquisition
from dvpspot.sensors.platform import SWAP_AXES

FORMAT, VERSION = "dvpspot-scene", 1
GENERIC_NAME = "scene.json"
_KEYS = (
    "format",
    "version",
    "sensor",
    "acquired",
    "simulated",
    "image",
    "timing",
    "orbit",
    "attitude",
    "camera",
)
_MARK = re.compile(rf'"format"\s*:\s*"{FORMAT}"')


def is_scene_file(entry: Entry) -> bool:
    """Deliveries hold other JSON files too."""
    if entries.suffix(entry) != ".json" or not entry.is_file():
        return False
    try:
        return bool(_MARK.search(decode(entries.read_metadata(entry))))
    except DvpspotError:
        return False


def describing(image: Entry) -> Entry | None:
    """The scene file beside an image that names it."""
    for name in (f"{entries.stem(image)}.json", GENERIC_NAME):
        entry = entries.beside(image, name)
        if entry and is_scene_file(entry):
            named = _image_path(_parse(entry))
            if [part.lower() for part in named] == [image.name.lower()]:
                return entry
    return None


def read_header(metadata: Entry) -> Header:
    document = _parse(metadata)
    told = _identity(document, metadata)
    tags = tags_from([("SENSOR", told["sensor"]), ("ACQUIRED", told["acquired"] or "")])
    return Header(told["name"], read_geometry(document), tags, simulated=told["simulated"])


def read_scene(metadata: Entry) -> Scene:
    header, image = read_header(metadata), _image(_parse(metadata), metadata)
    model = header.model
    raster = Raster(entries.image_file(image))
    if raster.size != (model.cols, model.rows):
        raise DvpspotError(
            f"{image} is {raster.size[0]} × {raster.size[1]} pixels, but {metadata.name} describes "
            f"{model.cols} × {model.rows}: it is cropped, or belongs to another scene."
        )
    return header.scene(raster)


def _parse(metadata: Entry) -> JsonNode:
    document = JsonNode.parse(metadata)
    if not isinstance(document.value, dict) or document.value.get("format") != FORMAT:
        raise DvpspotError(f'{metadata} is not a scene file: it lacks "format": "{FORMAT}".')
    if (version := document["version"].count()) != VERSION:
        raise document["version"].fault(f"is {version}, and this dvpspot reads version {VERSION}")
    document.only(*_KEYS)["image"].only("file", "columns", "rows")
    _image_path(document)
    _identity(document, metadata)
    return document


def _identity(document: JsonNode, metadata: Entry) -> Identity:
    generic = metadata.name.lower() == GENERIC_NAME
    return Identity(
        name=entries.folder_name(metadata) if generic else entries.stem(metadata),
        sensor=document["sensor"].text() if "sensor" in document else UNKNOWN_SENSOR,
        acquired=_date(document["acquired"]) if "acquired" in document else None,
        simulated="simulated" in document and document["simulated"].flag(),
    )


def _date(node: JsonNode) -> str:
    try:
        time = datetime.fromisoformat(node.text())
        time = time.astimezone(UTC) if time.tzinfo else time
    except (ValueError, OverflowError) as error:
        raise node.fault("must be a date or a time like 2007-09-12T10:50:00Z") from error
    return time.strftime("%Y-%m-%dT%H:%M:%SZ" if len(node.text()) > 10 else "%Y-%m-%d")


def _image_path(document: JsonNode) -> list[str]:
    """The folders and the name, if any. They cannot lead out of the delivery, nor to a server."""
    if "file" not in document["image"]:
        return []
    node = document["image"]["file"]
    parts = [part for part in re.split(r"[/\\]", node.text()) if part != "."]
    if not parts or any(part in ("", "..") or ":" in part for part in parts):
        raise node.fault(
            "must be a relative path inside the scene file's folder, not a URL or any other path"
        )
    return parts


def _image(document: JsonNode, metadata: Entry) -> Entry:
    named, found = document["image"]["file"].text(), entries.parent(metadata)
    for part in _image_path(document):
        inside = entries.children(found) if found.is_dir() else []
        alike = [entry for entry in inside if entry.name.lower() == part.lower()]
        if not alike:
            raise DvpspotError(f"{metadata} has no image beside it: {named} is missing.")
        found = next((entry for entry in alike if entry.name == part), alike[0])
    return found


def write_scene_file(path: Path, acquisition: Acquisition, image_file: str, **identity: str | bool) -> None:
    """`identity` may give `sensor`, `acquired` and `simulated`."""
    orbit, attitude, camera = acquisition.ephemeris, acquisition.attitude, acquisition.camera
    sections = {
        "image": {"file": image_file, "columns": acquisition.cols, "rows": acquisition.rows},
        "timing": {
            "first_row_time_s": -acquisition.centre_row * acquisition.line_period_s,
            "line_period_s": acquisition.line_period_s,
        },
        "orbit": {
            "frame": "earth-fixed",
            "velocity": velocity_kind(orbit),
            "records": _records(
                time_s=orbit.times_s, position_m=orbit.positions_m, velocity_m_s=orbit.velocities_m_s
            ),
        },
        "attitude": {
            "frame": "orbital",
            # Rx(-pitch)·Ry(-roll)·Rz(yaw) of the models, in the file's axes.
            "rotation_order": "pitch-roll-yaw",
            "records": _records(time_s=attitude.times_s, roll_pitch_yaw_deg=-np.degrees(attitude.angles_rad)),
        },
        "camera": {
            "look_directions": _records(column=camera.columns, direction=camera.directions @ SWAP_AXES)
        },
    }
    text = json.dumps({"format": FORMAT, "version": VERSION, **identity, **sections}, indent=2)
    # One record to a line.
    text = re.sub(
        r'\{\s+"(?:time_s|column)":[^{}]*\}', lambda record: json.dumps(json.loads(record[0])), text
    )
    with staged(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def _records(**columns: np.ndarray) -> list[dict[str, Any]]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
