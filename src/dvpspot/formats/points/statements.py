"""What a list says of its CRS, heights and units: in titles, comments, column names or a .prj."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path

from pyproj import CRS
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import CRSError

from dvpspot.formats.points.columns import DATUMS, METRES, SEA_LEVEL, geoid_of, unit_of, words_of
from dvpspot.formats.tables import COMMENT, text_lines

_WKT = re.compile(
    r"\b(COMPD_CS|COMPOUNDCRS|BOUNDCRS|PROJC(R?S)|GEO[GDC]C(R?S)|LOCAL_CS|ENGCRS)\s*\[", re.IGNORECASE
)
_PROJ = re.compile(r"\+(proj|init)=[^\s\"]+([ \t]+\+[^\s\"]+)*")
_CODE = re.compile(
    r"(?<![a-z])(epsg|esri|srid|wkid)(?:/0/|\W*(?:code\W*)?)(\d{4,6})(?:\s*\+\s*(?:epsg\W*)?(\d{4,5}))?"
)
_LABEL = r"(crs|srs|cs name|coord\w* ?(ref\w* )?sys\w*|(horizontal |geodetic |map )?datum|projection)"
_PLAN = re.compile(
    rf"\b({_LABEL}|{DATUMS}|epsg ?\d*|utm ?(\d+\w?)?|zone|fuseau|lambert ?\d*|gauss|mercator|state plane"
    r"|(national|local|site) grid|mga ?\d*|lv ?(03|95))\b"
)
_ZONE = re.compile(r"\b(?:utm(?: zone)?|zone) ?(\d\d?) ?(north|south|[c-x])\b")
_HEIGHT = r"(heights?|elev\w*|altitudes?|levels|vertical|z)"
_VERTICAL = re.compile(rf"\b({_HEIGHT}|geoid)\b")
_ELLIPSOID = re.compile(rf"\bellipsoid\w* {_HEIGHT}\b|\b{_HEIGHT}\b.* ellipsoid|\bhae\b")
_FEET = re.compile(r"\b(feet|foot|ft|usft|ftus|sft|ift)\b")
_UNIT = r"(?: are)?(?: in)? (?P<unit>(us |survey |international )*(feet|foot|ft|usft|ftus|met(re|er)s?|m))\b"
_ALL_UNITS = re.compile(rf"(^|(linear|distance|all) )(units?|coordinates){_UNIT}")
_HEIGHT_UNIT = re.compile(rf"(?<!antenna )(?<!pole )(?<!rod )\b{_HEIGHT}( units?)?{_UNIT}")
_DOUBT = re.compile(
    r"\b((convert|transform|shift|reproject|reduc)\w* from|not|none|was|formerly|original\w*|source)\b"
)
_COORDINATE = re.compile(r"\d[.,]\d|\d{6}")
_SPELLINGS = ((r"european(datum)?1950", "ed50"), (r"(wgs|ed|nad|etrs)19(?=\d\d)", r"\1"), (r"(?<=93)v1", ""))
_LONGEST_NAME = 16  # in words
_LONGEST_LINE = 400  # of prose, in characters


@dataclass(frozen=True)
class Statement:
    projected: str | None = None  # the CRS of eastings and northings
    geographic: str | None = None  # and that of longitudes and latitudes
    heights: str | None = None  # "ellipsoid", or a geoid's key
    sea_level: str | None = None  # the words that put heights above a geoid without naming one of ours
    plan_unit: str | None = None
    height_unit: str | None = None
    fault: str | None = None  # why the CRS that it states cannot be used
    plan_hint: str | None = None  # words that bear on coordinates, but settle nothing
    height_hint: str | None = None
    unit_hint: str | None = None

    def over(self, other: "Statement") -> "Statement":
        """With `other` for whatever this one leaves open."""
        own = {each.name: value for each in fields(self) if (value := getattr(self, each.name))}
        if self.heights == "ellipsoid" or (self.sea_level and other.heights == "ellipsoid"):
            own |= {"heights": self.heights, "sea_level": self.sea_level}
        return replace(other, **own)


def is_statement(text: str) -> bool:
    """Whether a line is about coordinates, though it may hold numbers: UTM zone 36 N."""
    plain = " ".join(words_of(text))
    return not _COORDINATE.search(_CODE.sub("", text.lower())) and any(
        pattern.search(plain) for pattern in (_PLAN, SEA_LEVEL, _ALL_UNITS, _HEIGHT_UNIT, _ELLIPSOID)
    )


def definition_lines(lines: list[str]) -> set[int]:
    """The indices of lines that only define a CRS. Their commas and numbers would pass for a table's."""
    found, depth = set[int](), 0
    for index, line in enumerate(lines):
        start = _WKT.search(line) or _PROJ.search(line)
        if depth > 0 or (start and not re.search(r"\d", line[: start.start()])):
            found.add(index)
            depth += line.count("[") - line.count("]")
    return found if depth <= 0 else set()


def stated(lines: Iterable[str]) -> Statement:
    text = "\n".join(line[mark.end() :] if (mark := COMMENT.match(line)) else line for line in lines)
    text, definitions = _without_definitions(text)
    found = [_defined(each) for each in definitions]
    prose = [line.strip(' \t,;"')[:_LONGEST_LINE] for line in dict.fromkeys(text.split("\n"))]
    sure = [line for line in prose if not _DOUBT.search(" ".join(words_of(line)))]
    for line in sure:
        for authority, *codes in _CODE.findall(line.lower().replace("_", " ")):
            prefix = "ESRI" if authority == "esri" else "EPSG"
            found += [_defined(f"{prefix}:{code}") for code in codes if code]
    if not any(each.projected or each.geographic or each.fault for each in found):
        found += _named([line for line in sure if _PLAN.search(" ".join(words_of(line))) or " / " in line])
    found += [_of_heights(line) for line in sure]
    whole = Statement()
    for each in found:
        whole = whole.over(each)
    for kind in ("projected", "geographic"):
        systems = [CRS(crs) for crs in dict.fromkeys(getattr(each, kind) for each in found) if crs]
        if other := next((crs for crs in systems if not same_crs(crs, systems[0])), None):
            whole = replace(whole, fault=f"states both {systems[0].name} and {other.name}")
    if len({each.heights for each in found} - {None}) > 1:
        whole = replace(whole, heights=None)
    for line in prose:
        whole = whole.over(_hints(line))
    return whole


def beside(path: Path) -> Statement:
    """That of a .prj of the same name, unless it belongs to a map of that name."""
    prj = next(filter(Path.is_file, map(path.with_suffix, (".prj", ".PRJ"))), None)
    if prj is None:
        return Statement()
    found = stated(text_lines(prj))
    if any(path.with_suffix(suffix).is_file() for suffix in (".shp", ".dxf")):
        crs = found.projected or found.geographic
        return Statement(plan_hint=crs and f"{CRS(crs).name}, in {prj.name}")
    if found.projected or found.geographic or found.fault:
        return found
    return Statement(fault=f"has {prj.name} beside it, which holds no CRS that PROJ knows")


def same_crs(first: CRS, second: CRS) -> bool:
    code = first.to_epsg()
    return first.equals(second, ignore_axis_order=True) or (code is not None and code == second.to_epsg())


def _without_definitions(text: str) -> tuple[str, list[str]]:
    found = []
    while start := _WKT.search(text):
        depth, end = 0, len(text)
        for bracket in re.compile(r"[\[\]]").finditer(text, start.start()):
            depth += 1 if bracket[0] == "[" else -1
            if not depth and not re.match(r",\s*VERTCS", text[bracket.end() : bracket.end() + 20]):  # Esri's
                end = bracket.end()
                break
        found.append(text[start.start() : end])
        text = text[: start.start()] + text[end:]
    found += [each[0].rstrip(",;") for each in _PROJ.finditer(text)]
    return _PROJ.sub("", text), [each.replace('""', '"') if '[""' in each else each for each in found]


@cache
def _defined(text: str) -> Statement:
    try:
        crs = CRS.from_user_input(re.sub(r"\+init=(\S+).*", r"\1", text))
    except CRSError:
        return Statement(fault=f"states the CRS '{' '.join(text.split())[:40]}', which PROJ does not know")
    found, parts = Statement(), crs.sub_crs_list or [crs]
    for part in parts:
        axes, quoted = part.axis_info, text if len(parts) == 1 else part.to_wkt()
        unit = min(METRES, key=lambda name: abs(METRES[name] - axes[-1].unit_conversion_factor))
        if part.is_vertical:
            geoid = geoid_of(part.to_wkt())
            ellipsoid = "ellipsoid" if re.search(r"(?i)ellipsoid|spheroid", part.to_wkt()) else None
            name = None if ellipsoid else part.name
            found = replace(found, heights=geoid or ellipsoid, sea_level=name, height_unit=unit)
        elif part.is_projected or part.is_geographic:
            if len(axes) == 3:
                heights = None if "+vunits" in text else "ellipsoid"
                found, quoted = replace(found, heights=heights, height_unit=unit), part.to_2d().to_wkt()
            quoted = part.to_wkt() if quoted.startswith("+init") else quoted
            found = replace(found, **{"projected" if part.is_projected else "geographic": quoted})
            found = replace(found, plan_hint=part.name)  # all it is, if the list has the other kind
        else:
            return Statement(fault=f"is in '{crs.name}', which is neither a map projection nor geographic")
    return found


def _key(text: str) -> str:
    key = "".join(words_of(text))
    for spelling, usual in _SPELLINGS:
        key = re.sub(spelling, usual, key)
    return key


@cache
def _codes(kind: PJType) -> dict[str, str]:
    """By name. PROJ's own search by name settles for a likeness, and so for another datum."""
    return {_key(each.name): f"EPSG:{each.code}" for each in query_crs_info("EPSG", kind)}


def _named(lines: list[str]) -> list[Statement]:
    """A CRS's whole name, or a datum and a UTM zone, which may stand on different lines."""
    found, datums = list[Statement](), list[str]()
    for line in lines:
        words = words_of(line)
        spans = (
            words[start:end]
            for start in range(len(words))
            for end in range(start + 1, min(start + _LONGEST_NAME, len(words)) + 1)
        )
        keys = sorted(dict.fromkeys(_key(" ".join(span)) for span in spans), key=len, reverse=True)
        if name := next((key for key in keys if key in _codes(PJType.PROJECTED_CRS)), None):
            found.append(Statement(projected=_codes(PJType.PROJECTED_CRS)[name]))
        elif not _VERTICAL.search(" ".join(words)) and "ellipsoid" not in words[:1]:
            # Many datums are called after a town or a cape, which a title may mention for other reasons.
            value = _key(re.sub(rf"^{_LABEL} ", "", " ".join(words)))
            known = (key for key in keys if key in _codes(PJType.GEOGRAPHIC_2D_CRS))
            datums += [key for key in known if key == value or re.search(r"\d", key)][:1]
    if found or len(set(datums)) != 1:
        return found
    text = " ".join(words_of(" ".join(lines)))
    projected = None
    if (zone := _ZONE.search(text)) and ("utm" in text or len(zone[2]) == 1):
        side = "s" if zone[2][0] == "s" or zone[2] < "n" else "n"  # or a latitude band's letter
        projected = _codes(PJType.PROJECTED_CRS).get(f"{datums[0]}utmzone{int(zone[1])}{side}")
    return [Statement(projected, None if projected else _codes(PJType.GEOGRAPHIC_2D_CRS)[datums[0]])]


def _of_heights(line: str) -> Statement:
    """And of units."""
    plain, found = " ".join(words_of(line)), Statement()
    if unit := _HEIGHT_UNIT.search(plain):
        found = Statement(height_unit=unit_of(f"z {unit['unit']}"))
    elif unit := _ALL_UNITS.search(plain):
        name = unit_of(f"z {unit['unit']}")
        found = Statement(plan_unit=name, height_unit=name)
    above_sea, above_ellipsoid = SEA_LEVEL.search(plain), _ELLIPSOID.search(plain)
    if above_ellipsoid and not above_sea:
        return replace(found, heights="ellipsoid")
    compound = "+" in line and _PLAN.search(plain)
    if above_sea and not above_ellipsoid and (compound or _VERTICAL.search(plain)):
        geoid = geoid_of(line)
        if geoid or compound or re.search(rf"\b{_HEIGHT}\b", plain):
            return replace(found, heights=geoid, sea_level=_quoted(line))
    if compound and re.search(r"\+.*\w height", line):
        return replace(found, sea_level=_quoted(line))
    return found


def _hints(line: str) -> Statement:
    plain, quoted = " ".join(words_of(line)), _quoted(line)
    vertical = SEA_LEVEL.search(plain) or _ELLIPSOID.search(plain) or "vertical datum" in plain
    is_code = re.fullmatch(r"\d{4,5}", plain)  # or a year, or a count of points
    plan = (is_code or _PLAN.search(plain)) and not (vertical and re.match(rf"{_HEIGHT}\b", plain))
    return Statement(
        plan_hint=quoted if plan else None,
        height_hint=quoted if vertical else None,
        unit_hint=quoted if _FEET.search(plain) else None,
    )


def _quoted(line: str) -> str:
    return " ".join(line.split())[:80]
