"""Numba's cache of machine code, made safe against edits elsewhere and against damaged files."""

from __future__ import annotations

import functools
import hashlib
import importlib.util
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

PACKAGES = ("mecgym", "mecgym_baselines", "mecgym_train")

_IMPORT = re.compile(r"^from (\.*)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_SEAL = hashlib.sha256().digest_size


def source_digest(own: Path) -> str:
    """Of all that code in this file may compile in, constants too: the file, and those of ours that it imports."""
    files, waiting = {own}, [own]
    while waiting:
        waiting += (new := _read(waiting.pop())[1] - files)
        files |= new
    return hashlib.sha256(b"".join(sorted(_read(file)[0] for file in files))).hexdigest()[:12]


@functools.cache
def _read(file: Path) -> tuple[bytes, frozenset[Path]]:
    """A file's digest, and the files that it imports from. Parsing them all would double the time to start."""
    text, modules = file.read_text("utf-8"), []
    for dots, module, names in _IMPORT.findall(text):
        parts = module.split(".")
        if dots or parts[0] in PACKAGES:
            path = file.parents[len(dots) - 1].joinpath(*parts) if dots else _folder(parts[0]).joinpath(*parts[1:])
            modules += [path, *(path / name for name in re.findall(r"\w+", names) if path.is_dir())]
    files = (one for path in modules for one in (path.with_suffix(".py"), path / "__init__.py"))
    return hashlib.sha256(text.encode()).digest(), frozenset(filter(Path.is_file, files))


@functools.cache
def _folder(package: str) -> Path:
    spec: Any = importlib.util.find_spec(package)
    return Path(spec.origin).parent


def _is_whole(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-_SEAL]).digest() == content[-_SEAL:]


class _SealedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Each file ends in its own digest, since damaged machine code would crash the process that loads it.

    The code is stored with what it was compiled for. Numba writes its index first and reuses the names of its files,
    so after a failed write, or one by another process, the index may point to whole code of another function.
    """

    def save(self, key: Any, code: Any) -> None:
        super().save(key, (self._purpose(key), code))

    def load(self, key: Any) -> Any:
        purpose, code = super().load(key) or (None, None)
        return code if purpose == self._purpose(key) else None

    def _purpose(self, key: Any) -> tuple[Any, ...]:
        return self._version, self._source_stamp, key

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[IO[bytes]]:
        yield (content := io.BytesIO())
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())

    def _load_index(self) -> Any:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None


class Cache(FunctionCache):  # type: ignore[misc]
    """A full disk or a damaged file only costs the time to compile."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _SealedFiles

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except OSError as error:
            cause = f"{self.cache_path}: compiled code cannot be stored, so each run compiles it: {error.strerror}"
            warnings.warn(cause, stacklevel=1)
