"""Numbers and angles as people type them. A ValueError's text completes "'12x' ..."."""

import math
import re

_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[ '’.,])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])?\s*(?P<sign>[+-])?(?P<degrees>{_PART})
    (?:(?:\s*[°º˚d:]\s*|\s+)(?:(?P<minutes>{_PART})
    (?:(?:\s*['′’m:]\s*|\s+)(?:(?P<seconds>{_PART})\s*(?:["″”s]|''|′′|’’)?)?)?)?)?
    \s*(?P<after>[NSEW])?""",
    re.VERBOSE,
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}
_TYPOGRAPHY = _FULL_WIDTH | dict.fromkeys(map(ord, "−–"), ord("-"))
_UNIT = re.compile(r"(?<=\d)\s*(m|px)$")


def _tidy(text: str) -> str:
    return _UNIT.sub("", " ".join(text.translate(_TYPOGRAPHY).split()))


def is_numeral(text: str) -> bool:
    text = _tidy(text)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text)) or is_angle(text)


def is_angle(text: str) -> bool:
    """Whether it is marked as degrees: by a sign, colons or a hemisphere. E12 is a point's name."""
    text = _tidy(text)
    return bool(_ANGLE.fullmatch(text) and re.search(r"[°º˚:]|\dd\s*\d|[.,\s]\d+\s*[NSEW]$", text))


def decimal_mark(text: str) -> str | None:
    """The mark that a number proves to be decimal. 1,234 and 1.234 prove nothing."""
    text = _tidy(text)
    marks = re.findall("[.,]", text)
    if not marks or _EITHER.fullmatch(text) or not is_numeral(text):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]


def number(text: str, mark: str | None) -> float:
    """`mark` is the file's decimal mark, which settles 1,234; None if the file does not show it."""
    text = _tidy(text)
    if _EITHER.fullmatch(text):
        if mark is None or mark not in text:
            readings = f"{text.replace(',', '.')} or {re.sub('[.,]', '', text)}"
            raise ValueError(f"may mean {readings}: use decimal points and no thousands separators")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["group"], "")
    if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise ValueError("is not a finite number")
    return value


def degrees(text: str, hemispheres: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds. `hemispheres` is "EW" or "NS"."""
    text = _tidy(text)
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    match = _ANGLE.fullmatch(text)
    if not match:
        raise ValueError("is not an angle")
    parts = [part.replace(",", ".") for part in match.group("degrees", "minutes", "seconds") if part]
    if any("." in part for part in parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
        raise ValueError("is not an angle: minutes and seconds are under 60, and only the last has decimals")
    side = (match["before"] or "") + (match["after"] or "")
    if len(side) > 1 or (side and match["sign"]):
        raise ValueError("gives its hemisphere twice")
    if side not in hemispheres:
        raise ValueError(f"should be {' or '.join(hemispheres)}: name the columns lon and lat in their order")
    value = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -value if match["sign"] == "-" or side in ("S", "W") else value


def unpacked(text: str) -> str:
    """DD.MMSSss or DDMMSS.ss, with spaces between its parts. Any other angle is left as it is."""
    text = _tidy(text)
    if found := re.fullmatch(r"([+-]?\d{1,3})(\d\d)(\d\d(?:[.,]\d+)?)( ?[NSEW])?", text):
        return " ".join(found.groups("")).strip()
    if found := re.fullmatch(r"([+-]?\d+)[.,](\d+)( ?[NSEW])?", text):
        digits = found[2].ljust(5, "0")  # a spreadsheet drops the last zeros
        return f"{found[1]} {digits[:2]} {digits[2:4]}.{digits[4:]}{found[3] or ''}"
    return text


def joined_angle(cells: list[str], side: str) -> str:
    """One angle from columns of degrees, minutes and seconds, and a hemisphere's letter or none.

    Under one degree, a spreadsheet loses the sign of -0, so people put it on the minutes.
    """
    if not (side or any(cells[1:])):
        return cells[0]
    parts = [_tidy(re.sub(r"\s*(deg|min|sec|s)$", "", cell)) for cell in cells]
    parts = [f"{float(part):f}" if re.fullmatch(r"-?[\d.]+[eE][+-]?\d+", part) else part for part in parts]
    letters = re.sub("[^NSEW]", "", "".join(parts))
    negative = any(part.startswith("-") for part in parts)
    side = letters if letters in side and letters else side + letters
    if negative and side in ("S", "W"):
        negative = False
    numbers = [re.sub(r"""^[-+]|[NSEW°º'′"″]""", "", part).strip() for part in parts]
    while not numbers[-1] and len(numbers) > 1:
        numbers.pop()
    whole = [re.sub(r"[.,]0*$", "", number) or "0" for number in numbers[:-1]]
    return f"{'-' * negative}{' '.join([*whole, numbers[-1]])} {side}".strip()
