"""Versions from what a GIS did to a server's layers. Every copy works out the same ones."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from dvpspot.features.catalogue import FIELD_TYPES, FeatureClass, Field, FieldType
from dvpspot.features.feature import XYZ, Feature, Value
from dvpspot.features.solid_edits import kept_after_gis
from dvpspot.features.solids import BASE_Z, LEVELS, OF_SOLID
from dvpspot.project.feature_rows import is_whole
from dvpspot.project.layer_cells import SQL_TYPES, Column, json_attributes, value_of
from dvpspot.project.versions import shapes
from dvpspot.project.versions.log import VersionLog
from dvpspot.project.versions.states import ATTRIBUTE, FeatureStates, class_of, class_state, feature_state
from dvpspot.project.versions.version import CONFLICT_OF, SHAPE, State, Version
from dvpspot.project.vertex_records import reshaped
from dvpspot.server.entries import Entries, GisEdit
from dvpspot.server.names import unescaped

_LAST_PLACE = 1_000_000  # in the catalogue, of a class that a GIS brought back
_STEP_M = 1e-5


class ServerEdits:
    def __init__(self, log: VersionLog, states: FeatureStates, system: bytes) -> None:
        """`states` gives features in the server's ground system, whose blob is `system`."""
        self._log, self._states, self._system = log, states, system
        self._seen: dict[str, Version] = {}

    def worked_out(self, entries: Entries) -> list[Version]:
        """Within a transaction, since it stores their shapes."""
        if not entries.edits:
            return entries.versions
        self._log.blobs.add(entries.blobs)
        self._seen = self._log.named(entries.edits)
        for each in entries.versions:
            if each.id not in self._seen and (edit := entries.edits.get(each.id)):
                each = each._replace(
                    state=(self._class if each.kind == "class" else self._feature)(each, edit)
                )
            self._seen.setdefault(each.id, each)
        return [self._seen[each.id] for each in entries.versions]

    def _parent(self, version: Version | None) -> Version | None:
        if not version or not version.parents:
            return None
        return self._seen.get(id := version.parents[0]) or self._log.named([id])[id]

    def _class(self, version: Version, edit: GisEdit) -> State:
        """A column was added."""
        parent, cells = self._parent(version), edit.cells
        bare = FeatureClass(version.key, version.key, cells["geometry"], "#808080")
        state = (parent and parent.state) or class_state(bare, _LAST_PLACE)
        kind = class_of(version.key, state)
        if cells["type"] not in FIELD_TYPES or cells["field"] in (each.name for each in kind.fields):
            return state
        wider = replace(kind, fields=(*kind.fields, Field(cells["field"], cells["type"])))
        return class_state(wider, state.get("~place", _LAST_PLACE))

    def _feature(self, version: Version, edit: GisEdit) -> State | None:
        parent, cells = self._parent(version), edit.cells
        was = parent.state if parent else None
        if parent and was is None and (earlier := self._parent(parent)):
            was = earlier.state  # it was deleted, and has been put back
        state: dict[str, Any] = {"code": unescaped(cells["code"])} if "code" in cells else dict(was or {})
        if edit.wkb and (drawn := self._drawn(edit.wkb, was)):
            shape = shapes.packed(drawn, self._log.blobs.put(self._system))
            state |= {"geometry": drawn.geometry, SHAPE: self._log.blobs.put(shape)}
        if not {"code", SHAPE} <= state.keys():
            return None
        before, after = map(json_attributes, cells.get("others", (None, None)))
        values: dict[str, Value] = dict.fromkeys(before) | after
        for name, kind, cell in cells.get("fields", ()):
            values[unescaped(name)] = _value(cell, kind)
        state |= {ATTRIBUTE + name: value for name, value in values.items()}
        if CONFLICT_OF in cells:
            state[CONFLICT_OF] = cells[CONFLICT_OF] or None
        state = {name: value for name, value in state.items() if value is not None}
        return self._with_solid(was, state) if was and ATTRIBUTE + BASE_Z in was else state

    def _with_solid(self, was: State, state: State) -> State:
        old, new = self._states.features([was, state])
        if not old.solid:
            return state
        # A cell that the GIS wrote is in the server's system. One that it left is in that of the old shape.
        told = {
            name: old.attributes.get(name) if cell == was.get(ATTRIBUTE + name) else cell
            for name in LEVELS
            for cell in [state.get(ATTRIBUTE + name)]
        }
        unit_m = self._states.unit_m
        new, _ = kept_after_gis(old, replace(new, attributes={**new.attributes, **told}), unit_m)
        if new.solid is old.solid and state[SHAPE] == was[SHAPE]:
            return {**state} | {
                name: was[name] for name in was if name[0] == ATTRIBUTE and name[1:] in OF_SOLID
            }
        if new.solid:  # machines differ in the last bits, and every copy must come to the same shape
            vertices, steps = new.solid.vertices.copy(), _STEP_M / np.append(unit_m.round(), 1).clip(1)
            free = ~(vertices[:, None, XYZ] == new.xyz).all(axis=2).any(axis=1)
            vertices[free, XYZ] = (vertices[free, XYZ] / steps).round() * steps
            new = replace(new, solid=replace(new.solid, vertices=vertices))
        return feature_state(new, self._log.blobs.put(shapes.packed(new, self._log.blobs.put(self._system))))

    def _drawn(self, wkb: bytes, was: State | None) -> Feature | None:
        """None of a shape that is none, such as a ring of two places. The feature then stays as it was."""
        with (
            suppress(ValueError, NotImplementedError, shapely.errors.GEOSException),
            np.errstate(invalid="ignore"),
        ):
            drawn = Feature.from_shape("", shapely.from_wkb(wkb))
            if is_whole(drawn) and np.isfinite(drawn.xyz[:, :2]).all():
                return reshaped(drawn, self._states.feature(was) if was else None)
        return None


def _value(cell: Any, kind: FieldType) -> Value:
    if kind == "real" and isinstance(cell, int):  # JSON has one kind of number
        cell = float(str(cell))
    return value_of(cell, Column("", "", SQL_TYPES[kind]))
