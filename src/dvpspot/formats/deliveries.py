"""From whatever the user points at (a folder, a zip, an image, a metadata file) to its scenes."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import airbus_dimap, bundles, entries, placement, rpc_delivery, rpc_image
from dvpspot.formats.scenes.contents import Found, contents, reader_of
from dvpspot.formats.scenes.header import Header, NoSensorModelError
from dvpspot.formats.scenes.kinds import Kind, kind_of
from dvpspot.formats.scenes.scene_file import is_scene_file
from dvpspot.imagery.scene import Scene
from dvpspot.sensors.model import SensorModel

_COLOUR_MARK = re.compile(r"[_-](MSS?\d?|MS-FS|MU[LX]|M[12][AB]S)[_.-]", re.IGNORECASE)


def open_scene(path: str | PathLike[str]) -> Scene:
    """Open a raw scene from its folder, zip archive, image or metadata file."""
    scenes = open_scenes(path)
    _require_one(scenes, Path(path))
    return scenes[0]


def open_scenes(path: str | PathLike[str]) -> list[Scene]:
    """Every scene of a delivery. Of a bundle, the panchromatic one, which holds the multispectral."""
    return _scenes(contents(Path(path)))


def open_model(path: str | PathLike[str]) -> SensorModel:
    """Open a scene's geometry alone. A metadata file needs no pixels beside it.

    Pixels are counted as in `open_scene`: in the image, which may be a crop. Only a metadata file with no
    image beside it counts them in the full scene.
    """
    opened = scenes_or_headers(Path(path))
    _require_one(opened, Path(path))
    return opened[0].model


def scenes_or_headers(path: Path) -> Sequence[Scene] | Sequence[Header]:
    """A delivery's scenes; or, where their pixels cannot be had, what their metadata tells, and why."""
    found = contents(path)
    try:
        return _scenes(found)
    except DvpspotError as error:
        if any(each.image for each in found):
            raise
        headers = [header for each in found if (header := _header(each))]
        if not headers:
            raise
        if path.is_file() and _is_rpc_alone(path) and (rpc := headers[0].rpc):
            headers = [replace(headers[0], model=rpc, notes=())]
        models = [header.model for header in headers]
        return [
            each.noting(str(error)) for each in headers if not bundles.is_coarser_twin(each.model, models)
        ]


def identify(metadata: Path) -> Header:
    """What a metadata file alone says of its scene."""
    return (reader_of(metadata) or rpc_delivery).read_header(metadata)


def is_metadata(path: Path) -> bool:
    return path.is_file() and (is_scene_file(path) or kind_of(path) not in (None, Kind.VOLUME))


def _is_rpc_alone(path: Path) -> bool:
    return kind_of(path) is Kind.AIRBUS_RPC or entries.suffix(path) == ".rpb"


def _header(found: Found) -> Header | None:
    """None where the metadata does not stand by itself: an RPC file may have been shifted to its image."""
    reader = reader_of(found.file)
    if reader is None or (reader is rpc_delivery and rpc_delivery.lone_image(found.file)):
        return None
    return reader.read_header(found.file)


def _scene(found: Found) -> Scene:
    file, image = found
    reader = reader_of(file)
    if reader is None:
        return rpc_image.read_scene(file)
    try:
        return airbus_dimap.read_scene(file, image) if reader is airbus_dimap else reader.read_scene(file)
    except NoSensorModelError:
        raise
    except DvpspotError as fault:
        if not (image and placement.own_rpc(image)):
            raise
        return _noting(rpc_image.read_scene(image), f"{fault} {image.name} opens by its own RPCs.")


def _scenes(found: Sequence[Found]) -> list[Scene]:
    """Without the masks, previews and maps that have no sensor model. A bundle's colour half may be bad."""
    scenes, refusals, faults = [], [], []
    for each in found:
        try:
            scenes.append(_scene(each))
        except NoSensorModelError as refusal:
            refusals.append(refusal)
        except DvpspotError as fault:
            faults.append((each, fault))
    for each, error in faults:
        if (finer := _panchromatic_of(each, scenes)) is None:
            raise error
        scenes[finer] = _noting(scenes[finer], f"The multispectral image is left out: {error}")
    if not scenes:
        raise refusals[0]
    return _finest(bundles.bundled(scenes))


def _finest(scenes: list[Scene]) -> list[Scene]:
    """IKONOS and KOMPSAT give each colour a file of its own, which is no further view."""
    twins = {
        pan: [each for each in scenes if bundles.is_coarser_twin(each.model, [pan.model])] for pan in scenes
    }
    finest = []
    for scene, coarser in twins.items():
        if not any(scene in others for others in twins.values()):
            names = ", ".join(each.name for each in coarser)
            note = f"Left out, as the view of {scene.name} in coarser pixels: {names}."
            finest.append(_noting(scene, note) if coarser else scene)
    return finest


def _panchromatic_of(found: Found, scenes: Sequence[Scene]) -> int | None:
    """Which scene is the finer half of its bundle: by geometry, or by name where that cannot be read."""
    if not scenes:
        return None
    with suppress(DvpspotError):
        if reader := reader_of(found.file):
            model = reader.read_header(found.file).model
            twins = (i for i, scene in enumerate(scenes) if bundles.is_coarser_twin(model, [scene.model]))
            return next(twins, None)
    return 0 if _COLOUR_MARK.search(found.file.name) else None


def _noting(scene: Scene, note: str) -> Scene:
    return replace(scene, notes=(*scene.notes, note))


def _require_one(opened: Sequence[Scene] | Sequence[Header], path: Path) -> None:
    if len(opened) > 1:
        files = (str(each.raster.file) if isinstance(each, Scene) else each.name for each in opened[:4])
        names = ", ".join(file.removeprefix(str(path.absolute())).lstrip("/\\") for file in files)
        raise DvpspotError(f"{path} holds {len(opened)} scenes ({names}): give one by itself.")
