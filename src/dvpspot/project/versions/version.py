"""A record is one thing that a team shares, and a version is one state of it, for ever."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple, get_args

Kind = Literal["scene", "orientation", "class", "point", "feature"]
KINDS: tuple[Kind, ...] = get_args(Kind)  # each may refer to those before it

# Flat: each field is a JSON value that merges whole. An empty field is left out, and is never None.
State = Mapping[str, Any]
SHAPE = "shape"  # a feature's field: the id of the blob that holds its vertices
CONFLICT_OF = "conflict_of"  # a feature's field: its rival's uuid, or its own if the rival is a deletion
INCIDENTAL = "~"  # starts the name of a field, such as a place in a list, that is not worth a conflict


class Record(NamedTuple):
    """The key is a feature's uuid, a class's code, a point's id, a scene's number or a stamp."""

    kind: Kind
    key: str


class Version(NamedTuple):
    """It has no parent if it is a record's first, one if it is an edit, and several if it is a merge."""

    id: str  # 32 hexadecimal digits: the same in every copy that holds it
    kind: Kind
    key: str
    parents: tuple[str, ...]
    author: str
    time: str  # as `now` writes it, or empty if it is not known
    state: State | None  # None is a deletion

    @property
    def record(self) -> Record:
        return Record(self.kind, self.key)


class Move(NamedTuple):
    """A record's head has changed."""

    before: Version | None
    after: Version

    @property
    def was(self) -> State | None:
        return self.before.state if self.before else None


@dataclass(frozen=True)
class Batch:
    """What one copy hands to another: versions, parents first, and the blobs that they name, by id."""

    versions: Sequence[Version] = ()
    blobs: Mapping[str, bytes] = field(default_factory=dict)


class Clash(NamedTuple):
    """Two sides changed the same `fields` differently. With no fields, the loser is a deletion."""

    winner: Version
    loser: Version
    fields: tuple[str, ...]


def now() -> str:
    """As a GeoPackage writes a time. Such texts sort in the order of time."""
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def blob_id(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def derived_id(*parts: object) -> str:
    """The same in every copy, from the same JSON values."""
    return blob_id(json.dumps(parts, sort_keys=True).encode())
