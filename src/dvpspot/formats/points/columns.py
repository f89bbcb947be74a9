"""What the columns of a point list are called."""

import re
import unicodedata
from collections.abc import Mapping

from dvpspot.formats.tables import Row, Table
from dvpspot.options.shared import HEIGHT_UNITS_M
from dvpspot.orientation.points import Role

SKIPPED = "-"  # in place of a column's meaning
HEIGHTS = ("z_ellipsoid", "z_geoid", "z")
Vocabulary = Mapping[str, tuple[str, int]]  # a name's meaning, and its rank among names of that meaning


def _vocabulary(**meanings: str) -> Vocabulary:
    """Names after a bar count only when none before it is there: `name` yields to `id`."""
    return {
        name: (meaning, rank)
        for meaning, names in meanings.items()
        for rank, group in enumerate(names.split("|"))
        for name in group.split()
    }


_ID = (
    "id pointid ptid pid gcpid idpoint identifier pointno pointnumber pointnr ptno pointname gcpname "
    "gcplabel ptname | point pt gcp station punkt punto | name label nom marker | no nr num number numero p "
    "| fid oid objectid"
)
_SCENE = "scene image img photo scenename imagename sceneid imageid"
_COL, _ROW = "col imagex pixelx imgx imx", "row imagey pixely imgy imy"
GROUND = _vocabulary(
    id=_ID,
    role="role | type pointtype use usage kind | enable",
    x="x e east easting eastings xcoord coordx utmx utme mapx rechtswert est este",
    y="y n north northing northings ycoord coordy utmy utmn mapy hochwert nord norte",
    z="z h height elevation elev el alt altitude zcoord coordz hohe hoehe hauteur cota level rl | ele ht hgt",
    z_ellipsoid="hae",
    z_geoid="msl",
    lon="lon long lng longitude",
    lat="lat latitude",
    **{
        f"{axis}_{part}": f"{axis}{part}" for axis in ("lon", "lat") for part in ("min", "sec", "side", "dms")
    },
    sigma_xy="sigmaxy sxy sdxy stdxy xysigma sigmaen sigmaplan sigmahorizontal horizontalsigma accuracyxy "
    "| hrms hsdv hacc",
    sigma_x="sigmax sx sdx stdx sigmae sde | erms",
    sigma_y="sigmay sy sdy stdy sigman sdn | nrms",
    sigma_z="sigmaz sz sdz stdz zsigma sigmah sdh sigmaheight sigmavertical verticalsigma accuracyz "
    "| vrms vsdv vacc sdu",
    sigma="sigma sd std stdev",
    scene=f"| {_SCENE}",
    col=f"| {_COL}",
    row=f"| {_ROW}",
)
MEASUREMENTS = _vocabulary(
    id=_ID,
    scene=f"{_SCENE} | file filename camera",
    col=f"{_COL} column sample samp pixel colonne spalte | x u",
    row=f"{_ROW} line ligne zeile | y v",
    sigma="sigma sd std stdev accuracy",
)
# CP is left out: it means control point to some and check point to others.
_ROLES: dict[str, Role] = {
    **dict.fromkeys(("", "control", "controlpoint", "gcp", "3dgcp", "2dgcp", "ctrl"), "control"),
    **dict.fromkeys(("check", "checkpoint", "icp", "chk"), "check"),
}

METRES = {**HEIGHT_UNITS_M, "cm": 0.01, "mm": 0.001, "km": 1000.0}
_UNITS = {
    "m": "m metre metres meter meters",
    "ft": "ft feet foot ift",
    "us-ft": "usft ftus sft usfeet",
    "cm": "cm",
    "mm": "mm",
    "km": "km",
    "degrees": "deg degree degrees dd dms °",
    "grads": "gon grad grads",
    "radians": "rad radians",
    "px": "px pix pixels",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}

# These patterns are for the words of `words_of`, with spaces between them.
DATUMS = (
    r"(wgs|ed|nad|etrs|etrf|itrf|osgb|gda|agd|rgf|sad|sirgas|jgd|nzgd|cgcs|ch|pulkovo|european datum)"
    r" ?\d{2,4}|ntf|dhdn|turef|osgb|sirgas|itrf"
)
SEA_LEVEL = re.compile(
    r"\b((above )?(mean )?sea ?level|m?a?m?sl|ortho(metri\w+)?|geoid ?\d*\w?|egm ?\d*|navd ?\d*|ngvd ?\d*|ngf"
    r"|ign ?69|odn|ahd|nap|nhn|dhhn ?\d*|evrf ?\d*|cgvd ?\d*|nzvd ?\d*"
    r"|a (m )?s l|m s l|u nh?n|nmm|m?snm|s n m|slm|s l m)\b"
)
_ELLIPSOID = re.compile(r"\b(ell|ellip|ellips|ellipsoid\w*|hae)\b")
_QUALIFIER = re.compile(
    rf"\b({DATUMS}|epsg ?\d+|utm( zone)?( ?\d+[a-z]?)?|l93|grid|local|global|point|geo|gps|gnss|coord\w*"
    r"|decimal|dec|above|the|in|us|survey|international|final|pos|position)\b"
)
_SIGMA = re.compile(
    r"\b(sigma|sd|std|stdev|stddev|standard|dev|deviation|rms|accuracy|acc|precision|prec|uncertainty|cq)\b"
)
_SIGMA_AXES = {
    **dict.fromkeys(("horizontal", "horiz", "horz", "hz", "lateral", "xy", "x y", "2d", "h"), "sigma_xy"),
    **dict.fromkeys(("vertical", "vert", "vt", "v", "1d", "u", "up"), "sigma_z"),
    **dict.fromkeys(("", "xyz", "x y z", "xy z"), "sigma"),
}
_ANGLE_PARTS = {
    **dict.fromkeys(("min", "mins", "minute", "minutes", "m", "mm"), "min"),
    **dict.fromkeys(("sec", "secs", "second", "seconds", "s", "ss"), "sec"),
    **dict.fromkeys(("hem", "hemi", "hemisphere", "dir", "direction", "ref", "h", "ns", "ew"), "side"),
}
_PACKED = re.compile(r"\b(d+ ?mm ?ss+|dms|packed)\b")
_PASSED = re.compile(r"\b(error|est|var|desc\w*|code|remarks?|notes?|comments?|date|yaw|pitch|roll)\b")
_RUN_TOGETHER = re.compile(
    r"^(lat(?:itude)?|lon(?:g|gitude)?|ell(?:ip|ipsoid|ipsoidal)?|ortho(?:metric)?|point|grid)"
    r"(d|deg|degrees|m|minutes|s|seconds|hem|h|ht|height|elev|[xyz]|easting|northing)$"
)


def words_of(title: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", title.casefold().replace("σ", "sigma").replace("n°", "no"))
    return re.findall(r"[^\W_]+|°", "".join(char for char in plain if not unicodedata.combining(char)))


def role_of(text: str) -> Role | None:
    return _ROLES.get("".join(words_of(text)))


def geoid_of(text: str) -> str | None:
    years = {year[-2:] for year in re.findall(r"egm[ _-]?((?:19)?96|(?:20)?08)", text.lower())}
    return {"96": "egm96", "08": "egm2008"}[years.pop()] if len(years) == 1 else None


def is_unit(cell: str) -> bool:
    unit = "".join(word for word in words_of(cell) if word != "survey")
    return unit in _UNIT_OF or unit in ("min", "sec")


def unit_of(title: str) -> str | None:
    words = words_of(title)[1:]
    unit = next((_UNIT_OF[word] for word in words if word in _UNIT_OF), None)
    return "us-ft" if unit == "ft" and {"us", "survey"} & set(words) else unit


def is_passed_over(title: str) -> bool:
    """Whether it is the title of a column that lists often have, though it is not read."""
    return bool(_PASSED.search(" ".join(words_of(title))))


def is_own(title: str) -> bool:
    """Whether a ground list's title is a plain name of its meaning, and not one that only suggests it."""
    entry = _look_up(title, GROUND)
    return entry is None or entry[1] == 0


def _look_up(title: str, vocabulary: Vocabulary) -> tuple[str, int] | None:
    if vocabulary is GROUND and title in HEIGHTS:
        return title, 0
    bare, *remarks = re.split(r"[(\[]", title)
    words = words_of(bare)
    if len(words) > 1 and words[-1] in _UNIT_OF:
        words.pop()
    entry = vocabulary.get("".join(words))
    if vocabulary is GROUND:
        entry = _refined(entry or _composed(bare), title)
    # "X (northing)" is a northing: where X points north, that is how people say so.
    remark = vocabulary.get("".join(words_of("".join(remarks))))
    if entry and remark and entry[0] in ("x", "y") and remark[0] in ("x", "y", "lon", "lat"):
        return remark if "".join(words) in ("x", "y") else entry
    return entry


def _spaced(title: str) -> str:
    words = words_of(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title))
    return " ".join(_RUN_TOGETHER.sub(r"\1 \2", word) for word in words)


def _composed(title: str) -> tuple[str, int] | None:
    """Titles of several words, as survey programs write them: SD Ortho. Height, X/Easting, lat_min."""
    text = _spaced(title)
    is_sigma, is_height = _SIGMA.search(text), SEA_LEVEL.search(text) or _ELLIPSOID.search(text)
    if is_passed_over(title) or re.match(r"geoid (height|h|n)\b", text):  # that is the undulation
        return None
    for pattern in (SEA_LEVEL, _ELLIPSOID, _SIGMA, _QUALIFIER, _PACKED):
        text = pattern.sub("", text)
    words = [word for word in text.split() if word not in _UNIT_OF and word != "d"]
    if is_sigma and " ".join(words) in _SIGMA_AXES:
        return _SIGMA_AXES[" ".join(words)], 2
    if not words:  # as in "EGM96" and "Ellipsoidal (m)"
        return (
            ("z", 2) if is_height and (geoid_of(title) or re.match("(?i)ellipsoidal|orthom", title)) else None
        )
    found = [GROUND.get(word, ("", 0))[0] for word in words]
    if found[0] in ("lon", "lat") and (part := _ANGLE_PARTS.get("".join(words[1:]))):
        return f"{found[0]}_{part}", 1
    if words[0] in ("x", "y") and len(words) == 2 and found[1] in ("x", "y", "lon", "lat"):
        del found[0]
    if len(set(found)) > 1 or found[0] not in ("x", "y", "z", "lon", "lat"):
        return None
    axis = {"lon": "x", "lat": "y"}.get(found[0], found[0])
    return (f"sigma_{axis}", 2) if is_sigma else (found[0], 1)


def _refined(entry: tuple[str, int] | None, title: str) -> tuple[str, int] | None:
    """By the rest of the title: which kind of height, or which part of an angle."""
    text = _spaced(title)
    if entry and entry[0] == "z":
        if SEA_LEVEL.search(text):
            return "z_geoid", 1 if geoid_of(title) else 2
        if _ELLIPSOID.search(text) or re.search(r"\b(wgs ?(19)?84|global)", text):
            return "z_ellipsoid", entry[1]
    if entry and entry[0] in ("lon", "lat"):
        if _PACKED.search(text):
            return f"{entry[0]}_dms", entry[1]
        if (part := _ANGLE_PARTS.get(text.split()[-1])) in ("min", "sec") and not text.endswith(" s"):
            return f"{entry[0]}_{part}", entry[1]
    return entry


def meanings(row: Row, vocabulary: Vocabulary) -> set[str]:
    return {entry[0] for title in row.cells if (entry := _look_up(title, vocabulary))}


def titles(table: Table, header: Row) -> list[str]:
    """Between spaces, a unit in brackets is a cell of its own: it goes back to its name."""
    joined: list[str] = []
    for cell in header.cells:
        if table.delimiter == " " and joined and cell[:1] in ("(", "["):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def named_columns(table: Table, header: Row, vocabulary: Vocabulary) -> dict[str, int]:
    """The index of each meaning. Columns with other names are passed over."""
    names = titles(table, header)
    found = sorted(
        (entry[1], index, entry[0])
        for index, name in enumerate(names)
        if (entry := _look_up(name, vocabulary))
    )
    columns: dict[str, int] = {}
    ranks: dict[str, int] = {}
    for rank, index, meaning in found:
        if ranks.setdefault(meaning, rank) == rank and columns.setdefault(meaning, index) != index:
            if rank and vocabulary is GROUND and meaning.startswith(("sigma", "z_", "scene", "col", "row")):
                continue  # either will do
            pair = f"'{names[columns[meaning]]}' and '{names[index]}'"
            remedy = "rename one, or say which to read (--columns)"
            raise table.error(header, f"the columns {pair} both stand for {meaning}; {remedy}")
    if vocabulary is GROUND:
        _tidy_ground(table, names, columns)
    return columns


def _tidy_ground(table: Table, names: list[str], columns: dict[str, int]) -> None:
    """What only a column's neighbours and cells can tell."""

    def cells(index: int) -> list[str]:
        rows = (row.cells for row in table.rows if row.numerals and not row.commented)
        return [row[index] for row in rows if index < len(row) and row[index]]

    if not columns.keys() >= {"scene", "col", "row"}:  # a photograph of the mark, or a row's number
        for meaning in ("scene", "col", "row"):
            columns.pop(meaning, None)
    for axis, sides in (("lon", "E|W|EAST|WEST"), ("lat", "N|S|NORTH|SOUTH")):
        if axis not in columns:
            continue
        columns.pop(f"{axis}_dms", None)
        start = columns[axis]
        # Minutes and seconds follow their degrees, under bare titles or under one merged title.
        for index, part in enumerate(("min", "sec"), start + 1):
            title = names[index] if index < len(names) else ""
            fits = _ANGLE_PARTS.get("".join(words_of(title)[:1])) == part or not words_of(title)
            if not (fits and cells(index)) or any("." in cell for cell in cells(index - 1)):
                break
            columns.setdefault(f"{axis}_{part}", index)
        end = max(columns.get(f"{axis}_{part}", start) for part in ("min", "sec"))
        for index in (end + 1, start - 1):
            if (
                index >= 0
                and cells(index)
                and all(re.fullmatch(sides, cell.upper()) for cell in cells(index))
            ):
                for meaning in [name for name, other in columns.items() if other == index]:
                    del columns[meaning]
                columns[f"{axis}_side"] = index
    if "role" in columns and not is_own(names[columns["role"]]):
        values = cells(columns["role"])
        if names[columns["role"]].lower() != "enable" and not any(role_of(v) or v == "CP" for v in values):
            del columns["role"]  # a kind of mark, or of fix
