"""Which column of a file plays which role: by its title, or because the user says so."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ...schema.errors import InputError
from .units import Dimension

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_WORD = re.compile(r"[A-Z]+(?![^\W\dA-Z_])|[A-Z]?[^\W\dA-Z_]+|\d+")
_LONGEST = 100  # characters of a title


@dataclass(frozen=True)
class Role:
    """What a column can be for. Its titles are patterns over `key`, separated by spaces, the best first."""

    titles: str
    guesses: str = ""
    """Titles that are less sure, so that the user is told of the choice."""
    dimension: Dimension | None = None
    needs_unit: bool = False
    """Whether no unit is so usual that a file may leave it out."""


@dataclass(frozen=True)
class Column:
    place: int
    title: str
    unit: str = ""
    guessed: bool = False


@dataclass(frozen=True)
class Naming:
    """The titles that the user gave to the roles of one file."""

    file: str = ""
    """The parameter that the file came from."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """A title with perhaps a unit in brackets; only the unit; or nothing, where no column has the role."""

    def flag(self, **titles: str) -> str:
        """What to type to name these columns."""
        prefix = f"{self.file}." if self.file else ""
        return '--columns "' + ",".join(f"{prefix}{role}={title}" for role, title in titles.items()) + '"'

    def unit_or_none(self, role: str, title: str) -> str:
        """The advice for a column that lacks a unit."""
        stated, unused = self.flag(**{role: f"{title} (UNIT)"}), self.flag(**{role: ""})
        return f"needs a unit. State it with {stated}, or add {unused} to ignore it and keep the preset's values"

    def sought(self) -> dict[str, str]:
        """The roles that were given a title."""
        return {role: title for role, title in self.titles.items() if _stem(title).strip()}


NO_NAMING = Naming()


def _stem(title: str) -> str:
    return _BRACKETS.sub("", unicodedata.normalize("NFKC", title[:_LONGEST]))


def key(title: str) -> str:
    """A title without case, punctuation or what stands in brackets."""
    return re.sub(r"[\W_]+", "", _stem(title).casefold())


def mentions(title: str, patterns: str) -> bool:
    """Whether a word of a title, or its plural, is among `patterns`, which are separated by spaces."""
    pattern = f"({'|'.join(patterns.split())})s?"
    return any(re.fullmatch(pattern, word.casefold()) for word in (key(title), *_WORD.findall(_stem(title))))


def _bracketed(title: str) -> str:
    return " ".join(_BRACKETS.findall(unicodedata.normalize("NFKC", title[:_LONGEST])))


def _suffixed(title: str, dimension: Dimension | None) -> Iterator[tuple[str, str]]:
    """The ways to read a title as a key and a unit after it, as in x_km or timeMs."""
    stem = _stem(title).strip()
    for word in list(_WORD.finditer(stem))[1:]:
        if dimension and (not (unit := dimension.bare(stem[word.start() :])) or dimension.size(unit)):
            yield key(stem[: word.start()]), f"{unit} {_bracketed(title)}".strip()


def unit_in(title: str, dimension: Dimension | None) -> str:
    """The unit at the end of any title, or in its brackets."""
    return next((unit for _, unit in _suffixed(title, dimension)), _bracketed(title))


def place_in(given: str) -> int | None:
    """The index of a column that is named by its number, as in "#2 (ms)"."""
    number = re.fullmatch(r"#([1-9][0-9]{0,3})", _stem(given).strip())
    return int(number[1]) - 1 if number else None


def _named(header: Sequence[str], given: str, role: Role) -> list[Column]:
    if (place := place_in(given)) is not None:
        titles = header[place : place + 1]
        return [Column(place, title, _bracketed(given) or unit_in(title, role.dimension)) for title in titles]
    for spell in (str.strip, key):
        if found := [(place, title) for place, title in enumerate(header) if spell(title) == spell(given)]:
            return [
                Column(place, title, (title != given and _bracketed(given)) or unit_in(title, role.dimension))
                for place, title in found
            ]
    return []


def candidates(header: Sequence[str], role: Role, given: str | None = None) -> list[list[Column]]:
    """The columns that could play a role, in groups of equal merit, the best first. `given` is the user's word."""
    if given is not None and _stem(given).strip():
        return [found] if (found := _named(header, given, role)) else []
    if given == "":
        return []
    titled = [(place, title) for place, title in enumerate(header) if _WORD.search(title) and not title.isdigit()]
    exact = [(place, key(title), _bracketed(title)) for place, title in titled]
    suffixed = [(place, *way) for place, title in titled for way in _suffixed(title, role.dimension)]
    groups = []
    for patterns, guessed in ((role.titles, False), (role.guesses, True)):
        for pattern in patterns.split():
            for ways in (exact, suffixed):
                units = {place: unit for place, stem, unit in ways if re.fullmatch(pattern, stem)}
                groups.append([Column(at, header[at], _bracketed(given or "") or units[at], guessed) for at in units])
    return [group for group in groups if group]


def locate(header: Sequence[str], roles: Mapping[str, Role], naming: Naming) -> dict[str, list[Column]]:
    """Each role's best columns; more than one is a clash. A column plays one role, and the user's word comes first."""
    found: dict[str, list[Column]] = {}
    taken: set[int] = set()
    for name in sorted(roles, key=lambda name: name not in naming.sought()):
        for group in candidates(header, roles[name], naming.titles.get(name)):
            if free := [column for column in group if column.place not in taken]:
                found[name] = free
                taken.update(column.place for column in free)
                break
    return found


def only(path: object, name: str, columns: Sequence[Column], naming: Naming) -> Column:
    """The one column that plays the role `name`."""
    first, *others = columns
    if others and others[0].title == first.title:
        raise InputError(f"{path}: two columns are called {first.title!r}; rename or delete one")
    if others:
        choice = naming.flag(**{name: first.title})
        raise InputError(
            f"{path}: {first.title!r} and {others[0].title!r} could both be the {name}. Choose one, as in {choice}"
        )
    return first
