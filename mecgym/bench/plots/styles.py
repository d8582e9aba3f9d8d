"""How each policy looks."""

from __future__ import annotations

import itertools
import re
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from ...drawing.figures import literal
from ...engine.problem import Problem
from ..results import Results

COLOURS = (
    *("#000000", "#D55E00", "#0072B2", "#009E73", "#E69F00", "#BBBBBB", "#CC79A7", "#56B4E9"),
    *("#332288", "#882255", "#DDCC77", "#225522", "#AA4499", "#777777", "#663300", "#999933", "#99DDFF"),
)
"""From the palettes of Okabe and Ito and of Tol, for colour-blind readers. No palette keeps this many well apart for
everyone, so each also has its own marker."""
_MARKERS = "*osD^vPX<>phdH8.x"
_OF_SOME = ("spr3", "greedy", "prices", "lookahead")
_SHARED = ("oracle", "pretrained", "local-search", "rule", "first-fit", "random", "linear", *_OF_SOME)
"""These look the same in every problem. Where a problem lacks one, another of its planners gets that look."""
_SHADES = ((1.0, 0.35), (0.0, 0.35), (1.0, 0.55), (0.0, 0.6))  # towards white or black, and how far
CLAIRVOYANT = " (clairvoyant)"
_LONGEST = 40


class Style(NamedTuple):
    colour: str
    marker: str


def policy_styles(problem: Problem | None, policies: Sequence[str]) -> dict[str, Style]:
    """A built-in policy looks the same in every picture, whatever its company.

    With options it has a shade of that colour and another marker, which follow from the options. A user's policy gets
    the first style that is free.
    """
    planners = () if problem is None else problem.planners
    own = (name for name in planners if name not in _SHARED)
    built_in = [next(own, name) if name in _OF_SOME and name not in planners else name for name in _SHARED]
    built_in += own
    places = {plain: built_in.index(plain) for name in policies if (plain := name.partition("+")[0]) in built_in}
    unused = [place for place in reversed(range(len(built_in))) if place not in places.values()]
    spare = range(len(built_in), max(len(built_in), len(COLOURS)))
    free = itertools.chain(spare, unused, itertools.count(spare.stop))
    styles: dict[str, Style] = {}
    for policy in policies:
        plain, _, options = policy.partition("+")
        style = _style(places[plain] if plain in places else next(free))
        if plain in places and options:
            first = zlib.crc32(options.encode())
            variants = [_variant(style, first + later) for later in range(60)]
            style = next((one for one in variants if one not in styles.values()), variants[0])
        styles[policy] = style
    return styles


def _variant(style: Style, number: int) -> Style:
    (end, far), markers = _SHADES[number % len(_SHADES)], _MARKERS.replace(style.marker, "")
    end = 1.0 if style.colour == COLOURS[0] else end
    return Style(to_hex((1 - far) * np.array(to_rgb(style.colour)) + far * end), markers[number % len(markers)])


def _style(place: int) -> Style:
    """Once the colours are used up, they come again with other markers."""
    rounds, index = divmod(place, len(COLOURS))
    return Style(COLOURS[index], _MARKERS[(index + rounds) % len(_MARKERS)])


def method_of(policy: str) -> str:
    """A row's name without its time limit."""
    return re.sub(r"\+time_limit=.*?(?=\+[\w-]+=|$)", "", policy)


def row_styles(report: Results) -> dict[str, Style]:
    """The rows of one method at several time limits share a style."""
    styles = policy_styles(report.problem, list(dict.fromkeys(map(method_of, report.episodes))))
    return {policy: styles[method_of(policy)] for policy in report.episodes}


def label(policy: str, clairvoyant: bool = False) -> str:
    """A name that fits beside a plot. The space keeps a legend from dropping one that begins with an underscore."""
    half = _LONGEST // 2
    return (
        literal(f" {policy}" if len(policy) <= _LONGEST else f" {policy[: half - 1]}…{policy[-half:]}")
        + CLAIRVOYANT * clairvoyant
    )
