"""Airbus's RPC_*.XML, for Pléiades, Pléiades Neo and SPOT 6/7; and the RPC in CNES's PHRDIMAP_*.XML."""

from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes import entries
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.header import NoSensorModelError
from dvpspot.formats.scenes.rpc_text import AXES, POLYNOMIALS
from dvpspot.formats.scenes.xml_document import XmlNode

# By profile: the mission, its index if the profile tells it, and the number of the first pixel.
_PROFILES = {"PHR": ("PHR", "", 1), "S6": ("SPOT", "6", 1), "S7": ("SPOT", "7", 1), "PNEO": ("PNEO", "", 0)}
_MODEL = "Rational_Function_Model/Global_RFM/"
_CNES_MODEL = "Geoposition/Rational_Sensor_Model/Global_RFM/"


def read_fields(entry: Entry) -> dict[str, str]:
    """Under RPC00B's names, with pixels counted from 0."""
    document = XmlNode.parse(entry)
    # Direct_Model has the same tags, but goes from the image to the ground.
    to_image = document.all(_MODEL + "Inverse_Model") or document.all(_MODEL + "GroundtoImage_Values")
    if len(to_image) != 1:
        raise DvpspotError(f"{entry} must hold one ground-to-image model, and holds {len(to_image)}.")
    profile = document.optional("Metadata_Identification/METADATA_PROFILE")
    mission, index, first = _PROFILES.get(profile.upper().partition("_")[0], ("", "", None))
    if first is None:
        stated = document.optional(_MODEL + "RFM_Validity/Direct_Model_Validity_Domain/FIRST_COL")
        if stated not in ("0", "1"):
            raise DvpspotError(f"{entry} has the profile {profile}, whose pixel origin is not known.")
        first = int(stated)
    keys = [f"{name}_COEFF_{term}" for name in POLYNOMIALS for term in range(1, 21)]
    numbers = {key: to_image[0].number(key) for key in keys}
    for key in (f"{axis}_{part}" for axis in AXES for part in ("OFF", "SCALE")):
        numbers[key] = document.number(f"{_MODEL}RFM_Validity/{key}")
    numbers["SAMP_OFF"] -= first
    numbers["LINE_OFF"] -= first
    return {key: repr(number) for key, number in numbers.items()} | {
        "MISSION": mission,
        "MISSION_INDEX": index,
    }


def read_cnes_fields(entry: Entry) -> dict[str, str]:
    """As `read_fields`, with what the file tells of its scene. CNES counts pixels from 1."""
    document = XmlNode.parse(entry)
    require_sensor_level(document, "Product_Characteristics/PROCESSING_LEVEL")
    strip, sun = "Data_Strip/Data_Strip_Identification/", "Data_Strip//Scene_Framing/Scene//"
    image = "Product_Characteristics//DATA_FILE_PATH"
    fields = {
        "MISSION": document.optional(strip + "PLATFORM_NAME") or "PHR",
        "MISSION_INDEX": document.optional(strip + "PLATFORM_SERIAL_NUMBER"),
        "ACQUIRED": document.optional("Geometric_Data//UTC_Sensor_Model_Range/START"),
        "IMAGE": entries.bare_name(document.optional(image) or document.attribute(image, "href")),
        "NUMBER_SAMPLES": str(document.count("Raster_Dimensions/NCOLS")),
        "NUMBER_LINES": str(document.count("Raster_Dimensions/NROWS")),
    } | {tag: document.optional(sun + tag) for tag in ("SUN_ELEVATION", "SUN_AZIMUTH")}
    if not document.all(_CNES_MODEL + "Inverse_Model"):
        return fields
    for axis, tag in zip(AXES, ("Lon", "Lat", "Alt", "Col", "Row"), strict=True):
        scale, offset = (document.number(f"{_CNES_MODEL}RFM_Validity/{tag}/{part}") for part in "AB")
        fields |= {f"{axis}_SCALE": repr(scale), f"{axis}_OFF": repr(offset - (tag in ("Col", "Row")))}
    for axis, tag in (("SAMP", "F_COL"), ("LINE", "F_ROW")):
        terms = document.text(f"{_CNES_MODEL}Inverse_Model/{tag}").split()
        fields |= {f"{axis}_NUM_COEFF": " ".join(terms[:20]), f"{axis}_DEN_COEFF": " ".join(terms[20:])}
    return fields


def require_sensor_level(document: XmlNode, *paths: str) -> None:
    """Only the levels that Airbus documents as maps are refused: the raw one has several names."""
    for level in (document.optional(path).upper() for path in paths):
        if any(word in level for word in ("ORTHO", "PROJECTED", "MOSAIC")):
            raise NoSensorModelError(
                f"{document.source} is a level {level} product, already resampled on a map: "
                "stereo needs the Primary (SENSOR) product."
            )
