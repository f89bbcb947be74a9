"""Another project as it is now, in a scratch file, where it can be migrated and brought up to date unseen."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from dvpspot.errors import DvpspotError
from dvpspot.project import paths, schema
from dvpspot.project.database import Database, sqlite_uri
from dvpspot.project.store import ProjectStore


class Snapshot(NamedTuple):
    store: ProjectStore
    images: list[Path]  # of its scenes, as seen from the file itself
    caveat: str | None  # of what a GIS has left in it


@contextmanager
def snapshot(path: Path) -> Iterator[Snapshot]:
    """The file is not changed, and may be read-only or open in another program."""
    if not path.is_file():
        raise DvpspotError(f"The project {path} {'is a folder' if path.is_dir() else 'does not exist'}.")
    with TemporaryDirectory(prefix="dvpspot-") as folder:
        _copy(path, copy := Path(folder, path.name))
        try:
            with closing(Database(copy, known_as=path)) as database:
                schema.check(database)
                schema.hide_own_tables(database)
                ground = database.settings.get("ground")
                rows = database.query("SELECT image FROM gpkgdvp_scenes")
                images = [paths.restored(json.loads(image), path) for (image,) in rows]
                if not isinstance(ground["heights"], str):
                    grid = paths.restored(ground["heights"], path)
                    database.settings.put("ground", ground | {"heights": paths.stored(grid, copy)})
        except (ValueError, KeyError, TypeError) as error:
            raise DvpspotError(f"The project {path} is damaged: its own tables were altered.") from error
        try:
            with closing(ProjectStore(copy)) as store:
                # Its migration is no news, since it is only the scratch file's.
                store.layers.notes[:] = [each for each in store.layers.notes if ".format1" not in each]
                caveat = store.features.caveat
                yield Snapshot(store, images, caveat and caveat.replace(str(copy), str(path)))
        except DvpspotError as error:
            error.args = (str(error).replace(str(copy), str(path)),)
            raise


def _copy(path: Path, copy: Path) -> None:
    if Path(f"{path.resolve()}-wal").is_file():  # a writable connection would move that log into the file
        with suppress(sqlite3.Error):
            with closing(sqlite3.connect(f"{sqlite_uri(path.resolve())}?mode=ro", uri=True)) as connection:
                connection.execute("VACUUM INTO ?", [str(copy)])
            return
        copy.unlink(missing_ok=True)
    with closing(Database(path)) as database:
        database.query("PRAGMA query_only = OFF")
        database.query("VACUUM INTO ?", [str(copy)])
