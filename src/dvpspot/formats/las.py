"""LAS 1.4, and LAZ, which is the same compressed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import laspy
import lazrs
import numpy as np
from laspy.vlrs.known import WktCoordinateSystemVlr
from pyproj.exceptions import CRSError

from dvpspot.arrays import Floats, Pixels
from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import GroundSystem
from dvpspot.outputs import staged

UNCLASSIFIED, GROUND, LOW_NOISE = 1, 2, 7  # ASPRS's classes
_WITH_COLOUR = 7  # the point format
_ELLIPSOIDAL, _GEOIDAL = 2002, 2005  # OGC's types of vertical datum


@dataclass(frozen=True)
class Points:
    xyz: Floats
    rgb: Pixels  # from 0 to 1
    classes: np.ndarray
    user_data: np.ndarray  # a byte each


def check_name(path: Path) -> None:
    """Before the work, not after it."""
    if path.suffix.lower() not in (".laz", ".las"):
        raise DvpspotError(f"{path} must end in .laz or .las: the result is a point cloud.")
    if not path.parent.is_dir() or path.is_dir():
        raise DvpspotError(
            f"{path} cannot be written: {'it is a folder' if path.is_dir() else 'its folder does not exist'}."
        )


@contextmanager
def las_file(path: Path, system: GroundSystem, middle: Floats) -> Iterator[Callable[[Points], None]]:
    """The file appears, whole, when the block ends. Coordinates are kept to about a millimetre."""
    header = laspy.LasHeader(version="1.4", point_format=_WITH_COLOUR)
    plan_step = 1e-8 if system.crs.is_geographic else 1e-3
    header.scales, header.offsets = np.array([plan_step, plan_step, 1e-3]), np.append(middle[:2].round(), 0.0)
    header.generating_software, header.system_identifier = f"dvpspot {version('dvpspot')}"[:31], "OTHER"
    header.global_encoding.wkt = header.global_encoding.synthetic_return_numbers = True
    header.vlrs.append(WktCoordinateSystemVlr(_wkt(system)))

    def write(points: Points) -> None:
        record = laspy.ScaleAwarePointRecord.zeros(len(points.xyz), header=header)
        try:
            record.x, record.y, record.z = points.xyz.T
        except OverflowError as error:
            raise DvpspotError(f"{path} cannot hold points that lie over 2,000 km apart.") from error
        record.red, record.green, record.blue = np.rint(65535 * points.rgb).astype(np.uint16).T
        record.return_number = record.number_of_returns = np.ones(len(points.xyz), np.uint8)
        record.classification, record.user_data = points.classes, points.user_data
        writer.write_points(record)

    try:
        with (
            staged(path) as scratch,
            laspy.open(scratch, "w", header=header, do_compress=path.suffix.lower() == ".laz") as writer,
        ):
            yield write
    except lazrs.LazrsError as error:
        raise DvpspotError(f"{path} could not be written: the disk may be full.") from error


def _wkt(system: GroundSystem) -> str:
    """The format asks for the first version of WKT, in which even ellipsoid heights make a compound CRS."""
    try:
        text = system.full_crs.to_wkt("WKT1_GDAL")
    except CRSError:  # a projection that is newer than that
        return (system.full_crs.to_3d() if system.heights.name == "ellipsoid" else system.full_crs).to_wkt()
    if system.full_crs.is_compound:
        return text
    datum, kind = ("Ellipsoid", _ELLIPSOIDAL)
    if system.heights.name != "ellipsoid":
        datum, kind = Path(system.heights.name).stem.replace('"', "'"), _GEOIDAL
    name = f"{system.crs.name} + {datum} (metre)".replace('"', "'")
    vertical = f'VERT_CS["{datum} (metre)",VERT_DATUM["{datum}",{kind}],UNIT["metre",1],AXIS["Up",UP]]'
    return f'COMPD_CS["{name}",{text},{vertical}]'
