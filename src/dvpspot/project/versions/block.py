"""The scenes, the points and the orientation as records.

Their stores just write their tables. Triggers of this connection note the rows, and each transaction ends by
making versions of them. When heads move, the tables are written from those.
"""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.project.database import Database
from dvpspot.project.point_store import POINTS_CHANGED
from dvpspot.project.scene_store import COVARIANCE, ORIENTATION
from dvpspot.project.versions.log import VersionLog
from dvpspot.project.versions.merging import changed_fields
from dvpspot.project.versions.point_states import PointStates
from dvpspot.project.versions.rules import MODELS, SOLVED
from dvpspot.project.versions.version import INCIDENTAL, Move, Record, State, derived_id, now
from dvpspot.sensors.records import load_model
from dvpspot.signals import Signal

IN_FORCE = Record("orientation", "")  # its other keys are stamps
_SETTINGS = (ORIENTATION, COVARIANCE, "orientation_settings")
_STAMP, _DETAILS, _REMOVED = "orientation:", "scene:", "removed"
_FILES = f"{INCIDENTAL}files"  # of a scene: where they were for whoever added it. Each copy has its own.
_POINTS = f"{INCIDENTAL}points"  # of an orientation: a digest of those that it was solved with
_NOTED = {  # by table: the kind and key of a row's record
    "gpkgdvp_points": "SELECT 'point', ROW.id",
    "gpkgdvp_measurements": "SELECT 'point', ROW.id",
    "gpkgdvp_scenes": "SELECT 'block', ''",
    "gpkgdvp_settings": "SELECT 'block', '' WHERE ROW.key GLOB 'orientation*' OR ROW.key GLOB 'scene:*'",
}
_ALL = "SELECT 'block', '' UNION SELECT 'point', id FROM gpkgdvp_points"


class BlockRecords:
    def __init__(self, database: Database, log: VersionLog, ground: Callable[[], GroundSystem]) -> None:
        """`ground` reads the file, since a transaction may have changed it."""
        self._database, self._log, self._points = database, log, PointStates(database, ground)
        self._settings = database.settings
        self.followed: Signal[[]] = Signal()  # the tables have changed, and the stores must read them again
        log.follow("scene", self._follow_scenes)
        log.follow("orientation", self._follow_orientation)
        log.follow("point", self._follow_points)

    def start(self) -> None:
        """A project that has no such records yet gets its first."""
        run = self._database.query
        if run("PRAGMA query_only")[0][0] or not run(
            "SELECT 1 FROM sqlite_master WHERE name = 'gpkgdvp_heads'"
        ):
            return
        run("CREATE TEMP TABLE IF NOT EXISTS noted (kind TEXT, key TEXT)")
        for table, noted in _NOTED.items():
            for event, row in (("INSERT", "new"), ("UPDATE", "new"), ("DELETE", "old")):
                run(
                    f"CREATE TEMP TRIGGER IF NOT EXISTS {table}_{event} AFTER {event} ON main.{table} "
                    f"BEGIN INSERT INTO noted {noted.replace('ROW', row)}; END"
                )
        self._database.committing.connect(self._record)
        self._log.catching_up.connect(self._record)
        if not run("SELECT 1 FROM gpkgdvp_heads WHERE kind = 'scene'"):
            with suppress(DvpspotError), self._database.transaction():  # it may be read-only
                run(f"INSERT INTO noted {_ALL}")
                self._record(first=True)

    def convert(self) -> None:
        """After the ground system has changed, in the same transaction. It makes no version."""
        self._points.convert(self._log.heads("point"))

    def _record(self, first: bool = False) -> None:
        if not (noted := self._database.query("SELECT DISTINCT kind, key FROM noted")):
            return
        self._database.query("DELETE FROM noted")
        names = [key for kind, key in noted if kind == "point"]
        self._log.commit(self._points.read(names, self._log.heads("point", names)))
        if ("block", "") in noted:
            self._log.commit(self._scenes() | self._orientations("" if first else now()))

    def _scenes(self) -> dict[Record, State | None]:
        heads, states = self._log.heads("scene"), dict[Record, State | None]()
        rows = self._database.query(
            "SELECT number, name, sensor, acquired, simulated, image, delivered_model FROM gpkgdvp_scenes"
        )
        for number, name, sensor, acquired, simulated, image, model in rows:
            details = self._settings.get(_DETAILS + name, {})
            # The name and the removal go together: a removed scene's name is set aside.
            listing = {"name": name} | ({_REMOVED: details.pop(_REMOVED)} if _REMOVED in details else {})
            state = {"listing": listing, "sensor": sensor, "acquired": acquired, "simulated": bool(simulated)}
            state |= {"model": model, "colours": details.get("multispectral", {}).get("name")}
            state = _filled(state | {_FILES: {"image": image, "details": details}})
            if not (head := heads.get(str(number))) or changed_fields(head.state, state):
                states[Record("scene", str(number))] = state
        return states

    def _orientations(self, time: str) -> dict[Record, State | None]:
        rows = self._database.query("SELECT number, oriented_model FROM gpkgdvp_scenes")
        state: dict[str, Any] = {MODELS: {str(number): model for number, model in rows if model}}
        state = _filled(state | {name: self._settings.get(name) for name in _SETTINGS})
        head = self._log.head(*IN_FORCE)
        was = head.state if head and head.state else {}
        solved = was.get(SOLVED) if was.get(MODELS) == state.get(MODELS) else time
        state[_POINTS] = was.get(_POINTS) if self._settings.get(POINTS_CHANGED) else self._points_digest()
        stamps = self._database.query(
            "SELECT substr(key, ?1), value FROM gpkgdvp_settings WHERE key GLOB ?2 "
            "AND substr(key, ?1) NOT IN (SELECT key FROM gpkgdvp_heads WHERE kind = 'orientation')",
            [len(_STAMP) + 1, f"{_STAMP}?*"],
        )
        return {IN_FORCE: _filled(state | {SOLVED: solved}) if MODELS in state else None} | {
            Record("orientation", stamp): {"changes": changes} for stamp, changes in stamps
        }

    def _follow_scenes(self, moves: Sequence[Move]) -> Callable[[], None]:
        run, heads = self._database.query, self._log.heads("scene")
        states = {int(key): head.state for key, head in heads.items() if head.state}
        own = {}
        for number, name, image in run("SELECT number, name, image FROM gpkgdvp_scenes"):
            own[number] = image, self._settings.get(_DETAILS + name, {})
            self._settings.put(_DETAILS + name, None)
        run("DELETE FROM gpkgdvp_scenes")
        for number, listing in _listed({number: each["listing"] for number, each in states.items()}).items():
            state, files = states[number], states[number][_FILES]
            image, details = own.get(number, (files["image"], files["details"]))
            details = {key: value for key, value in details.items() if key != _REMOVED}
            if "multispectral" in files["details"]:
                details.setdefault("multispectral", files["details"]["multispectral"])
            told = state.get("sensor", ""), state.get("acquired"), state.get("simulated", False)
            name = listing["name"]
            load_model(state["model"])
            run(
                "INSERT INTO gpkgdvp_scenes VALUES (?, ?, ?, ?, ?, ?, ?, NULL)",
                [number, name, *told, image, state["model"]],
            )
            details |= {_REMOVED: listing[_REMOVED]} if _REMOVED in listing else {}
            self._settings.put(_DETAILS + name, details or None)
        self._write_orientation()
        return self._done()

    def _follow_orientation(self, moves: Sequence[Move]) -> Callable[[], None]:
        for _, head in moves:
            if head.record == IN_FORCE:
                self._write_orientation()
                self._compare_points()
            elif head.state:  # a stamp is kept even if its merge is undone, since a product may bear it
                self._settings.put(_STAMP + head.key, json.loads(head.state["changes"]))
        return self._done()

    def _write_orientation(self) -> None:
        head = self._log.head(*IN_FORCE)
        state = head.state if head and head.state else {}
        for model in state.get(MODELS, {}).values():
            load_model(model)  # a damaged one must fail now, and not when the project is next opened
        self._database.query(
            "UPDATE gpkgdvp_scenes SET oriented_model = "
            "(SELECT value FROM json_each(?) WHERE key = number || '')",
            [json.dumps(state.get(MODELS, {}))],
        )
        for name in _SETTINGS:
            self._settings.put(name, state.get(name))

    def _follow_points(self, moves: Sequence[Move]) -> Callable[[], None]:
        self._points.write({head.key: head.state for _, head in moves})
        self._compare_points()
        return self._done()

    def _points_digest(self) -> str:
        query = (
            "SELECT id FROM gpkgdvp_heads h CROSS JOIN gpkgdvp_versions USING (sequence) "
            "WHERE h.kind = 'point' AND state NOT NULL ORDER BY h.key"
        )
        return derived_id(self._database.query(query))

    def _compare_points(self) -> None:
        """Whoever oriented may not have had all the points that are here."""
        head = self._log.head(*IN_FORCE)
        used = (head.state or {}).get(_POINTS) if head else None
        self._settings.put(POINTS_CHANGED, used != self._points_digest() or None)

    def _done(self) -> Callable[[], None]:
        self._database.query("DELETE FROM noted")  # those rows are no edit
        return self.followed.emit


def _filled(state: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in state.items() if value}


def _listed(listings: dict[int, State]) -> dict[int, State]:
    """Two sides may have given two scenes one name, or have removed all of them between them."""
    listed: dict[int, State] = {}
    for number, listing in sorted(listings.items()):
        taken = any(listing["name"].casefold() == each["name"].casefold() for each in listed.values())
        listed[number] = {**listing, "name": f"{listing['name']}-{number}"} if taken else listing
    if listed and all(_REMOVED in each for each in listed.values()):
        listed[min(listed)] = {"name": f"scene-{min(listed)}"}
    return listed
