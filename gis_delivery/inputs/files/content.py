"""Read, decompress and decode a file, within the size limit."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from gis_delivery._util import limits
from gis_delivery._util.files import marked_encoding
from gis_delivery.inputs.report import Report

_MAX_MEMBERS = 10_000


def load(path: Path, report: Report) -> bytes:
    """Return the content of the report's file or of a companion, unpacked if it is gzip."""
    try:
        _check_size(path.stat().st_size, report)
        with path.open("rb") as file:
            content = file.read(limits.MAX_INPUT_BYTES + 1)
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.MAX_INPUT_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise report.error("the gzip data is cut short or damaged. Copy or export the file again.") from error
    except OSError as error:
        raise report.error(
            f"the file cannot be read ({error.strerror}). Give the path of a file on this computer."
        ) from error
    _check_size(len(content), report)
    if path == report.path and not content.strip():
        raise report.error("the file is empty. Export it again.")
    return content


def is_zip(content: bytes) -> bool:
    """Whether the content starts as a zip archive does."""
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unzip(content: bytes, report: Report) -> dict[str, bytes]:
    """Return an archive's files by name, without the ones that macOS adds."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [info for info in archive.infolist() if not PurePosixPath(info.filename).name.startswith("._")]
            _check_size(sum(info.file_size for info in members), report)
            if len(members) > _MAX_MEMBERS or len({info.filename for info in members}) < len(members):
                raise report.error("the archive holds too many files, or two of one name. Pack only what is needed.")
            # Only deflate stops unpacking at the size asked for, and a bomb may understate its size.
            if any(info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for info in members):
                raise report.error("the archive uses an unusual compression. Unpack it, or zip it the default way.")
            return {info.filename: archive.open(info).read(info.file_size + 1) for info in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError, OverflowError) as error:
        raise report.error(
            "the archive or workbook is cut short, damaged or locked. Save or copy it again, without a password."
        ) from error


def decode(content: bytes, encoding: str | None, report: Report) -> str:
    """Return text. What proves to be Unicode is read as such, so that one setting serves a mix of files."""
    marked = marked_encoding(content) or _unmarked_utf16(content)
    if not marked and b"\0" in content[:16]:
        raise report.error("this is not a text file, nor another format that is read here. Export it again.")
    name = marked or ("utf-8" if _decodes(content, "utf-8") else encoding or _legacy_encoding(content, report))
    if not marked and name != "utf-8":
        report.choices["encoding"] = name
    try:
        return content.decode(name).lstrip("\ufeff").rstrip("\0\x1a")
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise report.error(
            f"line {line} is not {name} text. Save the file as UTF-8, or set inputs.encoding to its encoding."
        ) from error


def _check_size(size: int, report: Report) -> None:
    if size > limits.MAX_INPUT_BYTES:
        raise report.error(
            f"it is larger than the limit of {limits.MAX_INPUT_BYTES / 2**20:g} MB when unpacked. "
            "Clip it to the study area."
        )


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) < len(content[:2000]) / 6 or min(even, odd) > max(even, odd) / 10:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _legacy_encoding(content: bytes, report: Report) -> str:
    """Tell GBK from Western text; for anything else, return UTF-8 so that decoding fails where it should."""
    if _decodes(content, "gb18030"):
        text = content.decode("gb18030")
        foreign = re.sub(r"[\x00-\x7f]", "", text)
        common = len(foreign.encode("gb2312", "ignore")) / 2
        # Two accented letters in a row, as in Finnish, also read as one Chinese character: a lone one in a word.
        inside_words = len(re.findall(r"[A-Za-z][^\x00-\x7f][a-z]|[a-z][^\x00-\x7f](?![^\x00-\x7f])", text))
        # Cyrillic reads as Chinese too, but as the rare characters that GB 2312 lists last.
        everyday = sum(lead < 0xD8 for lead in foreign.encode("gb2312", "ignore")[::2])
        if common - inside_words >= 0.8 * len(foreign) and everyday >= len(foreign) / 2:
            _note_encoding("GBK", report)
            return "gb18030"
    if _decodes(content, "cp1252") and not re.search(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]", content):
        _note_encoding("Windows-1252", report)
        return "cp1252"
    return "utf-8"


def _note_encoding(name: str, report: Report) -> None:
    text = f"it is not in UTF-8, so it is read as {name}. If names look wrong, set inputs.encoding."
    report.warn("encoding-assumed", text, "info")
