"""The physical model of Pléiades, Pléiades Neo and SPOT 6/7, in a DIM_*.XML or in CNES's PHRDIMAP.

A detector `k`, counted from 0 along the whole line, looks along (y, -x, 1), where x and y are polynomials
of `k`. They are tangents already, whatever CNES calls them. Q0 is a quaternion's scalar.
"""

from dataclasses import dataclass
from itertools import count, takewhile

import numpy as np
from numpy.polynomial.polynomial import polyval

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import entries
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.orbits.records import Clock, Records, acquisition, listed, row_of, size_of
from dvpspot.formats.scenes.xml_document import XmlNode
from dvpspot.sensors.camera import listed_columns
from dvpspot.sensors.light import LightPath
from dvpspot.sensors.orbit_attitude import Acquisition

_QUATERNION = ("Q1", "Q2", "Q3", "Q0")
_PERIOD_UNITS_S = {"": 1e-3, "ms": 1e-3, "millisecond": 1e-3, "microsecond": 1e-6, "s": 1.0, "second": 1.0}
_ATTITUDE_STEP_S = 0.005  # at which polynomials are sampled
_DAY_S = 86400.0


@dataclass(frozen=True)
class _Dialect:
    model: str
    span: str
    period: str
    time: str
    position: str
    velocity: str
    polynomials: str  # the parent of their OFFSET and SCALE


_DIALECTS = (
    _Dialect(
        "Geometric_Data/Refined_Model", "Time/Time_Range", "Time/Time_Stamp/LINE_PERIOD",
        "TIME", "LOCATION_XYZ", "VELOCITY_XYZ", "Attitudes/Polynomial_Quaternions",
    ),
    _Dialect(
        "Geometric_Data/Sensor_Model_Characteristics", "UTC_Sensor_Model_Range", "SENSOR_LINE_PERIOD",
        "UTC_TIME", "LOCATION_VALUES", "VELOCITY_VALUES", "Sensor_Attitudes",
    ),
)  # fmt: skip


def read_acquisitions(metadata: Entry, checked: bool) -> list[Acquisition]:
    """Nothing, if the file is of another kind or holds no orbit."""
    if "Dimap_Document" not in entries.opening_text(metadata):
        return []
    document = XmlNode.parse(metadata)
    found = [(node, dialect) for dialect in _DIALECTS for node in document.all(dialect.model)]
    if not found or not found[0][0].all(".//Point_List"):
        return []
    model, dialect = found[0]
    size = size_of(document, ".//Raster_Dimensions/NCOLS", ".//Raster_Dimensions/NROWS")
    clock = Clock.of(model, f"{dialect.span}/START")
    line_times = _line_times(model, dialect, clock, size[1])
    points = listed(model, ".//Point_List/Point")
    states = Records(
        np.array([clock.seconds(point, dialect.time) for point in points]),
        np.reshape(
            [row_of(p, dialect.position, 3) + row_of(p, dialect.velocity, 3) for p in points], (-1, 6)
        ),
    )
    quaternions = _quaternions(model, dialect, clock, line_times)
    if not checked and any(float(row_of(bias)[0]) for bias in model.all(".//Instrument_Biases/*")):
        raise DvpspotError(f"{metadata} has instrument biases, whose sense is not known: its RPC is needed.")
    first_col, x, y = _detector_line(model, size[0])
    # Neo counts its RPC's pixels from 0. No file at hand shows whether it counts its detectors so.
    is_neo = document.optional(".//METADATA_PROFILE").upper().startswith("PNEO")
    origins = (0,) if first_col == 0 else (1, 0) if is_neo and checked else (1,)
    readings = []
    for origin in origins:
        k = listed_columns(size[0]) + first_col - origin
        sights = np.column_stack([polyval(k, y), -polyval(k, x), np.ones(len(k))])
        readings.append(
            acquisition(model.source, size, line_times, states, quaternions, sights, _light(document))
        )
    return readings


def _line_times(model: XmlNode, dialect: _Dialect, clock: Clock, rows: int) -> Records:
    start, end = (clock.seconds(model, f"{dialect.span}/{tag}") for tag in ("START", "END"))
    unit = model.attribute(dialect.period, "unit").strip().lower()
    stated = model.number(dialect.period)
    # The scene's duration settles a unit that is spelled otherwise.
    for unit_s in [_PERIOD_UNITS_S[unit]] if unit in _PERIOD_UNITS_S else _PERIOD_UNITS_S.values():
        if 0.5 * (end - start) < stated * unit_s * rows < 2 * (end - start):
            return Records(np.array([start, start + stated * unit_s * rows]), np.array([0.0, rows]))
    raise DvpspotError(
        f"{model.source}: {rows} rows at its line period do not last from its START to its END."
    )


def _quaternions(model: XmlNode, dialect: _Dialect, clock: Clock, line_times: Records) -> Records:
    if not (polynomials := model.all(dialect.polynomials)):
        records = listed(model, ".//Quaternion_List/Quaternion")
        return Records(
            np.array([clock.seconds(record, "TIME") for record in records]),
            np.reshape([record.numbers(*_QUATERNION) for record in records], (-1, 4)),
        )
    node, (start, end) = polynomials[0], line_times.times_s
    times = np.linspace(start, end, int(np.clip((end - start) / _ATTITUDE_STEP_S, 3, 100_000)))
    # OFFSET counts from a midnight, which may be the one inside the scene.
    elapsed = (times - node.number("OFFSET") + _DAY_S / 2) % _DAY_S - _DAY_S / 2
    with np.errstate(all="ignore"):
        u = elapsed / node.number("SCALE")
        terms = [polyval(u, row_of(node, f".//{name}/COEFFICIENTS")) for name in _QUATERNION]
    return Records(times, np.column_stack(terms))


def _detector_line(model: XmlNode, cols: int) -> tuple[float, list[float], list[float]]:
    """The detector of the first column, and the coefficients of x and of y."""
    if model.all("Sensor_Viewing_Model"):
        x, y = (row_of(model, f".//Psi{axis}_Model/COEFFICIENTS") for axis in "XY")
        return model.number(".//Position_In_Retina/FIRST_COL"), x, y
    bands = model.all(".//Polynomial_Look_Angles/..")
    if not bands:
        raise DvpspotError(f"{model.source} lacks the detectors' look angles.")

    def spare_cols(band: XmlNode) -> float:
        return abs(band.number(".//LAST_COL") - band.number(".//FIRST_COL") + 1 - cols)

    def coefficients(name: str) -> list[float]:
        tags = (f".//{name}_{degree}" for degree in count(1))
        return band.numbers(f".//{name}_0", *takewhile(band.optional, tags)).tolist()

    band = min(bands, key=spare_cols)  # a pan-sharpened product lists the coarse lines too
    return band.number(".//FIRST_COL"), coefficients("XLOS"), coefficients("YLOS")


def _light(document: XmlNode) -> LightPath:
    """Only Neo has these settings. The others' products are made without the corrections."""
    speed, refraction = (
        document.optional(f".//Geometric_Settings/{name}_SETTING").lower() in ("true", "1")
        for name in ("LIGHT_SPEED", "ATMOSPHERIC_REFRACTION")
    )
    return LightPath(aberration=speed, light_time=speed, refraction=refraction)
