"""What tells the files of an image, as they now are, from the same files after any change."""

import hashlib
from contextlib import suppress
from pathlib import Path

from dvpspot.imagery.image_file import ImageFile

_SIDECARS = (".ovr", ".msk", ".aux", ".rrd", ".aux.xml")
_PROBES, _PROBE_BYTES = 8, 4096


def stamp_of(file: ImageFile) -> str:
    """Also of their masks and pyramids. A copy may keep a file's size and date, so some bytes are read."""
    digest = hashlib.sha256(repr((file.member, file.bil, file.tiles)).encode())
    for path in _with_sidecars([path.resolve() for path in file.paths]):
        with suppress(OSError), path.open("rb", buffering=0) as stream:
            status = path.stat()
            digest.update(repr((path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)).encode())
            for probe in range(_PROBES):
                stream.seek(max(status.st_size - _PROBE_BYTES, 0) * probe // (_PROBES - 1))
                digest.update(stream.read(_PROBE_BYTES))
    return digest.hexdigest()[:24]


def _with_sidecars(images: list[Path]) -> list[Path]:
    stems, found = tuple(f"{image.stem.lower()}." for image in images), []
    for folder in {image.parent for image in images}:
        with suppress(OSError):
            found += [
                other
                for other in folder.iterdir()
                if (name := other.name.lower()).startswith(stems) and name.endswith(_SIDECARS)
            ]
    return list(filter(Path.is_file, [*images, *sorted(found)]))
