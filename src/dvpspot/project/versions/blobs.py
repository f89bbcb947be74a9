"""Shapes, and the ground systems that they name. Each is stored once, by the hash of its content."""

import json
from collections.abc import Iterable, Mapping

from dvpspot.errors import DvpspotError
from dvpspot.project.database import Database
from dvpspot.project.versions.version import SHAPE, Version, blob_id

SYSTEM_LENGTH = 32  # a shape starts with the id of its ground system's blob


class Blobs:
    def __init__(self, database: Database) -> None:
        self._database = database

    def put(self, content: bytes) -> str:
        self.add({(name := blob_id(content)): content})
        return name

    def add(self, blobs: Mapping[str, bytes]) -> None:
        with self._database.transaction() as connection:
            connection.executemany("INSERT OR IGNORE INTO gpkgdvp_blobs VALUES (?, ?)", blobs.items())

    def get(self, ids: Iterable[str]) -> dict[str, bytes]:
        wanted = set(ids)
        query = "SELECT id, content FROM gpkgdvp_blobs WHERE id IN (SELECT value FROM json_each(?))"
        found = dict(self._database.query(query, [json.dumps(sorted(wanted))]))
        if len(found) < len(wanted):
            raise DvpspotError(f"The project {self._database.path} is damaged: some vertices are gone.")
        return found

    def lacking(self, ids: Iterable[str]) -> set[str]:
        query = "SELECT value FROM json_each(?) WHERE value NOT IN (SELECT id FROM gpkgdvp_blobs)"
        return {row[0] for row in self._database.query(query, [json.dumps(list(ids))])}

    def named_by(self, versions: Iterable[Version]) -> dict[str, bytes]:
        shapes = self.get(shape_ids(versions))
        return self.get(system_id(each) for each in shapes.values()) | shapes

    def check(self, versions: Iterable[Version]) -> None:
        if self.lacking(shape_ids(versions)):
            raise DvpspotError("A change to a feature came without its vertices.")


def shape_ids(versions: Iterable[Version]) -> set[str]:
    return {each.state[SHAPE] for each in versions if each.kind == "feature" and each.state}


def system_id(shape: bytes) -> str:
    return shape[:SYSTEM_LENGTH].decode("ascii", "replace")
