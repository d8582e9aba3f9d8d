"""What a reader of a comparison's table should know about its policies and instances."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

from ..engine.problem import Problem
from ..episodes.source import Source
from ..policies import Policy
from ..problems.load import load_notes
from ..suites import Suite
from .episode import Played
from .players import Row
from .statistics import gap

_LOOSE = 0.02


def setting_notes(source: Source, seed: int, rows: Mapping[str, Row]) -> list[str]:
    """`seed` is the first one played."""
    problem, players = source.problem, {name: row.players[0] for name, row in rows.items()}
    episodes = _one_of_each_kind(source, seed)
    notes = _tuning_notes(rows) + load_notes(source.instances.scenario, episodes[0])
    notes += dict.fromkeys(remark for instances in episodes for remark in problem.remarks(instances[0]))
    notes += _feature_notes(source, players)
    if any(problem.hides(instances[0]) for instances in episodes):
        if seers := [name for name, player in players.items() if player.sees_future]:
            notes.append(f"Clairvoyant here, with data that a fair policy learns only later: {', '.join(seers)}.")
        if isinstance(source, Suite):
            notes.append("The best known values and the bounds may use data that a fair policy learns only later.")
    notes += _amendment_notes(problem, players) + _timing_notes(players)
    has_oracle = any(player.gives_bound for player in players.values())
    if has_oracle and problem.amendments.objective is None and _are_linked(problem, episodes):
        notes.append(
            "The oracle plans one period at a time, so a policy can beat it. "
            "The bound ignores what links the periods, so none can beat that."
        )
    elif isinstance(source, Suite) and _are_linked(problem, episodes):
        notes.append("The bound ignores what links the periods, so it is looser than that of a single period.")
    for order in problem.kernel.orders:
        names = [name for name, player in players.items() if player.order == order]
        if names and order != problem.order:
            notes.append(f"In their own order of the same requests, order={order}: {', '.join(names)}.")
    return notes + [
        f"{name} is the mean of {len(row.players)} training seeds, and its intervals are over seeds and instances."
        for name, row in rows.items()
        if len(row.players) > 1
    ]


def _feature_notes(source: Source, players: Mapping[str, Policy]) -> list[str]:
    if (features := source.view.features) is None:
        return []
    unbound = ", ".join(name for name, player in players.items() if not player.is_shown(features))
    if not unbound:
        return []
    return [f"features={','.join(features)} does not bind those that know their own or use none: {unbound}."]


def loose_bound_notes(rows: Mapping[str, Row], played: Mapping[str, Sequence[Played]]) -> list[str]:
    """For each oracle that ends far below its own bound, whatever its label and options."""
    notes = []
    for name, episodes in played.items():
        bounds = [one.bound for one in episodes if one.bound is not None and not one.failed]
        if rows[name].players[0].gives_bound and len(bounds) == len(episodes):
            apart = gap(sum(one.episode_return for one in episodes), sum(bounds))
            if apart is not None and apart > _LOOSE:
                notes.append(
                    f"{name} stopped {apart:.1%} below its bound. A time limit may have left that bound loose, so it "
                    "can overstate what is left to gain."
                )
    return notes


def _one_of_each_kind(source: Source, seed: int) -> list[Sequence[Any]]:
    """The first episode; of a suite, one for each setting of the parameters."""
    if not isinstance(source, Suite):
        return [source.episode(seed)]
    seeds = {json.dumps(entry.parameters): entry.seed for entry in source.entries}
    return [source.episode(one) for one in seeds.values()]


def _are_linked(problem: Problem, episodes: Sequence[Sequence[Any]]) -> bool:
    """Whether a period's plan changes the next period's instance."""
    return any(
        problem.carry(later[0], first, problem.idle_plan(first)) != later[0] for first, *later in episodes if later
    )


def _tuning_notes(rows: Mapping[str, Row]) -> list[str]:
    users: dict[str, list[str]] = {}
    for name, row in rows.items():
        for key, value in row.tuned.items():
            users.setdefault(f"{key}={value}", []).append(name)
    return [
        f"With {text}, chosen for this preset on validation seeds: {', '.join(names)}." for text, names in users.items()
    ]


def _timing_notes(players: Mapping[str, Policy]) -> list[str]:
    agents = {name: one for name, one in players.items() if one.obeys_masks}
    quick, slow = ([name for name, one in agents.items() if one.is_compiled == kind] for kind in (True, False))
    if not (quick and slow):
        return []
    return [
        f"The times are of two kinds. In mecgym's compiled loop: {', '.join(quick)}. Step by step from Python, which "
        f"is slower: {', '.join(slow)}. The option +compiled=false times the former that way too."
    ]


def _amendment_notes(problem: Problem, players: Mapping[str, Policy]) -> list[str]:
    objective, constraint, mask = problem.amendments
    built_in = [name for name, one in players.items() if one.made_for_original]
    unaware = f" Made for the original problem: {', '.join(built_in)}." if built_in else ""
    notes = []
    if objective is not None:
        notes.append(
            f"Every return is your objective's. No bound or gap is shown: the oracle's no longer hold.{unaware}"
        )
    elif constraint is not None:
        notes.append(
            f"A plan that breaks your constraint fails. A bound holds, but the oracle's plan may not.{unaware}"
        )
    if mask is not None and (planners := [name for name, one in players.items() if not one.obeys_masks]):
        notes.append(f"Your mask narrows steps only, and does not bind whole plans: {', '.join(planners)}.")
    return notes
