"""Bytes on disk: archives, encodings and the limits of size."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dc_envs.errors import InputError

MOST_ROWS = 25_000_000
MOST_BYTES = 2_000_000_000  # unpacked
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xml", ".epw", ".jsonl")
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_size(where: object, size: int = 0, rows: int = 0) -> None:
    if size > MOST_BYTES or rows > MOST_ROWS:
        limit = f"{MOST_ROWS:,} rows" if rows > MOST_ROWS else f"{MOST_BYTES / 1e9:g} GB unpacked"
        raise InputError(f"{where} is beyond the limit of {limit}. Export a shorter period or fewer series.")


def _is_japanese(data: bytes) -> bool:
    """An accent and the letter after it may pass for one character, but not for three in a row."""
    text = data[:20_000].decode("cp932", "replace")[:-1]
    return "\ufffd" not in text and bool(re.search("[\u3040-\u30ff\u4e00-\u9fff]{3}|日時|時刻", text))


def to_utf8(data: bytes, where: str) -> bytes:
    """Return text as UTF-8 without a mark.

    Unmarked text that is neither UTF-8 nor UTF-16 is taken for Windows-1252, unless it reads as Japanese in Shift-
    JIS."""
    encoding, start = next((name for mark, name in MARKS.items() if data.startswith(mark)), None), data[:400]
    if encoding is None and start.count(0) > len(start) // 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(f"{where} looks like {encoding} but is damaged. Save it again as UTF-8.") from None
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeError:
            data = data.decode("cp932" if _is_japanese(data) else "cp1252", "replace").encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise InputError(
            f"{where} is not text. The formats are CSV, TSV or JSON (also in .zip or .gz), .xlsx, XML and Parquet."
        )
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _read(stream: Any, where: str) -> bytes:
    """Read a file's bytes.

    Measure first and keep nothing, so that a small archive of something vast is refused without filling memory."""
    size = rows = 0
    while chunk := stream.read(1 << 23):
        size, rows = size + len(chunk), rows + chunk.count(b"\n")
        check_size(where, size, rows)
    stream.seek(0)
    return stream.read()


def contents(path: Path) -> Iterator[tuple[str, str, bytes]]:
    """The kind ("text", "excel" or "parquet"), name and bytes of a file, or of each file in a zip."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    check_size(path, path.stat().st_size)
    try:
        with path.open("rb") as file:
            start = file.peek(4)[:4]
            if start == b"\xd0\xcf\x11\xe0":
                raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
            if start == b"PAR1":
                yield "parquet", "", file.read()
            elif start[:2] != b"PK" or not zipfile.is_zipfile(file):
                file.seek(0)
                yield "text", "", _read(gzip.GzipFile(fileobj=file) if start[:2] == b"\x1f\x8b" else file, str(path))
            else:
                yield from _members(path, zipfile.ZipFile(file))
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"Cannot read {path}: {error}. Download or save it again.") from None


def _members(path: Path, archive: zipfile.ZipFile, outer: int = 0) -> Iterator[tuple[str, str, bytes]]:
    """List the files in a zip. `outer` is what has been unpacked of a zip that holds this one."""
    unpacked = outer + sum(member.file_size for member in archive.infolist())
    check_size(path, unpacked)
    if "xl/workbook.xml" in archive.namelist() and not outer:
        yield "excel", "", path.read_bytes()
        return
    members = [
        each for each in archive.infolist() if not each.is_dir() and not Path(each.filename).name.startswith(".")
    ]
    for member in members:
        name, suffix = member.filename, Path(member.filename).suffix.lower()
        with archive.open(member) as stream:
            start = stream.read(100)
        if suffix == ".zip" and not outer:  # a market's archive for a day holds a zip for each interval
            inner = zipfile.ZipFile(io.BytesIO(archive.read(member)))
            yield from _members(path, inner, unpacked)
            unpacked += sum(each.file_size for each in inner.infolist())
        elif suffix in TABLE_SUFFIXES or b"NEM12" in start.upper() or (len(members) == 1 and suffix != ".zip"):
            data = _read(archive.open(member), f"{path}: {name}")
            if excel := suffix == ".xlsx":
                unpacked += sum(inner.file_size for inner in zipfile.ZipFile(io.BytesIO(data)).infolist())
                check_size(path, unpacked)
            yield "excel" if excel else "text", name, data
