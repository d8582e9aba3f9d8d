"""`Printable`: every format, for whatever has sheets."""

from __future__ import annotations

from typing import Any

from .latex import as_latex
from .markup import as_html, as_markdown
from .rows import Sheet
from .terminal import as_rich, as_text


class Printable:
    def sheets(self) -> list[Sheet]:
        """The title, the tables and the notes as plain text."""
        raise NotImplementedError

    def to_markdown(self) -> str:
        """The tables and notes as Markdown."""
        return as_markdown(self.sheets())

    def to_latex(self) -> str:
        """The tables and notes as LaTeX floats, which need the package booktabs."""
        return as_latex(self.sheets())

    def __repr__(self) -> str:
        return as_text(self.sheets())

    def __rich__(self) -> Any:
        return as_rich(self.sheets())

    def _repr_html_(self) -> str:
        return as_html(self.sheets())
