"""The text of vector files, whose encoding is often unstated, or stated wrongly."""

import codecs
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from dvpspot.formats.text import decode
from dvpspot.formats.vectors.layer import Layer

RAW = "ISO-8859-1"  # a character a byte, so that the bytes can be had back
_HEAD_BYTES = 4096
_DEFAULT_LDID = "87"  # "whatever this computer uses", which most programs write


def is_utf8_file(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file, suppress(UnicodeError):
        while block := file.read(1 << 20):
            if "\0" in decoder.decode(block):
                return False
        return True
    return False


def drawing_settings(path: Path) -> dict[str, str]:
    """A drawing is in UTF-8 from release 2007 on, and often before, but GDAL goes by its code page."""
    if path.suffix.lower() != ".dxf" or not path.is_file():
        return {}
    if is_utf8_file(path):
        return {"DXF_ENCODING": "UTF-8"}
    with path.open("rb") as file:  # GDAL takes this one for ISO 8859-1, which lacks ’ and €
        return {"DXF_ENCODING": "CP1252"} if b"ANSI_1252" in file.read(_HEAD_BYTES).upper() else {}


def is_unstated(path: Path) -> bool:
    """Whether GDAL hands over a file's text as it finds it."""
    if path.suffix.lower() in (".tab", ".mif") and path.is_file():
        with path.open("rb") as file:
            return not re.search(rb'(?i)charset\s+"?(?!neutral)\w', file.read(_HEAD_BYTES))
    return path.suffix.lower() in (".gmt", ".dgn")


def stated_by_shapefile(tags: dict[str, str]) -> str:
    by_header = tags.get("ENCODING_FROM_LDID", "") if tags.get("LDID_VALUE") != _DEFAULT_LDID else ""
    return tags.get("ENCODING_FROM_CPG") or by_header


def recode(layer: Layer, stated: str) -> None:
    """Decode a layer that was read as `RAW`."""
    if not (raw := _foreign(layer)):
        return
    encoded = [text.encode(RAW, "replace") for text in raw]
    # Text in a code page is next to never valid UTF-8, so the bytes outrank the statement.
    texts = _as_utf8(encoded) or _as_stated(encoded, stated)
    if texts is None:
        texts = _as_likeliest(encoded)
        cause = f"is not in the {stated} that it states" if stated else "states no encoding"
        layer.notes.append(
            f"The text of '{layer.name}' {cause}, and is read as in '{texts[-1][:40]}': "
            "if that is wrong, save it as UTF-8, or give a shapefile a .cpg that names its code page."
        )
    _replace_text(layer, dict(zip(raw, texts, strict=True)))


def mend_utf8(layer: Layer) -> None:
    """Where GDAL has obeyed a Western code page that a file in UTF-8 wrongly states."""
    raw = _foreign(layer)
    with suppress(UnicodeError):
        _replace_text(layer, {text: text.encode("cp1252").decode() for text in raw})


def _foreign(layer: Layer) -> list[str]:
    names = [field.name for field in layer.fields]
    values = (value for part in layer.parts for value in part.attributes.values() if isinstance(value, str))
    return [text for text in dict.fromkeys([*names, *values]) if not text.isascii()]


def _replace_text(layer: Layer, meant: dict[str, str]) -> None:
    layer.fields = [replace(field, name=meant.get(field.name, field.name)) for field in layer.fields]
    for part in layer.parts:
        part.attributes = {
            meant.get(name, name): meant.get(value, value) if isinstance(value, str) else value
            for name, value in part.attributes.items()
        }


def _as_utf8(encoded: list[bytes]) -> list[str] | None:
    """A field's width may have cut a last character in two."""
    try:
        texts = [codecs.utf_8_decode(each, "strict", False)[0] for each in encoded]
    except UnicodeError:
        return None
    return None if all(map(str.isascii, texts)) else texts


def _as_stated(encoded: list[bytes], stated: str) -> list[str] | None:
    name = re.sub(r"(?i)^(ansi|oem|windows)?[ _-]*(?=\d+$)", "cp", stated.strip())
    with suppress(LookupError, UnicodeError):
        name = codecs.lookup(name).name
        return [each.decode("cp1252" if name == "iso8859-1" else name) for each in encoded]
    return None


def _as_likeliest(encoded: list[bytes]) -> list[str]:
    """Western words have their accented letters singly or in pairs; other scripts have long runs."""
    joined = b"\n".join(each.replace(b"\n", b"\x1f") for each in encoded)
    if re.search(rb"[\x80-\xff]{4}", joined) and len(texts := decode(joined).split("\n")) == len(encoded):
        return [text.replace("\x1f", "\n") for text in texts]
    return [each.decode("cp1252", "replace") for each in encoded]
