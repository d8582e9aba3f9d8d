"""A report as a picture, with returns and quality against time; and how each policy looks."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from ..drawing.figures import literal, new_figure
from ..engine.problem import Problem
from ..policies.registry import AGENTS
from .results import Results
from .table import title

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


def results_figure(report: Results) -> Figure:
    results = sorted(report.results, key=lambda result: result["mean_return"])
    figure = new_figure((11, max(4.0, 1.5 + 0.4 * len(results))))
    ranking, trade_off = figure.subplots(1, 2)
    styles = policy_styles(report.problem, list(report.episodes))
    names = [literal(result["policy"][-32:]) for result in results]
    for place, (name, result) in enumerate(zip(names, results, strict=True)):
        mean, colour = result["mean_return"], styles[result["policy"]].colour
        returns = [episode.episode_return for episode in report.episodes[result["policy"]]]
        ranking.plot(returns, [place] * len(returns), "|", color=colour, alpha=0.4, markersize=12)
        ranking.errorbar(
            mean, place, xerr=result["ci95"] and result["ci95"][1] - mean, fmt="o", color=colour, capsize=3
        )
        trade_off.plot(max(result["seconds"], 1e-6), mean, "o", color=colour, markersize=8, label=f" {name}")
    ranking.set_yticks(range(len(names)), names)
    ranking.set(xlabel="return: each episode, and the mean with its 95% interval", ylim=(-0.6, len(names) - 0.4))
    trade_off.set(xscale="log", xlabel="seconds an episode", ylabel="mean return")
    if report.bound is not None:
        ranking.axvline(report.bound, color="0.3", linestyle="--", linewidth=1)
        trade_off.axhline(report.bound, color="0.3", linestyle="--", linewidth=1, label=" mean bound")
    trade_off.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, reverse=True)
    for axes in (ranking, trade_off):
        axes.grid(alpha=0.25)
    figure.suptitle(literal(textwrap.fill(title(report), 120)))
    return figure
