"""The files of a delivery, alike in a folder and in a zip archive, found in any letter case."""

import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path, PurePosixPath, PureWindowsPath

from dvpspot.errors import DvpspotError
from dvpspot.formats.text import decode
from dvpspot.imagery.image_file import BilLayout, ImageFile
from dvpspot.imagery.sidecars import require_inside

Entry = Path | zipfile.Path

IMAGE_SUFFIXES = (".tif", ".tiff", ".jp2", ".ntf", ".nitf")
MAX_METADATA_BYTES = 200_000_000
MAX_FILES = 20_000  # of a folder with those below it, or of an archive
_MAX_DEPTH = 6
_UNREADABLE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError)


def suffix(entry: Entry) -> str:
    return PurePosixPath(entry.name).suffix.lower()


def stem(entry: Entry) -> str:
    return PurePosixPath(entry.name).stem


def size_bytes(entry: Entry) -> int:
    return entry.stat().st_size if isinstance(entry, Path) else entry.root.getinfo(entry.at).file_size


def children(folder: Entry) -> list[Entry]:
    try:
        entries: list[Entry] = list(folder.iterdir())
    except OSError as error:
        raise DvpspotError(f"The folder {folder} cannot be read: {error.strerror}.") from error
    visible = (entry for entry in entries if not entry.name.startswith((".", "__MACOSX")))
    return sorted(visible, key=lambda entry: entry.name)


def archive(path: Path) -> Entry:
    root = zipfile.Path(path)
    _require_few(len(root.root.infolist()), path)
    return root


def files_below(folder: Entry) -> list[Entry]:
    """A link to a folder is not followed."""
    found = list(islice(_walk(folder, _MAX_DEPTH), MAX_FILES + 1))
    _require_few(len(found), folder)
    return [entry for entry in found if entry.is_file()]


def _walk(folder: Entry, depth: int) -> Iterator[Entry]:
    for entry in children(folder):
        yield entry
        if depth and entry.is_dir() and not (isinstance(entry, Path) and entry.is_symlink()):
            yield from _walk(entry, depth - 1)


def _require_few(count: int, folder: Entry) -> None:
    if count > MAX_FILES:
        raise DvpspotError(f"{folder} holds over {MAX_FILES:,} files, too many for a delivery.")


def parent(entry: Entry) -> Entry:
    return entry.parent  # type: ignore[return-value]


def beside(entry: Entry, *names: str) -> Entry | None:
    """The first of `names` that is a file in the same folder."""
    present = {other.name.lower(): other for other in children(parent(entry))}
    found = (present[name.lower()] for name in names if name.lower() in present)
    file = next((other for other in found if other.is_file()), None)
    if isinstance(file, Path) and isinstance(entry, Path):
        # The user may have linked a scene's files into a working folder, one by one.
        require_inside(file, entry.parent, entry.resolve().parent)
    return file


def is_at_home(file: Entry, neighbour: Entry) -> bool:
    """Whether a file that nothing names may be looked into: a link that leads elsewhere is passed over."""
    if not (isinstance(file, Path) and isinstance(neighbour, Path) and file.is_symlink()):
        return True
    return any(
        file.resolve().is_relative_to(each) for each in (file.parent.resolve(), neighbour.resolve().parent)
    )


def image_beside(entry: Entry, name: str) -> Entry | None:
    """The image of that name; or, if it was converted to another format, of that stem."""
    return beside(entry, name, *(PurePosixPath(name).stem + ending for ending in IMAGE_SUFFIXES))


def bare_name(path: str) -> str:
    """Only a file's name is taken from metadata, so that it cannot point outside the delivery."""
    return PureWindowsPath(path.strip()).name


def folder_name(entry: Entry) -> str:
    """The name of the nearest folder or archive that is not called what every SPOT scene's is."""
    path = Path(str(entry)).absolute()
    for folder in (path.resolve() if ".." in path.parts else path).parents:
        if not (folder.name.upper().startswith("SCENE") and folder.name[5:].isdigit()):
            return folder.stem if folder.suffix.lower() == ".zip" else folder.name or stem(entry)
    return stem(entry)


def read_metadata(entry: Entry) -> bytes:
    try:
        if not size_bytes(entry):
            raise DvpspotError(f"{entry} is empty.")
        if size_bytes(entry) > MAX_METADATA_BYTES:
            raise DvpspotError(
                f"{entry} is larger than {MAX_METADATA_BYTES // 10**6} MB, too large for metadata."
            )
        return entry.read_bytes()
    except _UNREADABLE as error:
        raise _unreadable(entry, error) from error


def opening_text(entry: Entry) -> str:
    """Enough of a file to tell its format."""
    try:
        with entry.open("rb") as stream:
            return decode(stream.read(16_384))
    except _UNREADABLE as error:
        raise _unreadable(entry, error) from error


def _unreadable(entry: Entry, error: Exception) -> DvpspotError:
    return DvpspotError(f"{entry} cannot be read: {getattr(error, 'strerror', None) or error}.")


def image_file(entry: Entry, bil: BilLayout | None = None) -> ImageFile:
    if isinstance(entry, Path):
        return ImageFile(entry.absolute(), None, bil)
    return ImageFile(Path(str(entry.root.filename)).absolute(), entry.at, bil)
