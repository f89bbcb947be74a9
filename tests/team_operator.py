"""A scripted operator who edits at random, and writes down what was meant and what was acknowledged.

Each edit leaves a mark that is in no other: a number as an attribute, or as the height of the first vertex.
"""

import json
import os
import random
from contextlib import closing, suppress
from dataclasses import replace

from team_desks import road

from dvpspot.operations.team.sharing import sync
from dvpspot.options.sharing import SyncOptions
from dvpspot.project.store import ProjectStore
from dvpspot.server import Unreachable

CONTESTED = 100  # the first features, which everyone edits


def marks(feature):
    return {name: int(feature.attributes[name]) for name in ("name", "surface")} | {
        "z": int(feature.xyz[0, 2])
    }


def marked_road(mark):
    """`lanes` never changes, and so tells whether a feature was doubled."""
    return with_mark(road(name=str(mark), surface=str(mark), lanes=mark), "z", mark)


def with_mark(feature, where, mark):
    if where != "z":
        return replace(feature, attributes={**feature.attributes, where: str(mark)})
    vertices = feature.vertices.copy()
    vertices[0, 2] = mark
    return replace(feature, vertices=vertices)


def journal(path):
    """The (place, mark) that acknowledged edits wrote, those that any meant to replace, and the count."""
    file = path.with_suffix(".journal")
    lines = [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []
    written, replaced = (
        {tuple(each) for line in lines for each in line.get(verb, ())} for verb in ("wrote", "replaces")
    )
    return written, replaced, sum("wrote" in line for line in lines)


def work(path, edits, seed):
    chance = random.Random(seed)
    notes = os.open(path.with_suffix(".journal"), os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    with closing(ProjectStore(path)) as project:
        features = project.features
        for _ in range(journal(path)[2], edits):
            mark, keys, roll = chance.getrandbits(48), list(features), chance.random()
            key = chance.choice(keys[:CONTESTED] if chance.random() < 0.25 else keys)
            old, where = marks(features[key]), chance.choice(["name", "surface", "z"])
            if roll < 0.25:
                edit, gone, new = {"add": [marked_road(mark)]}, {}, dict.fromkeys(old, mark)
            elif roll < 0.33:
                edit, gone, new = {"changes": {key: None}}, old, {}
            else:
                edit = {"changes": {key: with_mark(features[key], where, mark)}}
                gone, new = {where: old[where]}, {where: mark}
            os.write(notes, json.dumps({"replaces": list(gone.items())}).encode() + b"\n")
            features.edit("edit", **edit)
            os.write(notes, json.dumps({"wrote": list(new.items())}).encode() + b"\n")
            if chance.random() < 1 / 25:
                with suppress(Unreachable):
                    sync(project, SyncOptions())
