"""The project's control, check and tie points, with undo and redo."""

from collections.abc import Iterable, Mapping
from sqlite3 import Connection
from typing import Any, TypeVar

from dvpspot.orientation.points import GroundPoint, Measurement, PointSet, RayKey
from dvpspot.project.database import Database
from dvpspot.signals import Signal

POINTS_CHANGED = "points_changed"  # a setting, which the next orientation clears
_UNDO_STEPS, _FEWEST_UNDO_STEPS = 200, 20
_UNDO_MEASUREMENTS = 2_000_000  # each step holds a whole set: about 100 MB in all
_Row = tuple[Any, ...]
_Key = TypeVar("_Key")


class PointStore:
    def __init__(self, database: Database, scene_numbers: Mapping[str, int]) -> None:
        self._database, self._numbers = database, scene_numbers
        self.current = self._read()
        self._done: list[tuple[str, PointSet]] = []
        self._undone: list[tuple[str, PointSet]] = []
        self.changed: Signal[[]] = Signal()

    def edit(self, label: str, points: PointSet) -> None:
        """Make `points` the project's, as one undoable action."""
        if points != self.current:
            self._done.append((label, self._store(points)))
            affordable = _UNDO_MEASUREMENTS // max(len(points.measurements), 1)
            del self._done[: -min(_UNDO_STEPS, max(affordable, _FEWEST_UNDO_STEPS))]
            self._undone.clear()
            self.changed.emit()

    @property
    def undo_label(self) -> str | None:
        return self._done[-1][0] if self._done else None

    @property
    def redo_label(self) -> str | None:
        return self._undone[-1][0] if self._undone else None

    def undo(self) -> None:
        self._travel(self._done, self._undone)

    def redo(self) -> None:
        self._travel(self._undone, self._done)

    def refresh(self) -> None:
        """Take up what another program has stored. Edits write only their own rows, so none is lost."""
        if (stored := self._read()) != self.current:
            self.current = stored
            self._done.clear()
            self._undone.clear()
            self.changed.emit()

    def _travel(self, source: list[tuple[str, PointSet]], target: list[tuple[str, PointSet]]) -> None:
        if source:
            label, points = source[-1]
            target.append((label, self._store(points)))
            source.pop()
            self.changed.emit()

    def _store(self, points: PointSet) -> PointSet:
        """Write what differs. Returns the previous set."""
        old = self.current
        rays = [*_differing(old.measurements, points.measurements), *(old.rays_off ^ points.rays_off)]
        names = [
            *_differing(old.ground, points.ground),
            *(name for name, _ in rays),
            *(old.off ^ points.off),
            *(old.automatic ^ points.automatic),
        ]
        point_rows = {(name,): self._point_row(points, name) for name in dict.fromkeys(names)}
        ray_rows = {(name, self._numbers[scene]): _ray_row(points, (name, scene)) for name, scene in rays}
        with self._database.transaction() as connection:
            _update(connection, "gpkgdvp_points", ("id",), point_rows)
            _update(connection, "gpkgdvp_measurements", ("id", "scene"), ray_rows)
            self._database.settings.put(POINTS_CHANGED, True)
        self.current = points
        return old

    def _point_row(self, points: PointSet, name: str) -> _Row | None:
        switches = (name not in points.off, name in points.automatic)
        if known := points.ground.get(name):
            return (known.role, known.x, known.y, known.z, known.sigma_xy_m, known.sigma_z_m, *switches)
        if any((name, scene) in points.measurements for scene in self._numbers):
            return ("tie", None, None, None, None, None, *switches)
        return None

    def _read(self) -> PointSet:
        names = {number: name for name, number in self._numbers.items()}
        points = self._database.query("SELECT * FROM gpkgdvp_points ORDER BY rowid")
        rays = self._database.query("SELECT * FROM gpkgdvp_measurements ORDER BY rowid")
        rays = [row for row in rays if row[1] in names]  # a colleague may have measured in a removed scene
        return PointSet(
            {row[0]: GroundPoint(*row[:7]) for row in points if row[1] != "tie"},
            {(name, names[scene]): Measurement(name, names[scene], *rest) for name, scene, *rest, _ in rays},
            frozenset(row[0] for row in points if not row[7]),
            frozenset((row[0], names[row[1]]) for row in rays if not row[5]),
            frozenset(row[0] for row in points if row[8]),
        )


def _differing(old: Mapping[_Key, object], new: Mapping[_Key, object]) -> list[_Key]:
    """An edit shares what it leaves alone with the set before it, so identity tells, and is quick."""
    if old is new:
        return []
    return [key for key, each in new.items() if old.get(key) is not each] + [
        key for key in old if key not in new
    ]


def _ray_row(points: PointSet, key: RayKey) -> _Row | None:
    ray = points.measurements.get(key)
    return (ray.col, ray.row, ray.sigma_px, key not in points.rays_off) if ray else None


def _update(
    connection: Connection, table: str, keys: Iterable[str], rows: Mapping[_Row, _Row | None]
) -> None:
    """`rows` are by primary key. None deletes one."""
    where = " AND ".join(f"{key} = ?" for key in keys)
    connection.executemany(f"DELETE FROM {table} WHERE {where}", [key for key in rows if not rows[key]])
    if changed := [(*key, *row) for key, row in rows.items() if row]:
        columns = [row[1] for row in connection.execute(f"PRAGMA table_info({table})")]
        connection.executemany(
            f"INSERT INTO {table} VALUES ({', '.join('?' * len(columns))}) ON CONFLICT DO UPDATE SET "
            + ", ".join(f'"{column}" = excluded."{column}"' for column in columns),
            changed,
        )
