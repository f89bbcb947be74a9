"""The sections of Maxar's metadata, such as IMD and RPB, alike from one .XML and from a text file each."""

import re

from lxml import etree

from dvpspot.formats.scenes import entries
from dvpspot.formats.scenes.entries import Entry
from dvpspot.formats.scenes.kinds import MAXAR_SUFFIXES, Kind, kind_of
from dvpspot.formats.scenes.xml_document import MAX_DEPTH, XmlNode
from dvpspot.formats.text import decode

_STATEMENT = re.compile(r'\b([A-Za-z]\w*+)[ \t]*+=\s*+(\([^=;]*+|"[^"\r\n]*+"|[^;\r\n]*+)', re.ASCII)
_REMARK = re.compile(r"^[ \t]*#.*|/\*[^\n*]*\*/", re.MULTILINE)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def is_metadata(entry: Entry) -> bool:
    return kind_of(entry) in (Kind.MAXAR_XML, Kind.MAXAR_TEXT)


def has_orbit(metadata: Entry) -> bool:
    return is_metadata(metadata) and _holder(metadata, "EPH") is not None


def section(metadata: Entry, name: str) -> XmlNode | None:
    entry = _holder(metadata, name)
    if entry is None:
        return None
    return XmlNode.parse(entry).all(name)[0] if kind_of(entry) is Kind.MAXAR_XML else _as_xml(entry, name)


def _holder(metadata: Entry, name: str) -> Entry | None:
    """The file given if it holds the section, else the namesake that does."""
    ending, own = f".{name.lower()}", entries.suffix(metadata)
    namesakes = (entries.beside(metadata, entries.stem(metadata) + each) for each in (ending, ".xml"))
    for entry in filter(None, (metadata, *namesakes)):
        if kind_of(entry) is Kind.MAXAR_XML:
            if XmlNode.parse(entry).all(name):
                return entry
        elif entry is metadata:
            if ending == (own if own in MAXAR_SUFFIXES else ".rpb"):
                return entry
        elif entries.suffix(entry) == ending and entries.size_bytes(entry):
            return entry
    return None


def _as_xml(entry: Entry, name: str) -> XmlNode:
    """A text file's statements as the XML has them: in capitals, and a list as one element a row."""
    groups = [etree.Element(name)]
    text = _NOT_XML.sub("?", _REMARK.sub("", decode(entries.read_metadata(entry))))
    for key, value in _STATEMENT.findall(text):
        key, value = key.upper(), value.strip().strip("\"'")
        if key == "BEGIN_GROUP":
            tag = value.upper() if value.isascii() and value.isidentifier() else "GROUP"
            groups.append(etree.SubElement(groups[-1], tag))
            del groups[MAX_DEPTH:]
        elif key == "END_GROUP":
            groups = groups[:-1] or groups
        elif value.startswith("(") and (rows := re.findall(r"\(([^()]*+)\)", value)):
            for row in rows:
                etree.SubElement(groups[-1], key).text = row.replace(",", " ")
        else:
            etree.SubElement(groups[-1], key).text = value
    return XmlNode(groups[0], str(entry))
