"""SPOT 1-5 level 1A in DIMAP version 1. DIMAP counts columns, rows and detectors from 1."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np
from rasterio.io import DatasetReader

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import descriptions, entries, kinds, rpc_files
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.header import Header, NoSensorModelError
from dvpspot.formats.scenes.kinds import Kind
from dvpspot.formats.scenes.placement import Window, own_rpc, recorded_window
from dvpspot.formats.scenes.xml_document import XmlNode
from dvpspot.imagery.image_file import BilLayout
from dvpspot.imagery.raster import Raster
from dvpspot.imagery.scene import Scene
from dvpspot.sensors.camera import LineCamera
from dvpspot.sensors.orbit_attitude import Acquisition, OrbitAttitudeModel
from dvpspot.sensors.platform import Attitude, Ephemeris

SIMULATED_PRODUCER = "dvpspot simulator"
_ANGLES = ("ROLL", "PITCH", "YAW")
_SOURCE = "Dataset_Sources/Source_Information/Scene_Source/"
_STAMP = "Data_Strip/Sensor_Configuration/Time_Stamp/"
_RESAMPLED_LEVEL = re.compile(r"L?(1B|2[AB]?|3[AB]?|ORTHO.*)", re.IGNORECASE)


def holds_geometry(metadata: Entry) -> bool:
    """Whether it is a raw SPOT scene's. The DIMAP of other products only describes an image that has RPCs."""
    try:
        document = XmlNode.parse(metadata)
        _require_raw_spot(document)
    except DvpspotError:
        return False
    return bool(document.all("Data_Strip") or document.optional(_SOURCE + "MISSION"))


def describing(image: Entry) -> Entry | None:
    """The DIMAP beside an image that is its own; but not one without geometry, if the image has RPCs."""
    for metadata in kinds.neighbours(image, Kind.DIMAP_1):
        named = descriptions.describes(metadata, entries.stem(image))
        with suppress(DvpspotError):
            named = named or str(_image(XmlNode.parse(metadata), metadata)) == str(image)
        if named and (holds_geometry(metadata) or not (rpc_files.of_image(image) or own_rpc(image))):
            return metadata
    return None


def read_header(metadata: Entry) -> Header:
    document = XmlNode.parse(metadata)
    model = _model(document)
    mission, index, instrument, unit, mode = (
        document.optional(_SOURCE + tag)
        for tag in ("MISSION", "MISSION_INDEX", "INSTRUMENT", "INSTRUMENT_INDEX", "SENSOR_CODE")
    )
    told = {
        "SENSOR": " ".join(f"{mission or 'SPOT'} {index} {instrument}{unit} {mode}".split()),
        "ACQUIRED": document.text(_STAMP + "SCENE_CENTER_TIME"),
    } | {tag: document.optional(_SOURCE + tag) for tag in ("SUN_ELEVATION", "SUN_AZIMUTH")}
    generic = entries.stem(metadata).upper() == "METADATA"
    return Header(
        entries.folder_name(metadata) if generic else entries.stem(metadata),
        model,
        descriptions.tags_from(told.items()),
        simulated=document.optional("Production/DATASET_PRODUCER_NAME") == SIMULATED_PRODUCER,
    )


def read_scene(metadata: Entry) -> Scene:
    document = XmlNode.parse(metadata)
    _require_raw_spot(document)
    return _scene(document, metadata, _image(document, metadata))


def read_crop(image: Entry) -> Scene | None:
    """An image of any name that keeps the tie points of a scene in its folder."""
    for metadata in filter(holds_geometry, kinds.neighbours(image, Kind.DIMAP_1)):
        document = XmlNode.parse(metadata)
        with entries.image_file(image).open() as dataset:
            if _window_by_tie_points(document, dataset):
                return replace(_scene(document, metadata, image), name=entries.stem(image))
    return None


def _require_raw_spot(document: XmlNode) -> None:
    if document.element.tag != "Dimap_Document":
        raise DvpspotError(f"{document.source} is not a DIMAP file.")
    if document.all("Geoposition/Geoposition_Insert") and not document.all("Data_Strip"):
        raise NoSensorModelError(
            f"{document.source} is orthorectified or map-projected: stereo needs the raw level 1A."
        )
    # Other satellites' DIMAP has the same tags for other axes and angles, and other names for its levels.
    mission = document.optional(_SOURCE + "MISSION")
    if mission and not mission.upper().startswith("SPOT"):
        raise DvpspotError(
            f"{document.source} describes a {mission} scene: only SPOT 1-5 is read without RPCs, "
            "and there are none beside it."
        )
    level = document.optional("Data_Processing/PROCESSING_LEVEL")
    level = level or document.optional("Metadata_Id/METADATA_PROFILE").partition("SPOTSCENE_")[2]
    if _RESAMPLED_LEVEL.fullmatch(level) or (
        level != "1A" and document.all("Geoposition/Geoposition_Insert")
    ):
        raise NoSensorModelError(
            f"{document.source} is a level {level or '2'} product, already resampled: "
            "stereo needs the raw level 1A."
        )


def _model(document: XmlNode) -> OrbitAttitudeModel:
    _require_raw_spot(document)
    epoch = document.time(_STAMP + "SCENE_CENTER_TIME")
    cols, rows = (document.count(f"Raster_Dimensions/{tag}") for tag in ("NCOLS", "NROWS"))
    centre_row, period = (
        document.number(_STAMP + "SCENE_CENTER_LINE") - 1,
        document.number(_STAMP + "LINE_PERIOD"),
    )
    ephemeris, attitude = _ephemeris(document, epoch), _attitude(document, epoch)
    _, camera = _reference_camera(_cameras(document), cols)
    acquisition = Acquisition(cols, rows, centre_row, period, ephemeris, attitude, camera)
    if fault := acquisition.fault():
        raise DvpspotError(f"{document.source}: {fault}.")
    return OrbitAttitudeModel(acquisition)


def _series(records: list[XmlNode], epoch: datetime, *tags: str) -> tuple[Floats, Floats]:
    """Times and values of the records not flagged out of range, in order, each time once."""
    usable = [record for record in records if record.optional("OUT_OF_RANGE").upper() != "Y"]
    times = np.array([(record.time("TIME") - epoch).total_seconds() for record in usable])
    values = np.array([record.numbers(*tags) for record in usable]).reshape(-1, len(tags))
    times, first = np.unique(times, return_index=True)
    return times, values[first]


def _ephemeris(document: XmlNode, epoch: datetime) -> Ephemeris:
    tags = [f"{vector}/{axis}" for vector in ("Location", "Velocity") for axis in "XYZ"]
    times, states = _series(document.all("Data_Strip/Ephemeris/Points/Point"), epoch, *tags)
    return Ephemeris(times, states[:, :3], states[:, 3:])


def _attitude(document: XmlNode, epoch: datetime) -> Attitude:
    """SPOT 5's corrected attitude, or else the gyros' angular speeds integrated from a known angle."""
    attitudes = "Data_Strip/Satellite_Attitudes/"
    corrected = _series(document.all(attitudes + "Corrected_Attitudes//Angles"), epoch, *_ANGLES)
    if len(corrected[0]):
        return Attitude(*corrected)
    known_times, known = _series(document.all(attitudes + "Raw_Attitudes//Angles"), epoch, *_ANGLES)
    times, speeds = _series(document.all(attitudes + "Raw_Attitudes//Angular_Speeds"), epoch, *_ANGLES)
    if len(times) < 2:
        return Attitude(known_times, known)
    # A speed is the mean over the interval that ends at its time.
    times = np.concatenate([[times[0] - np.median(np.diff(times))], times])
    turned = Attitude(times, np.vstack([np.zeros(3), np.cumsum(speeds * np.diff(times)[:, None], axis=0)]))
    start = known[0] - turned.at(known_times[:1])[0] if len(known) else np.zeros(3)
    return Attitude(times, turned.angles_rad + start)


def _cameras(document: XmlNode) -> dict[int, LineCamera]:
    bands = document.all("Data_Strip/Sensor_Configuration//Instrument_Look_Angles")
    indexes = [int(band.number("BAND_INDEX")) if band.optional("BAND_INDEX") else 1 for band in bands]
    cameras: dict[int, LineCamera] = {}
    for index, band in zip(indexes, bands, strict=True):
        cameras.setdefault(index, _camera(band.all(".//Look_Angles")))
    return {band: camera for band, camera in cameras.items() if len(camera.columns)} or {1: _camera([])}


def _reference_camera(cameras: dict[int, LineCamera], cols: int) -> tuple[int, LineCamera]:
    """The first band with a detector for each column: SPOT 5's SWIR band has half as many."""
    band = min(cameras, key=lambda band: (cameras[band].fault(cols) is not None, band))
    return band, cameras[band]


def _camera(records: list[XmlNode]) -> LineCamera:
    table = np.array([record.numbers("DETECTOR_ID", "PSI_X", "PSI_Y") for record in records]).reshape(-1, 3)
    detectors, psi_x, psi_y = table[np.argsort(table[:, 0])].T
    directions = np.column_stack([-np.tan(psi_y), np.tan(psi_x), -np.ones(len(table))])
    return LineCamera(detectors - 1, directions)


def _image(document: XmlNode, metadata: Entry) -> Entry:
    named = entries.bare_name(document.attribute("Data_Access/Data_File/DATA_FILE_PATH", "href"))
    # Scenes renamed to share a folder still all name IMAGERY.TIF, so the metadata's own name comes first.
    namesakes = [entries.stem(metadata) + ending for ending in (".tif", ".tiff", ".bil")]
    image = entries.beside(metadata, *namesakes, *([named] if named else []), "IMAGERY.TIF", "IMAGERY.BIL")
    if image is None:
        raise DvpspotError(f"{metadata} has no image beside it: {named or 'IMAGERY.TIF'} is missing.")
    return image


def _scene(document: XmlNode, metadata: Entry, image: Entry) -> Scene:
    header = read_header(metadata)
    cols, rows = header.model.cols, header.model.rows
    count = int(document.number("Raster_Dimensions/NBANDS")) if document.optional(".//NBANDS") else 1
    layout = _bil_layout(document, image, cols, rows, count) if entries.suffix(image) == ".bil" else None
    raster = Raster(entries.image_file(image, layout), _shown_bands(document, count, cols))
    if raster.size == (cols, rows):
        return header.scene(raster)
    with raster.file.open() as dataset:
        window = recorded_window(dataset) or _window_by_tie_points(document, dataset)
    if window is None:
        raise DvpspotError(
            f"{image} is {raster.size[0]} × {raster.size[1]} pixels, but {metadata.name} describes "
            f"{cols} × {rows}: it belongs to another scene, or is a crop that does not say where it lies."
        )
    return replace(header, model=window.cut(header.model, *raster.size)).scene(raster)


def _window_by_tie_points(document: XmlNode, dataset: DatasetReader) -> Window | None:
    """GDAL carries the scene's corners into a crop as GCPs, shifted to it."""
    tags = [f"TIE_POINT_{grid}_{axis}" for grid in ("CRS", "DATA") for axis in "XY"]
    ties = [point.numbers(*tags) for point in document.all("Geoposition/Geoposition_Points/Tie_Point")]
    pairs = [
        (gcp.col, gcp.row, *(tie[2:] - 0.5))
        for gcp in dataset.gcps[0]
        for tie in ties
        if np.allclose((gcp.x, gcp.y), tie[:2], rtol=0, atol=1e-6)
    ]
    if len(pairs) < 3:
        return None
    crop, scene = np.hsplit(np.array(pairs), 2)
    with np.errstate(all="ignore"):
        step = np.ptp(scene, axis=0) / np.ptp(crop, axis=0)
        corner = scene[0] - step * crop[0]
        upright = np.allclose(corner + step * crop, scene, rtol=0, atol=0.01)
    return Window(tuple(corner.tolist()), tuple(step.tolist())) if upright else None


def _shown_bands(document: XmlNode, count: int, cols: int) -> tuple[int, ...] | None:
    """Colour, unless the bands look more than a pixel apart: then only the band that the model describes."""
    if count == 1:
        return None
    order = [
        document.optional(f".//Band_Display_Order/{colour}_CHANNEL") for colour in ("RED", "GREEN", "BLUE")
    ]
    stated = all(band.isdigit() and int(band) > 0 for band in order) and len(set(order)) == 3
    shown = tuple(map(int, order)) if stated else (1, 2, 3)
    cameras = _cameras(document)
    reference, camera = _reference_camera(cameras, cols)
    ends = camera.directions[[0, -1]]
    others = (cameras[band].directions for band in shown if band in cameras)
    registered = all(abs(other[[0, -1]] - ends).max() < camera.pixel_angle_rad for other in others)
    return shown if count >= 3 and registered else (reference,)


def _bil_layout(document: XmlNode, image: Entry, cols: int, rows: int, bands: int) -> BilLayout:
    wide = document.optional("Raster_Encoding/NBITS") not in ("", "8")
    order = ">" if document.optional("Raster_Encoding/BYTEORDER") == "M" else "<"
    header = int(document.number(".//SKIPBYTES")) if document.optional(".//SKIPBYTES") else 0
    layout = BilLayout(cols, rows, bands, f"{order}u2" if wide else "u1", header)
    if entries.size_bytes(image) != layout.file_bytes:
        raise DvpspotError(
            f"{image} has {entries.size_bytes(image)} bytes, but its metadata describes {layout.file_bytes}."
        )
    return layout
