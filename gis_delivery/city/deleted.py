"""The objects that an OSM file still lists although they were deleted, or replaced by a later version."""

import bz2
import gzip
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

Obsolete = dict[tuple[str, int], int]
"""For n, w or r and an object's number, its last version that no longer counts. A file with no versions has 0."""

_XML_OPENERS: dict[str, Callable[..., Any]] = {"osm": open, "osm.gz": gzip.open, "osm.bz2": bz2.open}
_MARK = re.compile(rb"""["'](?:delete|false)["']""")
_CHUNK_BYTES = 2**20


class ObsoleteFilter:
    """An osmium filter that drops obsolete versions."""

    def __init__(self, obsolete: Obsolete) -> None:
        self._obsolete = obsolete

    def node(self, item: Any) -> bool:
        return item.version <= self._obsolete.get((item.type_str(), item.id), -1)

    way = relation = node


def obsolete_in_history(items: Iterable[Any]) -> Obsolete:
    """Return what is deleted or superseded among the objects of a history file, which lists versions in order."""
    obsolete: Obsolete = {}
    previous = None
    for item in items:
        key = (item.type_str(), item.id)
        if item.deleted or key == previous:
            obsolete[key] = item.version if item.deleted else item.version - 1
        previous = key
    return obsolete


def deleted_in_xml(path: Path, file_format: str) -> Obsolete:
    """Return what an XML file marks as deleted. osmium does not read `action="delete"`, which editors write."""
    if file_format not in _XML_OPENERS or not _has_mark(_chunks(path, file_format)):
        return {}
    deleted: Obsolete = {}

    def start(name: str, attributes: dict[str, str]) -> None:
        marked = attributes.get("action") == "delete" or attributes.get("visible") == "false"
        if marked and name in ("node", "way", "relation"):
            deleted[name[0], int(attributes.get("id", 0))] = int(attributes.get("version", 0))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    for chunk in _chunks(path, file_format):
        parser.Parse(chunk)
    return deleted


def _has_mark(chunks: Iterable[bytes]) -> bool:
    """Searching the bytes is far quicker than parsing them. Without its zero bytes, UTF-16 reads as ASCII."""
    tail = b""
    for chunk in chunks:
        text = tail + chunk.replace(b"\0", b"")
        if _MARK.search(text):
            return True
        tail = text[-8:]
    return False


def _chunks(path: Path, file_format: str) -> Iterator[bytes]:
    with _XML_OPENERS[file_format](path, "rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
