"""Features and classes as states, and back."""

import math
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np
from pyproj.exceptions import CRSError

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.features.catalogue import FeatureClass, Field
from dvpspot.features.converting import ELEVATION, converted, places
from dvpspot.features.feature import SIGHTINGS, Feature
from dvpspot.features.network import unit_sizes_m
from dvpspot.features.solids import LEVELS
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.project.versions import shapes
from dvpspot.project.versions.blobs import Blobs, system_id
from dvpspot.project.versions.version import CONFLICT_OF, INCIDENTAL, SHAPE, Record, State, blob_id

ATTRIBUTE = "."  # starts the name of a feature's attribute, and of a class's field
_BATCH = 4096  # shapes that are read at a time, so that all their bytes are never in memory
_PLACE, _ORDER = f"{INCIDENTAL}place", f"{INCIDENTAL}fields"


class FeatureStates:
    """Features are in the project's system of the moment, and a shape stays in the one that it was made in.

    A state has `code`, `geometry`, `shape`, `conflict_of`, and each attribute's name after a full stop.
    """

    def __init__(self, blobs: Blobs, ground: Callable[[], GroundSystem]) -> None:
        self._blobs, self._ground = blobs, ground
        self._own: tuple[GroundSystem, str, bytes] | None = None
        self._systems: dict[str, GroundSystem] = {}

    def state(self, feature: Feature, before: State | None = None) -> State:
        return self.states([feature], [before])[0]

    def states(self, features: Sequence[Feature], before: Sequence[State | None] = ()) -> list[State]:
        """Stores their shapes, so call it within the edit's transaction.

        Give the heads' states as `before`: a shape made in another system is then kept if it has not moved.
        """
        system, content = self.system
        blobs, states = {system: content}, []
        old = self._blobs.get(each[SHAPE] for each in before if each)
        for feature, was in zip(features, before or [None] * len(features), strict=True):
            if was and system_id(old[was[SHAPE]]) != system and (kept := self._unmoved(was, feature)):
                states.append(kept)
                continue
            shape = shapes.packed(feature, system)
            blobs[name := blob_id(shape)] = shape
            states.append(feature_state(feature, name))
        self._blobs.add(blobs)
        return states

    def feature(self, state: State) -> Feature:
        return self.features([state])[0]

    def features(self, states: Sequence[State]) -> list[Feature]:
        batches = (states[at : at + _BATCH] for at in range(0, len(states), _BATCH))
        return [feature for batch in batches for feature in self._features(batch)]

    def _features(self, states: Sequence[State]) -> list[Feature]:
        blobs = self._blobs.get(each[SHAPE] for each in states)
        try:
            contents = [blobs[state[SHAPE]] for state in states]
            features = list(map(_feature, states, shapes.all_unpacked(contents)))
            systems = list(map(system_id, contents))
            for system in set(systems) - {self.system[0]}:
                own = [i for i, name in enumerate(systems) if name == system]
                before = [places(features[i]) for i in own]
                xyz, ends = self.converted(np.vstack(before), system), np.cumsum(list(map(len, before)))
                for i, moved in zip(own, np.split(xyz, ends[:-1]), strict=True):
                    features[i] = converted(features[i], moved)
        except (ValueError, KeyError, struct.error, CRSError) as error:
            raise DvpspotError("The stored vertices of a feature are damaged.") from error
        return features

    @property
    def system(self) -> tuple[str, bytes]:
        """The id and the blob of the project's ground system."""
        if self._own is None or self._own[0] is not self._ground():
            content = shapes.packed_system(self._ground())
            self._own = self._ground(), blob_id(content), content
        return self._own[1:]

    @property
    def unit_m(self) -> Floats:
        return unit_sizes_m(self._ground())

    def converted(self, xyz: Floats, system: str) -> Floats:
        """From the system of that id to the project's."""
        if system == self.system[0]:
            return xyz
        if system not in self._systems:
            self._systems[system] = shapes.unpacked_system(self._blobs.get([system])[system], self._ground())
        return self._systems[system].convert(xyz, self._ground())

    def _unmoved(self, was: State, feature: Feature) -> State | None:
        """The feature's state with the shape of `was`, if that is still its shape."""
        old, rest = self.feature(was), np.s_[:, SIGHTINGS.start :]
        if not (
            (old.holes, old.parts, old.precision_m) == (feature.holes, feature.parts, feature.precision_m)
            and old.orientation == feature.orientation
            and np.array_equal(old.vertices[rest], feature.vertices[rest], equal_nan=True)
            and (old.solid and old.solid.faces) == (feature.solid and feature.solid.faces)
            and places(old).shape == places(feature).shape
            and (np.abs(places(old) - places(feature)) <= shapes.same_place(self._ground())).all()
        ):
            return None
        heights = {  # which are in the shape's system too
            name: was[ATTRIBUTE + name]
            for name in (ELEVATION, *LEVELS)
            if name in old.attributes and feature.attributes.get(name) == old.attributes[name]
        }
        return feature_state(replace(feature, attributes={**feature.attributes, **heights}), was[SHAPE])


def _feature(state: State, shape: shapes.Shape) -> Feature:
    return Feature(
        state["code"],
        state["geometry"],
        shape.vertices,
        {name[1:]: value for name, value in state.items() if name[0] == ATTRIBUTE},
        shape.holes,
        shape.precision_m,
        shape.orientation,
        shape.parts,
        state.get(CONFLICT_OF),
        shape.solid,
    )


def feature_state(feature: Feature, shape: str) -> State:
    state = {"code": feature.code, "geometry": feature.geometry, SHAPE: shape}
    attributes = {
        ATTRIBUTE + name: value
        for name, value in feature.attributes.items()
        if value is not None and not (isinstance(value, float) and math.isnan(value))
    }
    return state | attributes | ({CONFLICT_OF: feature.conflict_of} if feature.conflict_of else {})


def catalogue_states(
    classes: Iterable[FeatureClass], codes_before: Iterable[str] = ()
) -> dict[Record, State | None]:
    """What to commit for a whole catalogue. Those of `codes_before` that it lacks are deleted."""
    states: dict[Record, State | None] = {Record("class", code): None for code in codes_before}
    return states | {
        Record("class", each.code): class_state(each, place) for place, each in enumerate(classes)
    }


def class_state(each: FeatureClass, place: int) -> State:
    state = {name: value for name, value in vars(each).items() if value and name not in ("code", "fields")}
    for field in each.fields:
        record = asdict(field) | {"choices": list(field.choices)}
        state[ATTRIBUTE + field.name] = {
            key: value for key, value in record.items() if value and key != "name"
        }
    return state | {_PLACE: place, _ORDER: [field.name for field in each.fields]}


def class_of(code: str, state: State) -> FeatureClass:
    names = sorted(name[1:] for name in state if name[0] == ATTRIBUTE)
    records = {name: state[ATTRIBUTE + name] for name in (*state.get(_ORDER, ()), *names) if name in names}
    fields = [
        Field(name, **each | {"choices": tuple(each.get("choices", ()))}) for name, each in records.items()
    ]
    own = {name: value for name, value in state.items() if name[0] not in (ATTRIBUTE, INCIDENTAL)}
    own.setdefault("name", "")
    return FeatureClass(code, fields=tuple(fields), **own)


def catalogue_of(states: Mapping[str, State | None]) -> list[FeatureClass]:
    """From the states of the classes' heads, by code."""
    listed = sorted((state.get(_PLACE, 0), code, state) for code, state in states.items() if state)
    return [class_of(code, state) for _, code, state in listed]
