"""From a symbol as a docstring writes it, such as "λ^{kn}", to LaTeX."""

from __future__ import annotations

import re
import unicodedata

_ARROWS = {"↑": r"\uparrow", "↓": r"\downarrow"}
_SCRIPT = r"(\{[^{}]*\}|.)"
_WORDS = re.compile(r"\^\{(str|cpu|trn|new|max|dl|rl)\}")


def as_latex(symbol: str) -> str:
    # The subscript goes first, since Markdown takes an underscore after a brace for emphasis.
    symbol = re.sub(rf"\^{_SCRIPT}_{_SCRIPT}", r"_\2^\1", symbol)
    symbol = re.sub("[↑↓Α-ω]", _command, _WORDS.sub(r"^{\\text{\1}}", symbol))
    return "$" + re.sub(r" (?![A-Za-z])", "", symbol) + "$"


def _command(match: re.Match[str]) -> str:
    letter = match[0]
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return _ARROWS.get(letter) or f"\\{name.title() if letter.isupper() else name} "
