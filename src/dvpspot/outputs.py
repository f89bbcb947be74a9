"""Writing files, and sets of files, so that they appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from dvpspot.errors import DvpspotError


@dataclass
class _FileSet:
    folders: list[Path] = field(default_factory=list)  # of scratch, to remove at the end
    moves: list[tuple[Path, Path]] = field(default_factory=list)  # a new file, and where it goes
    obsolete: list[Path] = field(default_factory=list)

    def folder_beside(self, path: Path) -> Path:
        # Not tempfile's: that folder is private, and on Windows its files would stay so when moved.
        folder = path.parent / f".dvpspot-{secrets.token_hex(4)}"
        folder.mkdir()
        self.folders.append(folder)
        return folder

    def put_in_place(self) -> None:
        """The old files step aside first, so that one that a GIS holds open is found before any is lost."""
        places = [place for _, place in self.moves]
        if folder := next(filter(Path.is_dir, places), None):
            raise DvpspotError(f"{places[-1]} cannot be written: {folder} is a folder.")
        old = [path for path in (*reversed(places), *self.obsolete) if os.path.lexists(path)]
        if len(places) == 1 and old == places:
            old = []  # one rename replaces one file, which is then never absent
        done: list[tuple[Path, Path]] = []
        try:
            for path in old:
                # Where the disk ignores case, map.PRJ has gone with map.prj.
                if os.path.lexists(path) and not path.is_dir():
                    done.append((path, path.replace(self.folder_beside(path) / path.name)))
            for made, path in self.moves:
                done.append((made, made.replace(path)))
        except BaseException as error:
            outcome = self._undo(done)
            if not isinstance(error, OSError):
                raise
            advice = " Close it in any program that has it open." * isinstance(error, PermissionError)
            raise DvpspotError(
                f"{path} cannot be written: {error.strerror or error}. {outcome}{advice}"
            ) from error

    def _undo(self, done: list[tuple[Path, Path]]) -> str:
        kept = []
        for source, moved in reversed(done):
            try:
                moved.replace(source)
            except OSError:
                if moved.parent in self.folders:
                    self.folders.remove(moved.parent)
                    kept.append(str(moved))
                else:
                    with suppress(OSError):
                        moved.unlink()
        return f"Earlier files are kept as {', '.join(kept)}." if kept else "No file was changed."


_open_set: ContextVar[_FileSet | None] = ContextVar("open_set", default=None)


@contextmanager
def together() -> Iterator[None]:
    """All that this thread stages within the block appears when the block ends, or none of it does."""
    with _file_set(_open_set.get()) as files:
        outer = _open_set.get()
        _open_set.set(files)
        try:
            yield
        finally:
            _open_set.set(outer)


@contextmanager
def staged(target: Path, obsolete: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch path named like `target`; on success move it, and any sidecars, into place.

    The `obsolete` files go at the same time. They are looked at only when the block ends.
    """
    if target.is_dir():
        raise DvpspotError(f"{target} is a folder, not a file name.")
    if not target.parent.is_dir():
        raise DvpspotError(f"{target} cannot be written: the folder {target.parent} does not exist.")
    joined = _open_set.get()
    if joined and target.parent in joined.folders:  # itself a scratch file, which the outer block awaits
        joined = None
    try:
        with _file_set(joined) as files:
            folder = files.folder_beside(target)
            yield folder / target.name
            # The main file goes last: once it is there, so are its sidecars.
            made = sorted(folder.iterdir(), key=lambda path: path.name == target.name)
            files.moves += [(path, target.parent / path.name) for path in made]
            files.obsolete += obsolete
    except OSError as error:
        raise DvpspotError(f"{target} cannot be written: {error.strerror or error}.") from error


@contextmanager
def _file_set(joined: _FileSet | None) -> Iterator[_FileSet]:
    if joined:
        yield joined
        return
    files = _FileSet()
    try:
        yield files
        files.put_in_place()
    finally:
        for folder in files.folders:
            shutil.rmtree(folder, ignore_errors=True)
