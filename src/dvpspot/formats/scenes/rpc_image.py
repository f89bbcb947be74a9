"""An image, whole or cropped, with its geometry in its own tags or in a file beside it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import (
    airbus_dimap,
    descriptions,
    entries,
    kinds,
    maxar,
    placement,
    rpc_files,
    rpc_text,
    spot_dimap,
)
from dvpspot.formats.scenes.entries import IMAGE_SUFFIXES, Entry
from dvpspot.formats.scenes.header import Header, NoSensorModelError
from dvpspot.formats.scenes.kinds import Kind
from dvpspot.imagery.raster import Raster
from dvpspot.imagery.scene import Scene
from dvpspot.sensors.rpc import RpcModel


def read_scene(image: Entry, sidecar: Entry | None = None) -> Scene:
    file, own = entries.image_file(image), placement.own_rpc(image)
    name = entries.stem(image)
    tags = descriptions.tags_beside(image, name)
    faults: list[DvpspotError] = []
    whole = source = None
    for each in [sidecar] if sidecar else rpc_files.of_image(image):
        try:
            if rpc_files.holds_geometry(each):
                whole, source = rpc_files.read_header(each), each
                break
            tags |= descriptions.tags_from(rpc_files.read_fields(each).items())
        except NoSensorModelError:
            raise
        except DvpspotError as fault:
            faults.append(fault)
    rpc = own or (whole.rpc if whole else None)
    has_orbit = whole is not None and whole.model is not whole.rpc
    if rpc and not has_orbit and (cut_from := next(_scenes_it_was_cut_from(image, rpc, source), None)):
        (source, whole), own = cut_from, rpc
    with file.open() as dataset:
        on_a_map, count = dataset.crs and not dataset.transform.is_identity, dataset.count
        noted = {} if whole or own or faults else dataset.tags(ns="RPC")  # in its .aux.xml
    if whole is None and (own or noted):
        rpc = own or rpc_text.model_from_fields(noted, str(image))
        whole = Header(name, rpc, {}, rpc=rpc, size_stated=False)
    if whole is None and faults:
        raise faults[0]
    if whole is None and not on_a_map:
        if crop := spot_dimap.read_crop(image):
            return crop
        source, whole = next(_lone_sidecar(image), (None, None))
    if whole is None:
        raise NoSensorModelError(
            f"{image} is orthorectified or map-projected, with no sensor model: stereo needs the raw scene."
            if on_a_map
            else f"{image} has no sensor model: no RPC in its tags, "
            "and no .geom, .rpc, .RPB, _RPC.TXT, .XML or .DIM file beside it."
        )
    header = placement.placed(image, replace(whole, name=name, tags=tags | whole.tags), source, own)
    header = header.noting(*(f"{fault} The scene opens without that file." for fault in faults))
    return header.scene(Raster(file, maxar.shown_bands(header.tags, count) or _stated_colours(tags, count)))


def _scenes_it_was_cut_from(
    image: Entry, rpc: RpcModel, sidecar: Entry | None
) -> Iterator[tuple[Entry, Header]]:
    """A crop that is kept in its delivery's folder, under any name, is known by its coefficients."""
    beside = entries.children(entries.parent(image))
    products = kinds.neighbours(image, Kind.AIRBUS_PRODUCT, Kind.CNES_PRODUCT, Kind.MAXAR_XML)
    products += [
        each for each in beside if entries.suffix(each) == ".eph" and entries.is_at_home(each, image)
    ]
    for each in products:
        with suppress(DvpspotError):
            reader = airbus_dimap if kinds.kind_of(each) is Kind.AIRBUS_PRODUCT else rpc_files
            whole = reader.read_rpc(each)
            window = placement.window_between(rpc, whole) if whole else None
            if window and not (sidecar and window == placement.Window()):
                yield each, reader.read_header(each)


def _lone_sidecar(image: Entry) -> Iterator[tuple[Entry, Header]]:
    """One image and one RPC file of its size, alone in a folder, belong together whatever their names."""
    images = [
        each for each in entries.children(entries.parent(image)) if entries.suffix(each) in IMAGE_SUFFIXES
    ]
    sidecars = kinds.neighbours(image, *kinds.WITH_RPC)
    if len(images) == len(sidecars) == 1:
        with suppress(DvpspotError), entries.image_file(image).open() as dataset:
            header = rpc_files.read_header(sidecars[0])
            if np.allclose((header.model.rows, header.model.cols), dataset.shape, rtol=0.01):
                note = (
                    f"{sidecars[0].name} is taken for the geometry of {image.name}: it alone lies beside it."
                )
                yield sidecars[0], header.noting(note)


def _stated_colours(tags: descriptions.Tags, count: int) -> tuple[int, ...] | None:
    """As DIMAP 1 numbers them. Gaofen's four bands are blue, green, red and near infrared."""
    if count == 4 and descriptions.first(tags, "SATELLITEID").startswith("GF"):
        return 3, 2, 1
    order = [descriptions.first(tags, f"{colour}CHANNEL") for colour in ("RED", "GREEN", "BLUE")]
    known = set(order) & {str(band) for band in range(1, count + 1)}
    return tuple(map(int, order)) if len(known) == 3 else None
