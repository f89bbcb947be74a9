"""Feature classes: what can be digitized, and how it is shown."""

from dataclasses import dataclass
from typing import Literal, get_args

Geometry = Literal["point", "line", "polygon"]
GEOMETRIES: tuple[Geometry, ...] = get_args(Geometry)
FieldType = Literal["text", "integer", "real", "boolean", "date", "datetime"]  # dates are ISO 8601 text
FIELD_TYPES: tuple[FieldType, ...] = get_args(FieldType)
Rule = Literal["", "level", "downhill", "square"]  # what capture holds a feature to
Heights = Literal["", "checked", "ignored"]  # by the check; with neither, the class's code decides
Carry = Literal["", "carried", "own"]  # whether a new feature takes the last one's value; "" goes by the name


@dataclass(frozen=True)
class Field:
    """`choices` and `default` are written as an operator would type them."""

    name: str
    type: FieldType = "text"
    choices: tuple[str, ...] = ()  # a pick-list; with none, any value of the type is taken
    default: str = ""
    required: bool = False
    carry: Carry = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "choices", tuple(self.choices))  # JSON gives a list


@dataclass(frozen=True)
class FeatureClass:
    """A class is also a layer: it is shown, hidden and exported as one."""

    code: str
    name: str
    geometry: Geometry
    colour: str  # as #rrggbb
    hotkey: str = ""
    fields: tuple[Field, ...] = ()
    rule: Rule = ""
    reference: bool = False  # shown and snapped to, but not edited
    heights: Heights = ""

    @property
    def heights_count(self) -> bool:
        return self.heights == "checked" if self.heights else self.code.lower() not in _OFF_THE_GROUND


# What dvpspot itself writes: features/solids.py of a solid, and features/drafts.py of a draft.
SOLID_FIELDS = (
    Field("roof_form"),
    *(Field(name, "real") for name in ("base_z", "eave_z", "ridge_z", "height_m", "volume_m3")),
)
DRAFT_FIELD = Field("automatic", "boolean")

_NAME = (Field("name"),)
# No two choices of a list share a first letter, so each is one key.
_SURFACE = Field("surface", choices=("paved", "gravel", "dirt", "cobbles", "sand", "other"))
_COVER = Field("cover", choices=("broadleaf", "conifer", "mixed", "palm", "scrub", "orchard"))
_USE = Field(
    "use", choices=("residential", "commercial", "industrial", "public", "farm", "worship", "shed", "other")
)

TOPOGRAPHIC = (
    FeatureClass("road", "Roads", "line", "#ff7043", "1", (*_NAME, _SURFACE, Field("lanes", "integer"))),
    FeatureClass("railway", "Railways", "line", "#ea80fc", "2", (*_NAME, Field("tracks", "integer"))),
    FeatureClass("power_line", "Power lines", "line", "#ffee58", "3", (Field("voltage_kv", "real"),)),
    FeatureClass("creek", "Creeks", "line", "#4dd0e1", "4", _NAME, "downhill"),
    FeatureClass("lake", "Lakes", "polygon", "#42a5f5", "5", _NAME, "level"),
    FeatureClass("forest", "Forest", "polygon", "#66bb6a", "6", (_COVER,)),
    FeatureClass(
        "building",
        "Buildings",
        "polygon",
        "#ff5c8a",
        "7",
        (*_NAME, _USE, *SOLID_FIELDS, DRAFT_FIELD),
        "square",
    ),
    FeatureClass("spot_height", "Spot heights", "point", "#ffca28", "8", _NAME),
    FeatureClass("breakline", "Breaklines", "line", "#b2ff59", "9"),
    FeatureClass("contour", "Contours", "line", "#d7a86e", "0", rule="level"),
    FeatureClass("bad_patch", "Bad DEM patches", "polygon", "#ff9e80"),
)

WORKING_CLASSES = ("bad_patch", "seam")  # instructions to dvpspot, and no part of the map
_OFF_THE_GROUND = (*WORKING_CLASSES, "power_line", "forest", "change", "parcel", "cadastre", "boundary")

_PALETTE = ("#ffab40", "#64ffda", "#b388ff", "#f4ff81", "#ff8a80", "#80d8ff", "#ccff90", "#f8bbd0")


def spare_colour(number: int) -> str:
    """For the class in that place of a catalogue, if it names none. All show well on a grey image."""
    return _PALETTE[number % len(_PALETTE)]
