"""How each policy looks in a picture."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ..core.problem import Problem
from ..policies.registry import AGENTS

_MARKERS = "osD^vPX<>*"  # one for each colour of matplotlib's cycle


class Style(NamedTuple):
    colour: str
    marker: str


def policy_styles(problem: Problem, policies: Sequence[str]) -> dict[str, Style]:
    """A built-in policy looks the same in every picture of its problem, whatever its options and its company.

    A user's policy, or a further variant of a built-in one, gets a style that is free in this picture.
    """
    built_in, places = [*problem.planners, *AGENTS], dict[str, int]()
    for policy in sorted(policies, key=lambda name: "+" in name):
        if (plain := policy.partition("+")[0]) in built_in and built_in.index(plain) not in places.values():
            places[policy] = built_in.index(plain)
    every = range(len(_MARKERS))
    free = itertools.cycle([place for place in reversed(every) if place not in places.values()] or every)
    places |= {policy: next(free) for policy in policies if policy not in places}
    return {policy: Style(f"C{place}", _MARKERS[place % len(_MARKERS)]) for policy, place in places.items()}
