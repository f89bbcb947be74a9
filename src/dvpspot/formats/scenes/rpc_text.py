"""RPCs as `KEY: value` lines: OSSIM's .geom, _RPC.TXT and KOMPSAT's .rpc. All count pixels from 0."""

import math
import re
from collections.abc import Mapping

import numpy as np

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes.entries import Entry, read_metadata, suffix
from dvpspot.formats.text import decode
from dvpspot.sensors.rpc import RpcModel

AXES = ("LONG", "LAT", "HEIGHT", "SAMP", "LINE")
POLYNOMIALS = ("SAMP_NUM", "SAMP_DEN", "LINE_NUM", "LINE_DEN")
# Where each RPC00B term stands in the older RPC00A order.
_FROM_RPC00A = [0, 1, 2, 3, 4, 5, 6, 8, 9, 10, 7, 11, 14, 17, 12, 15, 18, 13, 16, 19]
_ONE_NUMBER = re.compile(r"(\S+)(\s+[A-Za-z]+)?")  # perhaps followed by its unit
_REMARK = re.compile(r"\s+(#|;|//).*")


def read_fields(entry: Entry) -> dict[str, str]:
    fields: dict[str, str] = {}
    text = decode(read_metadata(entry))
    key = value = ""
    for line in text.splitlines():
        key, colon, value = (part.strip() for part in line.replace("=", ":", 1).partition(":"))
        key, value = key.upper(), _REMARK.sub("", value).strip("\"'")
        if colon and fields.setdefault(key, value) != value and key.startswith(AXES):
            raise DvpspotError(f"{entry} gives {key} twice, with different values.")
    if not text[-1:].isspace() and _looks_cut(entry, key, value):
        raise DvpspotError(f"{entry} seems cut short: it ends in the middle of {key}.")
    return fields


def _looks_cut(entry: Entry, key: str, value: str) -> bool:
    """Whether a last line with no line end has lost part of its number, which would still parse."""
    if suffix(entry) == ".geom":
        return key.startswith(AXES)  # OSSIM sorts its keys, and others follow these
    try:
        return key.endswith("_COEFF_20") and abs(float(value)) >= 0.1  # only a lost exponent is so large
    except ValueError:
        return False


def model_from_file(fields: dict[str, str], entry: Entry) -> RpcModel:
    """OSSIM numbers its terms from 00, and may keep them in the older order."""
    if suffix(entry) != ".geom" and "LINE_NUM_COEFF_00" not in fields:
        return model_from_fields(fields, str(entry))
    numbered = {
        f"{name}_COEFF_{term + 1}": fields.get(f"{name}_COEFF_{old:02d}", "")
        for name in POLYNOMIALS
        for term, old in enumerate(_FROM_RPC00A if fields.get("POLYNOMIAL_FORMAT") == "A" else range(20))
    }
    if any(
        re.fullmatch(r"ADJUSTMENT_\d+\.ADJ_PARAM_\d+\.(PARAMETER|CENTER)", key) and value.strip("+-0.")
        for key, value in fields.items()
    ):
        raise DvpspotError(
            f"{entry} holds an OSSIM adjustment, which dvpspot cannot apply: use the original file."
        )
    return model_from_fields(fields | numbered, str(entry))


def model_from_fields(fields: Mapping[str, str], source: str) -> RpcModel:
    """From RPC00B's names. A polynomial is one field of 20 numbers, or 20 fields numbered from 1."""

    def number(key: str, text: str | None = None) -> float:
        text = fields.get(key, "") if text is None else text
        if not text:
            raise DvpspotError(f"{source} is not a complete RPC: {key} is missing.")
        try:
            match = _ONE_NUMBER.fullmatch(text.strip())
            value = float(match[1]) if match else math.nan
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (key.endswith("_SCALE") and value == 0):
            raise DvpspotError(f"{source}: the RPC's {key} is '{text[:40]}', which is not a usable number.")
        return value

    def polynomial(key: str) -> list[float]:
        terms = fields.get(key, "").split()
        if len(terms) == 20:
            return [number(key, term) for term in terms]
        if terms:
            raise DvpspotError(f"{source}: the RPC's {key} has {len(terms)} terms, not 20.")
        return [number(f"{key}_{term}") for term in range(1, 21)]

    offsets, scales = (np.array([number(f"{axis}_{part}") for axis in AXES]) for part in ("OFF", "SCALE"))
    coefficients = np.array([polynomial(f"{name}_COEFF") for name in POLYNOMIALS])
    if not coefficients.any(axis=1).all():
        raise DvpspotError(f"{source}: one of the RPC's polynomials is all zeros.")
    # An RPC does not state its image's size, but spans it.
    cols, rows = (
        round(number(key)) if key in fields else max(round(offset + abs(scale)) + 1, 2)
        for key, offset, scale in zip(
            ("NUMBER_SAMPLES", "NUMBER_LINES"), offsets[3:], scales[3:], strict=True
        )
    )
    if abs(offsets[1]) > 90 or abs(offsets[0]) > 360 or not 0 < min(cols, rows) <= max(cols, rows) < 2**31:
        raise DvpspotError(f"{source}: the RPC's offsets and scales are not those of an image of the Earth.")
    return RpcModel(cols, rows, offsets, scales, coefficients)
