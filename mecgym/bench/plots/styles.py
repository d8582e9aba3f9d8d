"""How each policy looks."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...drawing.figures import literal
from ...engine.problem import Problem
from ..results import Results

COLOURS = (
    *("#000000", "#D55E00", "#0072B2", "#009E73", "#E69F00", "#BBBBBB", "#CC79A7", "#56B4E9"),
    *("#332288", "#882255", "#DDCC77", "#225522", "#99DDFF", "#AA4499", "#777777", "#663300"),
)
"""From the palettes of Okabe and Ito and of Tol, for colour-blind readers. No palette keeps this many well apart for
everyone, so each also has its own marker."""
_MARKERS = "*osD^vPX<>phdH8."
_SHARED = ("oracle", "pretrained", "local-search", "rule", "first-fit", "random", "linear")
"""These look the same in every problem."""
_LONGEST = 40


class Style(NamedTuple):
    colour: str
    marker: str


def policy_styles(problem: Problem, policies: Sequence[str]) -> dict[str, Style]:
    """A built-in policy looks the same in every picture of its problem, whatever its options and its company.

    A user's policy, or a further variant of a built-in one, gets a style that is free in this picture.
    """
    built_in, places = list(dict.fromkeys([*_SHARED, *problem.planners])), dict[str, int]()
    for policy in sorted(policies, key=lambda name: "+" in name):
        if (plain := policy.partition("+")[0]) in built_in and built_in.index(plain) not in places.values():
            places[policy] = built_in.index(plain)
    unused = [place for place in reversed(range(len(built_in))) if place not in places.values()]
    spare = range(len(built_in), max(len(built_in), len(COLOURS)))
    free = itertools.chain(spare, unused, itertools.count(spare.stop))
    places |= {policy: next(free) for policy in policies if policy not in places}
    return {policy: _style(place) for policy, place in places.items()}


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


def label(policy: str) -> str:
    """A name that fits beside a plot. The space keeps a legend from dropping one that begins with an underscore."""
    half = _LONGEST // 2
    return literal(f" {policy}" if len(policy) <= _LONGEST else f" {policy[: half - 1]}…{policy[-half:]}")
