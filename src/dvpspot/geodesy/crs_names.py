"""Finding a CRS by its name, with those that suit a place first.

PROJ's own lookup takes any fragment that fits one name, wherever on Earth that CRS belongs.
"""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from math import cos, hypot, radians

from pyproj import CRS
from pyproj.aoi import AreaOfUse
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import CRSError

from dvpspot.errors import DvpspotError
from dvpspot.geodesy.ground import local_utm

Place = tuple[float, float]  # (lon, lat)
FAR_OUTSIDE_KM = 300  # a UTM zone is often carried a little way into the next
_KM_PER_DEGREE = 111.2
_LISTED = 5
_LONGEST_NAME = 200
_AUTHORITIES = ("EPSG", "IGNF", "ESRI")  # the later ones mostly repeat the first
_PLAN, _VERTICAL = (PJType.PROJECTED_CRS, PJType.GEOGRAPHIC_2D_CRS), (PJType.VERTICAL_CRS,)
_DEFINITION = re.compile(r"\d+(\+\d+)?$|\w+:[\w.:]+(\s*\+\s*(\d+|\w+:[\w.:]+))?$|urn:|https?:|.*[\[{=]", re.S)
_SYNONYMS = {"north": "n", "south": "s", "web": "pseudo"}
_IDLE_WORDS = {"zone", "height", "heights"}


@dataclass(frozen=True)
class Entry:
    code: str
    name: str
    area: AreaOfUse
    words: tuple[str, ...]
    own_words: frozenset[str]  # those after the datum's name

    @property
    def label(self) -> str:
        return f"{self.name} ({self.code})"

    @property
    def authority_rank(self) -> int:
        return _AUTHORITIES.index(self.code.split(":")[0])

    def is_called(self, words: Sequence[str]) -> bool:
        """Its datum may be left out, and nothing else."""
        return self.own_words <= set(words) <= set(self.words)


def outside_km(area: AreaOfUse, near: Place | None) -> float:
    if near is None:
        return 0.0
    (lon, lat), width = near, _width_deg(area)
    beyond_lon = max(abs((lon - area.west - width / 2 + 180) % 360 - 180) - width / 2, 0)
    return _KM_PER_DEGREE * hypot(beyond_lon * cos(radians(lat)), max(area.south - lat, lat - area.north, 0))


def settled(text: str | None, near: Place | None) -> tuple[str | None, list[str]]:
    """What the user gave as a CRS, with a name replaced by its code, and the note that says so."""
    if not isinstance(text, str) or not text.strip() or _DEFINITION.match(text.strip()):
        return text, []
    plan, vertical = _parts(text.strip())
    found = [_one(plan or text, _PLAN, near), *([_one(vertical, _VERTICAL, near)] if vertical else [])]
    code, label = "+".join(code for code, _ in found), " + ".join(label for _, label in found)
    return code, [] if label == text.strip() else [f"'{text}' is taken as {label}."]


def offered(text: str, near: Place | None, most: int = 40) -> list[str]:
    """Completions of what has been typed so far, the best first; of nothing, the place's own grids."""
    plan, vertical = _parts(text.strip()[:_LONGEST_NAME])
    if _DEFINITION.match(plan) and vertical is None and not plan.isdecimal():
        return []
    if vertical is not None:
        return [f"{plan} + {each.label}" for each in _matching(vertical, _VERTICAL, near)[:most]]
    if plan or near is None:
        return [each.label for each in _matching(plan or "WGS 84", _PLAN, near)[:most]]
    first = [f"EPSG:{local_utm(*near).to_epsg()}", "EPSG:4326"]
    local = [
        each
        for each in _entries(_PLAN)
        if each.code in first
        or ("/" in each.name and not each.authority_rank and not outside_km(each.area, near))
    ]
    local.sort(key=lambda each: (each.code != first[0], each.code != first[1], _size(each.area)))
    return [each.label for each in local[:most]]


def _parts(text: str) -> tuple[str, str | None]:
    """The horizontal and the vertical part. The Swiss datum's name ends in a plus."""
    plan, *vertical = re.split(r"(?<!1903)\+", text, maxsplit=1)
    return plan.strip(), vertical[0].strip() if vertical else None


def _one(text: str, kinds: tuple[PJType, ...], near: Place | None) -> tuple[str, str]:
    """The code and the label of one part."""
    if code := re.fullmatch(r"(?i)(?:epsg\W*)?(\d+)", text):
        return (f"EPSG:{code[1]}",) * 2
    if _DEFINITION.match(text):
        return text, text
    if chosen := next((each for each in _entries(kinds) if each.label == text), None):
        return chosen.code, chosen.label
    words = _words(text[:_LONGEST_NAME])
    called = [each for each in _entries(kinds) if each.is_called(words)] or _by_alias(text, words, kinds)
    called.sort(key=lambda each: outside_km(each.area, near))
    if suiting := [each for each in called if outside_km(each.area, near) < FAR_OUTSIDE_KM]:
        best = _narrowed(suiting, words, near)
        # Versions of one datum, as RGF93's are, give the same coordinates: the first is the one in use.
        if len({re.sub(r" v\d\w* /", " /", each.name) for each in best}) > 1:
            raise DvpspotError(f"'{text}' fits several CRSs: give the code of one, such as {_listed(best)}.")
        return best[0].code, best[0].label
    if called:
        nearest = _narrowed(called, words, None)[0]
        raise DvpspotError(
            f"'{text}' names {nearest.label}, whose area is about "
            f"{round(outside_km(nearest.area, near), -2):.0f} km from the scenes: "
            "if you mean it, give its code."
        )
    if kinds == _PLAN and any(each.is_called(words) for each in _entries(_VERTICAL)):
        raise DvpspotError(f"'{text}' is a CRS of heights alone: write it after a horizontal CRS and a plus.")
    alike = _matching(text, kinds, near) if words else []
    advice = f"the nearest {'are' if alike[1:] else 'is'} {_listed(alike)}" if alike else None
    raise DvpspotError(
        f"'{text[:_LONGEST_NAME]}' is not a CRS that PROJ knows; "
        f"{advice or 'give a code such as EPSG:32636'}."
    )


def _narrowed(entries: list[Entry], words: Sequence[str], near: Place | None) -> list[Entry]:
    """A whole name beats a part of one. With no datum named, WGS 84 is meant if it has that grid."""

    def rank(each: Entry) -> tuple[object, ...]:
        is_whole, is_wgs84 = set(each.words) == set(words), each.name.startswith("WGS 84 /")
        return each.authority_rank, not is_whole, not is_wgs84, outside_km(each.area, near) > 0

    best = min(map(rank, entries))
    return sorted((each for each in entries if rank(each) == best), key=lambda e: (len(e.code), e.code))


def _by_alias(text: str, words: Sequence[str], kinds: tuple[PJType, ...]) -> list[Entry]:
    """PROJ also knows former names, and ESRI's. What it finds by a mere fragment is not taken."""
    with suppress(CRSError):
        crs = CRS.from_user_input(text) if len(words) > 2 and len(text) < _LONGEST_NAME else None
        if crs and "".join(words) not in "".join(_words(crs.name)):
            return [each for each in _entries(kinds) if each.name == crs.name]
    return []


def _matching(text: str, kinds: tuple[PJType, ...], near: Place | None) -> list[Entry]:
    """Those with a word that begins as each typed one does; failing that, with its spelling mended."""
    typed, entries = _words(text), _entries(kinds)

    def fitting(words: Sequence[str]) -> list[Entry]:
        found = entries
        for word in words:
            found = [
                each
                for each in found
                if word in each.code.lower().split(":") or any(own.startswith(word) for own in each.words)
            ]
        return found

    words = list(typed)
    if not (found := fitting(words)):
        known = {word for each in entries for word in each.words}
        words = [(difflib.get_close_matches(word, known, 1, 0.75) or [word])[0] for word in typed]
        found = fitting(words)

    def rank(each: Entry) -> tuple[object, ...]:
        away_km, is_called = outside_km(each.area, near), each.is_called(words)
        is_usual = each.name.startswith("WGS 84")
        order = (each.authority_rank, not is_called, not is_usual, away_km, len(each.words))
        return (
            away_km >= FAR_OUTSIDE_KM,
            kinds == _VERTICAL and (away_km > 0, _size(each.area)),
            *order,
            len(each.code),
            each.code,
        )

    return sorted(found, key=rank)


@cache
def _entries(kinds: tuple[PJType, ...]) -> list[Entry]:
    """Asked for piece by piece, as pyproj lets no other thread run meanwhile."""
    entries = {}
    for info in (info for each in _AUTHORITIES for kind in kinds for info in query_crs_info(each, kind)):
        if info.area_of_use:
            code, own = f"{info.auth_name}:{info.code}", _words(info.name.split(" / ")[-1])
            entries[code] = Entry(code, info.name, info.area_of_use, _words(info.name), frozenset(own))
    return list(entries.values())


def _words(name: str) -> tuple[str, ...]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
    words = re.findall(r"\d+|[^\W\d_]+|(?<=\d)\+", plain)
    return tuple(_SYNONYMS.get(word, word.lstrip("0") or "0") for word in words if word not in _IDLE_WORDS)


def _listed(entries: Sequence[Entry]) -> str:
    return ", ".join(each.label for each in entries[:_LISTED])


def _width_deg(area: AreaOfUse) -> float:
    return area.east - area.west + 360 * (area.east < area.west)


def _size(area: AreaOfUse) -> float:
    return _width_deg(area) * (area.north - area.south)
