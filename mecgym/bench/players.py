"""From the policies that a user names to the rows of a comparison."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..episodes.source import Source
from ..policies import Policy, make_policy
from ..policies.agents import Agent
from ..policies.registry import policy_names, split_options
from ..schema.errors import InputError
from ..suites import Suite
from .episode import Played
from .pools import POOL_FILE, finished_seeds, seed_folder

_ON_SUITES = ("pretrained", "rule", "first-fit")  # all quick, also on the largest instances


class Row(NamedTuple):
    players: Sequence[Policy]
    """One, or one for each training seed."""
    training_seeds: Sequence[int]
    """Empty unless the row is a pool."""
    tuned: Mapping[str, Any]
    """The options that were chosen for it on this preset."""
    time_limit: float | None

    def episodes(self, finished: Mapping[tuple[str, int], Played], seeds: Sequence[int]) -> list[Played]:
        """The first player's, then the second's, and so on, each with what the table needs to know of the row."""
        training_seeds: Sequence[int | None] = self.training_seeds or [None]
        episodes = []
        for player, training_seed in zip(self.players, training_seeds, strict=True):
            facts: dict[str, Any] = {"training_seed": training_seed, "trained_on": player.trained_on}
            episodes += [replace(finished[player.name, seed], time_limit=self.time_limit, **facts) for seed in seeds]
        return episodes


def rows_of(source: Source, policies: Any, time_limit: float | None) -> dict[str, Row]:
    """By the name under which the table shows them. No two players have the same name."""
    if policies is None:
        policies = _usual(source)
    if isinstance(policies, str) or not policies:
        raise InputError("policies: must be a list with at least one policy")
    rows: dict[str, Row] = {}
    taken: set[str] = set()
    for label, target in policies.items() if isinstance(policies, Mapping) else ((None, one) for one in policies):
        members = _members(source, label, target)
        targets = list(members.values()) or [target]
        players = [_player(source, one, time_limit) for one in targets]
        name = label or (str(target) if members else players[0].name)
        for player, own in zip(players, [f"{name} (seed {seed})" for seed in members] or [name], strict=True):
            player.name = own
        names = {name, *(player.name for player in players)}
        if twice := names & taken:
            raise InputError(f"policies: two policies are called {min(twice)!r}, but each row needs its own name")
        taken |= names
        rows[name] = Row(players, list(members), _tuned(source, targets[0]), players[0].time_limit or time_limit)
    return rows


def oracle_of(rows: Mapping[str, Row]) -> str | None:
    """The row to which gaps refer: the first with a trusted bound, and rather one without options or a label."""
    trusted = [name for name, row in rows.items() if row.players[0].gives_bound and not row.training_seeds]
    return max(trusted, key=lambda name: name == rows[name].players[0].built_in, default=None)


def _usual(source: Source) -> list[str]:
    names = policy_names(source.problem.name)
    if isinstance(source, Suite):
        return [name for name in _ON_SUITES if name in names]
    return [name for name in names if name not in source.problem.optional_planners]


def _members(source: Source, label: str | None, target: Any) -> dict[int, Any]:
    """A pool's policies by their training seed; nothing for a single policy. Those of a list count from 0."""
    if isinstance(target, list | tuple):
        if not label or not target:
            raise InputError(
                'policies: a list of training seeds needs a name and at least one agent: {"mine": [first, second]}'
            )
        return dict(enumerate(target))
    if not isinstance(target, str | os.PathLike):
        return {}
    folder = split_options(str(target))[0]
    if folder in policy_names(source.problem.name) or not (Path(folder) / POOL_FILE).is_file():
        return {}
    options = str(target).removeprefix(folder)
    return {seed: f"{seed_folder(folder, seed)}{options}" for seed in finished_seeds(folder)}


def _player(source: Source, target: Any, time_limit: float | None) -> Policy:
    made = make_policy(source.problem.name, target, time_limit=time_limit, **_tuned(source, target))
    player = copy.copy(made.suited_to(source.describe().get("preset")))
    player.problem = source.problem
    if source.view.features and isinstance(player, Agent):
        player.showing(source.view.features)
    return player


def _tuned(source: Source, target: Any) -> dict[str, Any]:
    """The options that were chosen for a built-in planner on this preset, but for those that the user has set."""
    if not isinstance(target, str):
        return {}
    given, (name, written) = source.describe(), split_options(target)
    options = source.problem.tuned.get(given.get("preset", ""), {}).get(name, {})
    return {key: value for key, value in options.items() if key not in given | written}
