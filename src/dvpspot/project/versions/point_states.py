"""The rows of a control, check or tie point as a state, and back.

Its coordinates are one field, which names their system. Each scene's measurement is a field.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.project.database import Database
from dvpspot.project.versions import shapes
from dvpspot.project.versions.rules import AUTOMATIC, GROUND, RAY
from dvpspot.project.versions.version import Record, State, Version
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.records import load_model
from dvpspot.sensors.viewing import locate

_AMONG = "WHERE id IN (SELECT value FROM json_each(?))"
_Xyz = list[float | None]


class PointStates:
    def __init__(self, database: Database, ground: Callable[[], GroundSystem]) -> None:
        self._database, self._ground = database, ground

    def read(self, names: Sequence[str], heads: Mapping[str, Version]) -> dict[Record, State | None]:
        """Coordinates that have only been converted to another system keep the head's field."""
        listed, states = [json.dumps(list(names))], dict[str, dict[str, Any]]()
        points = self._database.query(f"SELECT * FROM gpkgdvp_points {_AMONG} ORDER BY rowid", listed)
        systems = self._systems() if any(row[1] != "tie" for row in points) else None
        for name, role, x, y, z, sigma_xy, sigma_z, used, automatic in points:
            states[name] = {"used": bool(used)}
            states[name] |= {AUTOMATIC: True} if automatic else {}
            if systems and role != "tie":
                ground = {"xyz": [x, y, z], "sigmas": [sigma_xy, sigma_z], "system": systems.own}
                was = (head := (heads[name].state or {}) if name in heads else {}).get(GROUND)
                if was and was["sigmas"] == ground["sigmas"] and systems.is_converted(head, [x, y, z]):
                    ground = was
                states[name] |= {"role": role, GROUND: ground}
        for name, scene, *ray in self._database.query(f"SELECT * FROM gpkgdvp_measurements {_AMONG}", listed):
            if name in states:
                states[name][f"{RAY}{scene}"] = ray
        return {Record("point", name): states.get(name) for name in (*states, *names)}

    def write(self, states: Mapping[str, State | None]) -> None:
        systems = self._systems() if any(each and GROUND in each for each in states.values()) else None
        points, rays = [], []
        for name, state in states.items():
            state = state or {}
            own = [(name, int(key[1:]), *ray) for key, ray in state.items() if key[0] == RAY]
            switches = state.get("used", True), bool(state.get(AUTOMATIC))
            if systems and (ground := state.get(GROUND)):
                role = state.get("role", "control")
                points.append((name, role, *systems.xyz(state), *ground["sigmas"], *switches))
            elif own:
                points.append((name, "tie", *[None] * 5, *switches))
            rays += own
        with self._database.transaction() as connection:
            for table in ("gpkgdvp_points", "gpkgdvp_measurements"):
                connection.execute(f"DELETE FROM {table} {_AMONG}", [json.dumps(list(states))])
            connection.executemany("INSERT INTO gpkgdvp_points VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", points)
            connection.executemany("INSERT INTO gpkgdvp_measurements VALUES (?, ?, ?, ?, ?, ?)", rays)

    def convert(self, heads: Mapping[str, Version]) -> None:
        """Put the rows in the project's new system, from the coordinates as they were given."""
        systems, states = self._systems(), {name: head.state or {} for name, head in heads.items()}
        rows = [(*systems.xyz(state), name) for name, state in states.items() if GROUND in state]
        for *xyz, name in rows:
            if not np.isfinite([each for each in xyz if each is not None]).all():
                raise DvpspotError(f"The point {name} has no position in {self._ground().crs_title}.")
        with self._database.transaction() as connection:
            connection.executemany("UPDATE gpkgdvp_points SET x = ?, y = ?, z = ? WHERE id = ?", rows)

    def _systems(self) -> "_Systems":
        return _Systems(self._ground(), cache(self._model))

    def _model(self, number: int) -> SensorModel | None:
        rows = self._database.query("SELECT delivered_model FROM gpkgdvp_scenes WHERE number = ?", [number])
        return load_model(rows[0][0]) if rows else None


class _Systems:
    def __init__(self, ground: GroundSystem, model: Callable[[int], SensorModel | None]) -> None:
        self._model = model
        self._ground, self.own = ground, shapes.packed_system(ground).decode()
        self._others: dict[str, GroundSystem] = {}

    def xyz(self, state: State) -> _Xyz:
        """In the project's system."""
        ground = state[GROUND]
        given: _Xyz = ground["xyz"]
        if (name := ground["system"]) == self.own:
            return given
        if name not in self._others:
            self._others[name] = shapes.unpacked_system(name.encode(), self._ground)
        xyz, source = np.array(given, float), self._others[name]
        if given[0] is None:
            xyz[:2] = source.from_geographic(self._place(state, given[2] or 0.0))[:2]
        xyz = np.nan_to_num(xyz)
        converted = source.convert(xyz, self._ground).tolist()
        return [None if was is None else each for was, each in zip(given, converted, strict=True)]

    def _place(self, state: State, height_m: float) -> Floats:
        """A height point's on the geoid: by a ray as delivered, which all copies share; else the middle."""
        for key in sorted(key for key in state if key[0] == RAY):
            model = self._model(int(key[1:]))
            if model and np.isfinite(place := locate(model, state[key][:2], height_m)).all():
                return place
        return np.array([*(self._ground.near or (0, 0)), 0.0])

    def is_converted(self, state: State, xyz: _Xyz) -> bool:
        if state[GROUND]["system"] == self.own:
            return False
        one, other = np.array(self.xyz(state), float), np.array(xyz, float)
        return bool(np.isclose(one, other, 0, shapes.same_place(self._ground), equal_nan=True).all())
