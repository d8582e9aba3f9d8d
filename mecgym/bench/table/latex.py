"""Sheets as LaTeX. It is ASCII and needs only booktabs, so that it compiles with any engine and any font encoding."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence

from ..notes import TimingNote
from .rows import Rows, Sheet, Table, laid_out

_SIGNS = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # at the start of a row they would be arguments of the \\ before it
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\`{}",
    '"': r"\texttt{\char34}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
}
_FORMULAS = dict(zip("±×≤≥→µ", ("pm", "times", "leq", "geq", "rightarrow", "mu"), strict=True)) | {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_FORMULAS |= {letter: _FORMULAS[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~.\"rHvc", strict=True))
_MINUS = re.compile(r"(?<![^ ])-(?=\d)|(?<=\de)-(?=\d)")  # of a number or its exponent; a name keeps its hyphens
_MOST_ROWS = 36


def as_latex(sheets: Sequence[Sheet]) -> str:
    return "\n".join([r"% Needs \usepackage{booktabs}.", *(line for sheet in sheets for line in _floats(sheet))]) + "\n"


def _floats(sheet: Sheet) -> Iterator[str]:
    """The first table has the sheet's notes, but for those on how this run was timed, which are no part of a paper."""
    notes = [note for note in sheet.notes if not isinstance(note, TimingNote)]
    for place, table in enumerate(sheet.tables):
        yield from _parts(sheet, table, table.notes if place else [*table.notes, *notes])


def _parts(sheet: Sheet, table: Table, notes: Sequence[str]) -> Iterator[str]:
    """A float cannot run over a page's end, so a long table takes several. The first has the label and the notes."""
    caption = _escaped(f"{table.subject}: {sheet.title}")
    label = "-".join(re.findall("[a-z0-9]+", f"{sheet.name} {table.subject}".lower()))
    for start in range(0, len(table.rows), _MOST_ROWS):
        yield r"\begin{table}[htbp]"
        yield r"\centering\small"
        yield rf"\caption{{{caption} (continued)}}" if start else rf"\caption{{{caption}}}\label{{tab:{label}}}"
        yield r"\smallskip"
        yield _tabular(table.rows[start : start + _MOST_ROWS])
        if notes and not start:
            yield r"\par\medskip\raggedright\footnotesize"
            yield from (rf"{_escaped(note)}\par" for note in notes)
        yield r"\end{table}"


def _tabular(rows: Rows) -> str:
    """tabulate's own format for booktabs would escape the cells again."""
    table = laid_out(rows, "latex_raw", _cell)
    for rule in (r"\toprule", r"\midrule", r"\bottomrule"):
        table = table.replace(r"\hline", rule, 1)
    return table


def _cell(text: str) -> str:
    return "--" if text == "-" else _MINUS.sub("$-$", _escaped(text))


def _escaped(text: str) -> str:
    letters = "".join(map(_letter, unicodedata.normalize("NFC", text)))
    return re.sub(r"([-',])(?=\1)", r"\1{}", letters)  # two in a row would merge into another sign


def _letter(letter: str) -> str:
    """One that LaTeX's own fonts lack is shown by its number in Unicode."""
    if letter in _SIGNS:
        return _SIGNS[letter]
    if letter in _FORMULAS:
        return rf"$\{_FORMULAS[letter]}$"
    if not letter.isprintable():
        return " "
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return letter if letter.isascii() else f"{{[U+{ord(letter):04X}]}}"
