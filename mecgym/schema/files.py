"""Reading text and JSON as people save them, and writing files atomically."""

from __future__ import annotations

import codecs
import csv
import errno
import gzip
import io
import json
import os
import re
import shutil
import time
import uuid
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

from .errors import InputError, assume

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 2 * 2**30
_WHOLE = 8  # a file that is parsed in one piece takes about this many times the memory of a table
_CHUNK = 2**20
_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0)  # s

_BINARY = {
    rb"PAR1\x15": "a Parquet file",
    rb"\xd0\xcf\x11\xe0": "an xls workbook",
    rb"SQLite format 3": "an SQLite database",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "a bzip2, xz, zstd, 7z or RAR archive",
}

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _unicode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head.count(0) > len(head) // 4:  # UTF-16 without a mark: every other byte of ASCII is zero
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8-sig"


def read_bytes(path: PathLike, by_rows: bool = False) -> bytes:
    """A file's content, unpacked if it is gzipped. One that will be read `by_rows` may be larger."""
    content = io.BytesIO()
    try:
        with Path(path).open("rb") as file:
            stream: Any = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            while chunk := stream.read(_CHUNK):
                content.write(chunk)
                check_size(path, content.tell(), by_rows)
    except InputError:
        raise
    except (OSError, EOFError, zlib.error, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    return content.getvalue()


def check_size(path: PathLike, size: int, by_rows: bool = False) -> None:
    limit = MAX_BYTES if by_rows else MAX_BYTES // _WHOLE
    if size > limit:
        raise InputError(f"{path}: is larger than the limit of {limit >> 20} MiB, counted after unpacking")


def _fits(path: PathLike, data: bytes, encoding: str) -> bool:
    try:
        "".encode(encoding)  # refuses a codec that is not for text
        for text in codecs.iterdecode((data[at : at + _CHUNK] for at in range(0, len(data), _CHUNK)), encoding):
            if "\0" in text:
                raise InputError(f"{path}: is not a text file: it holds a NUL character")
    except (UnicodeError, LookupError):
        return False
    return True


def as_text(path: PathLike, data: bytes) -> Callable[[], IO[str]]:
    """A way to open bytes as text, with \\n for every kind of line end.

    They are UTF-8, UTF-16 or UTF-32, or else what XML declares. Bytes that are none of these count as Windows-1252.
    """
    for mark, kind in _BINARY.items():
        if re.match(mark, data):
            raise InputError(f"{path}: is not a text file but {kind}, which mecgym does not read; give it as text")
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", data)
    for encoding in (_unicode(data), *([declared[1].decode()] if declared else [])):
        if _fits(path, data, encoding):
            return lambda: io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
    if b"\0" in data:
        raise InputError(f"{path}: is not a text file")
    western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    mended = as_text(path, data.decode("utf-8", "surrogateescape").translate(western).encode())
    assume(path, "it is not UTF-8, so its accented letters are read as Windows-1252")
    return mended


def decode(path: PathLike, data: bytes) -> str:
    return as_text(path, data)().read()


def read_text(path: PathLike) -> str:
    return decode(path, read_bytes(path))


def read_json(path: PathLike) -> dict[str, Any]:
    """A file that holds one JSON object."""
    return parse_json(path, read_text(path))


def parse_json(path: PathLike, text: str) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result = dict(pairs)
        if len(result) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ValueError(f"the field {repeated!r} appears twice in one object")
        return result

    try:
        data = json.loads(text, object_pairs_hook=without_repeats)
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: must hold a JSON object, not {type(data).__name__}")
    return data


@contextmanager
def atomic_write(path: PathLike) -> Iterator[IO[bytes]]:
    """Open a file that takes the place of `path` only once it is complete.

    A symbolic link is followed. A pipe or a device, which cannot be replaced, gets the complete content.
    """
    try:
        if Path(path).exists() and not Path(path).is_file():
            with Path(path).open("wb") as stream:
                yield (content := io.BytesIO())
                stream.write(content.getvalue())
            return
        target = Path(os.path.realpath(path))
        if target.is_symlink():
            raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
        partial = target.parent / f".{uuid.uuid4().hex}.partial"
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            _replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _replace(partial: Path, target: Path) -> None:
    """Windows refuses while another program, such as a virus scanner or a viewer, has the target open."""
    for pause in _PAUSES:
        try:
            partial.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    partial.replace(target)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 atomically."""
    with atomic_write(path) as file:
        file.write(text.encode())


def write_json(path: PathLike, data: object, indent: int | None = None) -> None:
    """Write strict JSON atomically."""
    write_text(path, json.dumps(data, indent=indent, allow_nan=False) + "\n")


def write_csv(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write a table atomically. Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r")) else value

    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    csv.writer(text).writerows([map(inert, columns), *([inert(row.get(key)) for key in columns] for row in rows)])
    write_text(path, text.getvalue())
