"""Typeset LaTeX as MathML when the site is built, so that reading it needs no script and no network.

The pages write it as GitHub does: between single dollars, or in a fenced block called math. In the API reference, a
field's docstring has it after "Symbol:".
"""

from __future__ import annotations

import re
from typing import Any

from latex2mathml.converter import convert
from markdown import Markdown
from markdown.extensions import Extension
from markdown.inlinepatterns import InlineProcessor
from markdown.preprocessors import Preprocessor

from .symbols import as_latex

_BLOCK = re.compile(r"^```math\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_INLINE = r"(?<![\w$\\])\$(?=\S)([^$\n]+?)(?<=\S)\$(?!\w)"
_SYMBOLS = r"(?<=\sSymbol:\s)([^.]+)(?=\.)"


def mathml(latex: str, display: str = "inline") -> str:
    """Raises at a command that the converter does not know, which it would show as text."""
    markup: str = convert(latex, display=display)
    if unknown := re.search(r">(\\\w+)", markup):
        raise ValueError(f"cannot typeset {unknown[1]} in {latex}")
    return markup


class _Blocks(Preprocessor):  # type: ignore[misc]
    def run(self, lines: list[str]) -> list[str]:
        def stored(match: re.Match[str]) -> str:
            return str(self.md.htmlStash.store(f'<div class="equation">{mathml(match[1], "block")}</div>'))

        return _BLOCK.sub(stored, "\n".join(lines)).split("\n")


class _Inline(InlineProcessor):  # type: ignore[misc]
    def handleMatch(self, match: re.Match[str], data: str) -> tuple[Any, int, int]:
        return self.md.htmlStash.store(mathml(match[1])), match.start(), match.end()


class _Symbols(InlineProcessor):  # type: ignore[misc]
    def handleMatch(self, match: re.Match[str], data: str) -> tuple[Any, int, int]:
        typeset = (mathml(as_latex(symbol).strip("$")) for symbol in re.split(r",\s", match[1]))
        return self.md.htmlStash.store(", ".join(typeset)), match.start(), match.end()


class Equations(Extension):  # type: ignore[misc]
    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(_Blocks(md), "equations", 28)  # before the other fenced blocks
        md.inlinePatterns.register(_Symbols(_SYMBOLS, md), "symbols", 186)
        md.inlinePatterns.register(_Inline(_INLINE, md), "equations", 185)  # after code, and before escapes
