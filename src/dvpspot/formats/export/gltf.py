"""glTF 2.0: a node for each building, in metres about an origin, with Y up and north along -Z."""

import base64
import json
import struct
from pathlib import Path
from typing import Any

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.shell import Shell
from dvpspot.formats.export.attributes import attribute_records
from dvpspot.formats.export.job import Job, listed
from dvpspot.formats.export.solids import bodies, is_building, note_plain_outlines

_COLOURS = {"roof": (0.52, 0.16, 0.09), "wall": (0.78, 0.74, 0.66), "ground": (0.2, 0.2, 0.2)}  # linear
_ATTRIBUTES = ("POSITION", "NORMAL", "COLOR_0")  # of a vertex: three floats each
_Y_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])
_FLOAT, _ARRAY_BUFFER = 5126, 34962


def write(job: Job, scratch: Path) -> list[str]:
    made = bodies(job)
    note_plain_outlines(job, made)
    if not made:
        raise DvpspotError(
            " ".join([f"{job.path} was not written: glTF holds solids, and there are none.", *job.notes])
        )
    if others := dict.fromkeys(
        each.code for each in job.features if each not in made and not is_building(each)
    ):
        job.note(f"glTF holds the buildings alone, so these are left out: {listed(others)}.")
    job.left_out = len(job.features) - len(made)
    points = np.vstack([shell.xyz for own in made.values() for shell in own])
    origin = np.floor([*(points.min(axis=0) + points.max(axis=0))[:2] / 2, points[:, 2].min()])
    unit_m = job.system.crs.axis_info[0].unit_conversion_factor
    to_model = np.diag([unit_m, unit_m, job.system.z_unit_m]) @ _Y_UP
    job.note("The model's origin is at X {:.0f}, Y {:.0f}, Z {:.0f}.".format(*origin))

    nodes, meshes, accessors, data = [], [], list[dict[str, Any]](), bytearray()
    for number, (feature, record) in enumerate(attribute_records(job, list(made)).items()):
        foot = made[feature][0].xyz[0]  # about which single precision is enough, however large the town
        vertices = np.vstack([_vertices(shell, foot, to_model) for shell in made[feature]]).astype("<f4")
        name = str(record.get("name") or record.get("uuid") or f"{feature.code}-{number + 1}")
        place = ((foot - origin) @ to_model).tolist()
        nodes.append({"name": name, "mesh": number, "translation": place, "extras": record})
        attributes = {key: len(accessors) + i for i, key in enumerate(_ATTRIBUTES)}
        meshes.append({"name": name, "primitives": [{"attributes": attributes, "material": 0}]})
        for i, values in enumerate(np.hsplit(vertices, 3)):
            layout = {"bufferView": 0, "byteOffset": len(data) + 12 * i, "count": len(values)}
            span = {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
            accessors.append({"componentType": _FLOAT, "type": "VEC3", **layout, **span})
        data += vertices.tobytes()
    stated = {"origin": origin.tolist(), "coordinates": job.statement, "crs": job.system.full_crs.to_wkt()}
    document: dict[str, Any] = {
        "asset": {"version": "2.0", "generator": "dvpspot"},
        "scene": 0,
        "scenes": [{"nodes": list(range(len(nodes))), "extras": stated}],
        "nodes": nodes,
        "meshes": meshes,
        "materials": [{"name": "building", "pbrMetallicRoughness": {"metallicFactor": 0}}],
        "accessors": accessors,
        "bufferViews": [{"buffer": 0, "byteLength": len(data), "byteStride": 36, "target": _ARRAY_BUFFER}],
        "buffers": [{"byteLength": len(data)}],
    }
    if scratch.suffix.lower() == ".gltf":
        document["buffers"][0]["uri"] = (
            f"data:application/octet-stream;base64,{base64.b64encode(data).decode()}"
        )
        scratch.write_bytes(json.dumps(document, allow_nan=False).encode())
    else:
        text = json.dumps(document, allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        head = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + len(data), len(text), b"JSON")
        scratch.write_bytes(head + text + struct.pack("<I4s", len(data), b"BIN") + data)
    return [scratch.name]


def _vertices(shell: Shell, foot: Floats, to_model: Floats) -> Floats:
    """Three rows for each triangle. Faces share none, so that each keeps its own normal and colour."""
    points, rows = (shell.xyz - foot) @ to_model, []
    for face in shell.faces:
        corners = points[shell.triangles(face)]
        normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).sum(axis=0)
        normal = normal / length if (length := np.linalg.norm(normal)) else np.array([0, 1, 0])
        look = np.tile([*normal, *_COLOURS[face.kind]], (3 * len(corners), 1))
        rows.append(np.hstack([corners.reshape(-1, 3), look]))
    return np.vstack(rows)
