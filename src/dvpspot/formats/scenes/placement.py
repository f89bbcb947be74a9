"""Where an image lies in the scene that its metadata describes, and which of two RPCs is its own."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import rasterio
from rasterio.io import DatasetReader

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import descriptions, entries, map_grid, nitf_chip, rpc_text
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.header import Header, NoSensorModelError
from dvpspot.sensors.model import SensorModel
from dvpspot.sensors.rpc import RpcModel
from dvpspot.sensors.viewing import centre_pixel, locate, project

_FIRST_TILE = re.compile(r"[_-]R0*1C0*1(?!\d)", re.IGNORECASE)
# Some vendors normalise by a little more than half the scene: Maxar by up to 800 px more.
_SPAN_TOLERANCE = 0.1
_SAME_PX = 0.5  # an NITF header rounds its RPCs
_MAX_REFINEMENT_PX = 100.0


class Window(NamedTuple):
    """An image's top-left corner and the size of its pixels, in the pixels of its scene."""

    corner: tuple[float, float] = (0, 0)
    step: tuple[float, float] = (1, 1)

    def cut(self, model: Any, cols: int, rows: int) -> SensorModel:
        whole = self == Window() and (model.cols, model.rows) == (cols, rows)
        cut: SensorModel = model if whole else model.cropped(self.corner, self.step, cols, rows)
        return cut


def own_rpc(image: Entry) -> RpcModel | None:
    """From the image's own tags. GDAL would prefer a file beside it, so it is shown none."""
    with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"), entries.image_file(image).open() as dataset:
        fields = dataset.tags(ns="RPC")
    try:
        return rpc_text.model_from_fields(fields, str(image)) if fields else None
    except DvpspotError:
        return None


def recorded_window(dataset: DatasetReader) -> Window | None:
    """A geotransform in pixels with no CRS is how OTB and CARS record a crop's place in the full scene."""
    grid = dataset.transform
    if dataset.crs or grid.is_identity or grid.b or grid.d or min(grid.a, grid.e) <= 0:
        return None
    return Window((grid.c, grid.f), (grid.a, grid.e))


def window_between(part: RpcModel, whole: RpcModel) -> Window | None:
    """GDAL crops an RPC by shifting and scaling its pixels, and leaves the rest as it was."""
    terms = [np.r_[rpc.offsets[:3], rpc.scales[:3], rpc.coefficients.ravel()] for rpc in (part, whole)]
    if not np.allclose(terms[0], terms[1], rtol=1e-9, atol=1e-13):
        return None
    step = whole.scales[3:] / part.scales[3:]
    corner = whole.offsets[3:] + 0.5 - (part.offsets[3:] + 0.5) * step
    return Window(tuple(corner.round(6).tolist()), tuple(step.round(9).tolist())) if min(step) > 0 else None


def placed(image: Entry, whole: Header, source: Entry | None, own: RpcModel | None) -> Header:
    """The header of the image itself. `whole` was read from `source`, or else from the image's own tags."""
    with entries.image_file(image).open() as dataset:
        if nitf_chip.is_chip(dataset):
            window = Window(*nitf_chip.chip_window(dataset, str(image)))
            header = replace(whole, model=window.cut(whole.model, dataset.width, dataset.height))
        elif source and own:
            header = _the_fitting_one(dataset, image, whole, source, own)
        else:
            header = _fitted(dataset, image, whole, of_sidecar=source is not None)
        if map_grid.is_resampled_from(dataset, header.model):
            raise NoSensorModelError(
                f"{image} is orthorectified, on a map grid that its RPCs do not describe: stereo needs the "
                "raw scene (if this is one, remove its CRS and geotransform)."
            )
        error = {"ERR_BIAS": dataset.tags(ns="RPC").get("ERR_BIAS", "")}
        tags = descriptions.tags_from((error | dataset.tags() | dataset.tags(ns="IMAGERY")).items())
    return replace(header, tags=tags | header.tags)


def _the_fitting_one(
    dataset: DatasetReader, image: Entry, whole: Header, source: Entry, own: RpcModel
) -> Header:
    """Of the image's own RPCs and a sidecar's, which may be a refinement of them, or a whole scene's."""
    size = dataset.width, dataset.height
    try:
        beside = _fitted(dataset, image, whole, of_sidecar=True)
    except DvpspotError:
        beside = None
    window = window_between(own, whole.rpc) if whole.rpc else None
    if beside and window == Window():
        return beside
    by_tags = _fitted(dataset, image, replace(whole, model=own, rpc=own, size_stated=False), of_sidecar=False)
    if beside:
        ground = locate(by_tags.model, centre_pixel(by_tags.model), own.nominal_height_m)
        apart_px = float(np.linalg.norm(project(beside.model, ground) - centre_pixel(by_tags.model)))
        if apart_px < _SAME_PX or (window and window == recorded_window(dataset)):
            return beside
        is_cut = _is_a_cut(window) if window else not apart_px < _MAX_REFINEMENT_PX
        if not is_cut or _spans(whole, size):
            return beside.noting(
                f"{source.name} is used, and not the RPC tags of {image.name}, {apart_px:.1f} px from it."
            )
    if window:
        col, row = window.corner
        return replace(whole, model=window.cut(whole.model, *size)).noting(
            f"{source.name} describes a whole scene, so {image.name} is placed by its own RPC tags: "
            f"it is a crop from column {col:g}, row {row:g}."
        )
    note = f"{source.name} does not fit {image.name}, so the RPCs in the image's own tags are used."
    return replace(by_tags, notes=(note,))


def _is_a_cut(window: Window) -> bool:
    """An image is cut at whole pixels inside its scene, where a refined RPC is shifted by any amount."""
    corner = np.array(window.corner)
    return window.step != (1, 1) or bool((corner >= 0).all() and np.allclose(corner, corner.round(), 0, 1e-3))


def _spans(whole: Header, size: tuple[int, int]) -> bool:
    """Maxar pads the size that it states of an NITF, but centres the RPCs on the pixels."""
    sizes = [np.array([whole.model.cols, whole.model.rows])]
    if whole.rpc and np.allclose(whole.rpc.offsets[3:], whole.rpc.scales[3:], rtol=0, atol=2):
        sizes.append(2 * whole.rpc.offsets[3:] + 1)
    return any(np.allclose(size, each, rtol=0, atol=2) for each in sizes)


def _fitted(dataset: DatasetReader, image: Entry, whole: Header, of_sidecar: bool) -> Header:
    """Count pixels from this file's corner, or refuse if its place in the scene is unknown.

    A file that states the scene's size describes the full scene. Other RPCs do so only if nobody has shifted
    them, as GDAL does when it crops; until then their pixel offsets and scales are both half the scene.
    """
    cols, rows, model = dataset.width, dataset.height, whole.model
    size, scene = np.array([cols, rows]), np.array([model.cols, model.rows])
    window = recorded_window(dataset)
    if whole.size_stated or whole.rpc is None:
        is_crop, misfit = window is not None, not _spans(whole, (cols, rows))
    else:
        centre, half = whole.rpc.offsets[3:], np.abs(whole.rpc.scales[3:])
        described = of_sidecar and descriptions.size_of(whole.tags) == (model.cols, model.rows)
        is_crop = (described or np.allclose(centre, half, rtol=0, atol=2)) and bool((size < scene - 2).any())
        shifted_by_offset = window and np.allclose(centre + window.corner, half, rtol=0, atol=2)
        # RPCs in the image's own tags were written for it, and a first tile starts where its scene does.
        misfit = (
            bool(of_sidecar or window)
            and not (shifted_by_offset or _FIRST_TILE.search(image.name))
            and (described or np.allclose(centre, half, rtol=_SPAN_TOLERANCE))
            and not any(np.allclose(size, each, rtol=_SPAN_TOLERANCE) for each in (scene, 2 * centre))
        )
    if window and is_crop:
        return replace(whole, model=window.cut(model, cols, rows))
    if misfit and (size > scene + 2).any():
        raise DvpspotError(
            f"{image} is {cols} × {rows} pixels, but its RPCs describe {model.cols} × {model.rows}: "
            "they belong to another image."
        )
    if misfit:
        raise DvpspotError(
            f"{image} is {cols} × {rows} pixels of a {model.cols} × {model.rows} scene, but does not say "
            "where in it: a crop needs its offset as a geotransform with no CRS, or RPCs in its own tags."
        )
    return replace(whole, model=Window().cut(model, cols, rows))
