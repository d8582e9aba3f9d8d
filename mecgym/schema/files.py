"""Reading text and JSON as people save them, and writing files atomically."""

from __future__ import annotations

import csv
import gzip
import io
import json
import os
import shutil
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

import charset_normalizer

from .errors import InputError, assume

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 2 * 2**30
_WHOLE = 8  # a file that is parsed in one piece takes about this many times the memory of a table
_ENCODINGS = ["utf_8", "utf_16", "cp1252"]


@contextmanager
def unpacked(path: PathLike) -> Iterator[Any]:
    """A file as a binary stream, unpacked if it is gzipped."""
    try:
        with Path(path).open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except InputError:
        raise
    except (OSError, EOFError, zlib.error, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def read_bytes(path: PathLike, by_rows: bool = False) -> bytes:
    """A file's unpacked content. One that will be read `by_rows` may be larger."""
    content = io.BytesIO()
    with unpacked(path) as stream:
        while chunk := stream.read(2**20):
            content.write(chunk)
            check_size(path, content.tell(), by_rows)
    return content.getvalue()


def check_size(path: PathLike, size: int, by_rows: bool = False) -> None:
    limit = MAX_BYTES if by_rows else MAX_BYTES // _WHOLE
    if size > limit:
        raise InputError(f"{path}: is larger than the limit of {limit >> 20} MiB, counted after unpacking")


def encoding_of(path: PathLike, data: bytes) -> str:
    """The codec that turns these bytes into text, and drops their byte-order mark."""
    # Rated as prose, UTF-8 data can lose to Windows-1252. Without that rating, the first encoding that fits wins.
    match = charset_normalizer.from_bytes(data, steps=1, chunk_size=1, threshold=1e9, cp_isolation=_ENCODINGS).best()
    if match is None or "\0" in str(match):
        raise InputError(f"{path}: is not text in UTF-8, UTF-16 with a byte-order mark, or Windows-1252")
    if match.encoding == "cp1252":
        assume(path, "it is not UTF-8, so its accented letters are read as Windows-1252")
    return "utf_8_sig" if match.encoding == "utf_8" else match.encoding


def decode(path: PathLike, data: bytes) -> str:
    """With \\n for every kind of line end."""
    return io.TextIOWrapper(io.BytesIO(data), encoding_of(path, data)).read()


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

    A symbolic link is followed. A pipe or a device, which must not be replaced, gets the complete content.
    """
    try:
        if Path(path).exists() and not Path(path).is_file():
            yield (content := io.BytesIO())
            Path(path).write_bytes(content.getvalue())
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        # In a folder, since tempfile's own files can be read by their owner alone.
        with tempfile.TemporaryDirectory(prefix=".", suffix=".partial", dir=target.parent) as folder:
            partial = Path(folder, "content")
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if os.path.lexists(target):
                shutil.copymode(target, partial)
            partial.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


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
