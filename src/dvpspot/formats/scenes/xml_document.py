"""Reading XML metadata, with errors that name the file and the tag."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import numpy as np
from lxml import etree

from dvpspot.arrays import Floats
from dvpspot.errors import DvpspotError
from dvpspot.formats.scenes.entries import Entry, read_metadata
from dvpspot.formats.text import decode

MAX_DEPTH = 256  # libxml2's own limit
_MAX_KEPT_BYTES = 5_000_000


@dataclass(frozen=True)
class XmlNode:
    element: Any
    source: str

    @classmethod
    def parse(cls, entry: Entry) -> "XmlNode":
        content = read_metadata(entry)
        with suppress(etree.XMLSyntaxError):
            parse = _kept_root if len(content) <= _MAX_KEPT_BYTES else _root
            return cls(parse(content, str(entry)), str(entry))
        # An editor saves in its own encoding, whatever the first line declares.
        try:
            return cls(_root(decode(content).lstrip().encode(), str(entry), "utf-8"), str(entry))
        except etree.XMLSyntaxError as error:
            if "depth" in error.msg.lower() and "entity" not in error.msg.lower():
                raise DvpspotError(f"{entry} nests its XML over {MAX_DEPTH} deep.") from error
            if "<!ENTITY" in decode(content):
                raise _entities_refused(str(entry)) from error
            raise DvpspotError(
                f"{entry} is damaged or cut short: its XML breaks at line {error.lineno}."
            ) from error

    def all(self, path: str) -> list["XmlNode"]:
        return [XmlNode(element, self.source) for element in self.element.iterfind(path)]

    def optional(self, path: str) -> str:
        return (self.element.findtext(path) or "").strip()

    def attribute(self, path: str, name: str) -> str:
        element = self.element.find(path)
        return "" if element is None else element.get(name, "")

    def text(self, path: str) -> str:
        if text := self.optional(path):
            return text
        raise DvpspotError(
            f"{self.source} lacks {_tag(path)} in the {self.element.tag} at line {self.element.sourceline}."
        )

    def number(self, path: str) -> float:
        try:
            number = float(self.text(path))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self._not_a("number", path)
        return number

    def count(self, path: str, attribute: str | None = None) -> int:
        """A whole number from 1, in an element or in one of its attributes."""
        text = self.attribute(path, attribute).strip() if attribute else self.text(path)
        if not (match := re.fullmatch(r"\+?0*([1-9][0-9]{0,8})(\.0*)?", text)):
            raise DvpspotError(f"{self.source}: {attribute or _tag(path)} is '{text[:40]}', not a count.")
        return int(match[1])

    def numbers(self, *paths: str) -> Floats:
        return np.array([self.number(path) for path in paths])

    def time(self, path: str) -> datetime:
        try:
            time = datetime.fromisoformat(self.text(path))
        except ValueError as error:
            raise self._not_a("time", path) from error
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)

    def _not_a(self, kind: str, path: str) -> DvpspotError:
        line = self.element.find(path).sourceline
        return DvpspotError(
            f"{self.source}, line {line}: {_tag(path)} is '{self.text(path)[:40]}', not a {kind}."
        )


def _root(content: bytes, source: str, encoding: str | None = None) -> Any:
    parser = etree.XMLParser(encoding=encoding, resolve_entities=False, no_network=True, remove_comments=True)
    root = etree.fromstring(content, parser)
    # Left unexpanded, an entity would silently cut short the value that it stands in.
    declarations = root.getroottree().docinfo.internalDTD
    if declarations is not None and (declarations.entities() or any(True for _ in root.iter(etree.Entity))):
        raise _entities_refused(source)
    return root


# Several readers ask for one file in turn, and none changes its tree.
_kept_root = lru_cache(maxsize=3)(_root)


def _entities_refused(source: str) -> DvpspotError:
    return DvpspotError(f"{source} uses XML entities, which no vendor does and dvpspot does not expand.")


def _tag(path: str) -> str:
    return path.rsplit("/", 1)[-1]
