"""Read a file within a size limit, unpack it, and find its encoding."""

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from pathlib import Path

from sofc_p2p.core.errors import InputError

MAX_BYTES = 2**30
"""The most that one file may hold, once decompressed."""
MAX_XML_BYTES = 2**28
"""The same for a workbook or Green Button file, since XML is far slower to read."""

FilePath = str | os.PathLike[str]

_CHUNK_BYTES = 2**22
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook",
    b"%PDF": "a PDF",
    b"\x89HDF": "an HDF5 file",
    b"PAR1": "a Parquet file",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7z archive",
}
WESTERN_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
_SAVE_AS_TABLE = "save it as CSV or xlsx"


def check_name(path: FilePath) -> None:
    """Refuse a path that could not be opened, or not be written into a study or results file."""
    name = os.fspath(path)
    if "\0" in name:
        raise InputError(f"the path {name!r} holds a NUL character; remove it")
    if re.search("[\ud800-\udfff]", name):
        raise InputError(f"the name of {name!r} is not UTF-8 text; rename the file or its folder")


def read_text(path: FilePath, encoding: str | None = None, *, advice: str = "save it as UTF-8 text") -> str:
    """Return the text of a file, in whichever usual encoding it has, with `\\n` line ends.

    `advice` ends the refusal of a file that is not text.
    """
    data = read_bytes(path, advice)
    return io.TextIOWrapper(io.BytesIO(data), find_encoding(data, str(path), encoding, advice)).read()


def read_bytes(path: FilePath, advice: str = _SAVE_AS_TABLE) -> bytes:
    """Return a file's content, out of its gzip or one-file zip wrapping. A workbook stays whole."""
    check_name(path)
    try:
        check_size(Path(path).stat().st_size, path)
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1) if not Path(path).is_file() else file.read()
        check_size(len(data), path)
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(data, path)
        if is_zip(data):
            data = _unzip(data, path, advice)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name a file in it") from None
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path}: the archive is damaged or cut short ({error}); fetch it again") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    for magic, what in _UNREADABLE.items():
        if data.startswith(magic):
            raise InputError(f"{path} is {what}; {advice}")
    return data


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def check_size(size_bytes: int, path: FilePath, limit_bytes: int | None = None) -> None:
    limit_bytes = limit_bytes or MAX_BYTES
    if size_bytes > limit_bytes:
        raise InputError(
            f"{path} holds more than the limit of {limit_bytes / 2**20:,.0f} MiB, counted after "
            "decompression; keep only the homes and days that you need"
        )


def _gunzip(data: bytes, path: FilePath) -> bytes:
    # Count before keeping anything, so that refusing a huge stream costs no memory.
    size_bytes = 0
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            size_bytes += len(chunk)
            check_size(size_bytes, path)
        stream.seek(0)
        return stream.read(size_bytes)


def _unzip(data: bytes, path: FilePath, advice: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never yields more than a member declares, so the declared sizes bound the work.
        check_size(sum(member.file_size for member in archive.infolist()), path)
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if "[Content_Types].xml" in names:
            return data
        if len(names) != 1:
            raise InputError(f"{path} is an archive of {len(names)} files; unpack it, or {advice}")
        with archive.open(names[0]) as member:
            return member.read(archive.getinfo(names[0]).file_size)


def find_encoding(data: bytes, source: str, chosen: str | None = None, advice: str = _SAVE_AS_TABLE) -> str:
    """Return a codec that decodes all of `data`. A byte-order mark outranks `chosen`."""
    stated = next((codec for mark, codec in _MARKS if data.startswith(mark)), chosen)
    head = data[:4096]
    if is_zip(data):
        raise InputError(f"{source} is a workbook or other zipped document; {advice}")
    if not stated and head.count(0) > len(head) / 8:
        stated = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if stated:
        try:
            data.decode(stated)
        except LookupError:
            raise InputError(f"--encoding {stated!r} is not known; try cp1252, cp932 or utf-16") from None
        except UnicodeError:
            raise InputError(f"{source} is not {stated} text; {advice}") from None
        return stated
    if 0 in head:
        raise InputError(f"{source} is not a text file; {advice}")
    if data.isascii() or _decode(data, "utf-8"):
        return "utf-8"
    _refuse_damaged_utf8(data, source)
    if _is_japanese(_decode(data, "cp932")):
        return "cp932"
    return max(WESTERN_CODE_PAGES, key=lambda codec: _count_western(_decode(data, codec)))


def _refuse_damaged_utf8(data: bytes, source: str) -> None:
    """One stray byte must not turn all the other letters into those of a code page."""
    text = data.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) - strays >= 3 * strays:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{source}, line {line}: a byte does not fit this UTF-8 text; mend the line")


def _decode(data: bytes, codec: str) -> str:
    try:
        return data.decode(codec)
    except UnicodeDecodeError:
        return ""


def _is_japanese(text: str) -> bool:
    # Western text often decodes as Shift-JIS too, but to rare kanji, or to lone ones within words.
    lone = r"(?<![A-Za-z])[一-鿿](?![A-Za-z])|(?<=\b[A-Z])[棟邸宅]"
    for match in re.finditer(rf"[ぁ-ヿ一-鿿]{{2,}}|[年月日時家]|[ｦ-ﾟ]{{4,}}|{lone}", text):
        common = sum(char.encode("cp932")[0] <= 0x98 for char in match[0])
        if common >= min(2, len(match[0])) or match[0][0] >= "ｦ":
            return True
    return False


def _count_western(text: str) -> int:
    """Count the characters that stand where a Western language would put them."""
    usual = (
        r"(?<![A-Z]{2})[äöüßéèêàâçñáíóúãõåøæòù]|[€£°³’\xa0]|(?<![A-Za-z])[–—“]|[–—”](?![A-Za-z])"
        r"|(?<![a-z])[ÄÖÜÉÅØ]|(?<![a-z])[ÁÀÂÆÇÈÍÎÑÓÚÞ](?=[A-Za-z])"
    )
    return len(re.findall(usual, text)) if text else -1
