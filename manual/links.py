"""Links that work among the repository's files, made to work on the site.

The README is the home page, a notebook becomes a page, and so does each file or folder outside docs/ that is linked.
"""

from __future__ import annotations

import os
import posixpath
import re
from pathlib import Path

from . import DOCS, ROOT

README = ROOT / "README.md"
_LINK = re.compile(r"""(\]\(|\b(?:src|href)=")([^)"#:\s]+)(?=[)"#])""")
_LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml", ".yml": "yaml", ".json": "json"}


def address_of(file: Path) -> str:
    """Where a file of the repository is among the site's pages."""
    if file in (README, DOCS):
        return "index.md"
    if file.is_relative_to(DOCS):
        return re.sub(r"\.ipynb$", ".md", file.relative_to(DOCS).as_posix())
    return f"source/{file.relative_to(ROOT).as_posix().lstrip('.')}.md"


def relinked(text: str, file: Path, outside: set[Path]) -> str:
    """The text of `file` for the site. What it links to outside docs/ is added to `outside`."""
    folder = posixpath.dirname(address_of(file)) or "."

    def moved(match: re.Match[str]) -> str:
        target = Path(os.path.normpath(file.parent / match[2]))
        if not target.exists() or not target.is_relative_to(ROOT):
            return match[0]  # MkDocs reports it
        if target != README and not target.is_relative_to(DOCS):
            outside.add(target)
        return match[1] + posixpath.relpath(address_of(target), folder)

    return _LINK.sub(moved, text)


def source_page(path: Path) -> str:
    """A file's text, or a folder's names."""
    head = f"---\nsearch:\n  exclude: true\n---\n\n# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_dir():
        names = sorted(one.name + "/" * one.is_dir() for one in path.iterdir() if one.name != "__pycache__")
        return head + "This folder of the repository holds:\n\n" + "".join(f"- `{name}`\n" for name in names)
    return f"{head}````{_LANGUAGES.get(path.suffix, 'text')}\n{path.read_text('utf-8').rstrip()}\n````\n"
