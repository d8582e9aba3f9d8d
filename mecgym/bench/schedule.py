"""Getting every player's episodes: from the store where they are there, and otherwise by running them."""

from __future__ import annotations

import functools
import logging
import math
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from typing import TypeAlias

from ..episodes.source import Source
from ..policies import Policy
from ..schema.errors import InputError, in_field
from ..schema.fields import Number
from .episode import Played, Probe, abandoned, play
from .store import Store
from .workers import Work, run_all

Task: TypeAlias = tuple[str, int]
"""A player's name and a seed."""
_Players: TypeAlias = Mapping[str, Policy]
_LOG = logging.getLogger("mecgym")


class Schedule:
    """Runs episodes here or in workers. A worker gets the source and the players once, and then only tasks."""

    def __init__(
        self,
        source: Source,
        players: Sequence[Policy],
        store: Store,
        probe: Probe | None,
        *,
        jobs: int,
        ray: str | None,
        hard_limit: float | None,
    ) -> None:
        with in_field("jobs"):
            self._jobs = Number(minimum=1, maximum=10**6, whole=True).convert(jobs)
        with in_field("hard_limit"):
            self._hard_limit = math.inf if hard_limit is None else Number(positive=True).convert(hard_limit)
        self._ray, self._store = ray, store
        self._players = {player.name: player for player in players}
        sent = source if ray is None else source.with_files_read()
        users_code = [code for player in players for code in player.users_code()]
        self._work = Work(
            functools.partial(_play, sent, self._players, probe),
            _describe,
            [source.problem.instance, *source.problem.amendments, *users_code],
            None if hard_limit is None else (self._hard_limit, functools.partial(_abandon, sent, self._players)),
        )

    def stored(self, tasks: Sequence[Task]) -> dict[Task, Played]:
        """The episodes that need not run again."""
        stored = {}
        for task in tasks:
            episode = self._store.get(*task)
            if episode is not None and episode.seconds <= self._hard_limit:
                stored[task] = episode
        changed = self._changed(stored)
        return {(name, seed): episode for (name, seed), episode in stored.items() if name not in changed}

    def play(self, tasks: Sequence[Task]) -> Generator[Played, None, None]:
        """The episodes as they finish, each once it is in the store."""
        raised = set()
        with closing(run_all(self._work, tasks, self._jobs, self._ray)) as episodes:
            for episode in episodes:
                self._store.put(episode)
                if episode.traceback and episode.policy not in raised:
                    raised.add(episode.policy)
                    _LOG.warning("%s raised at seed %d:\n%s", episode.policy, episode.seed, episode.traceback)
                yield episode

    def _changed(self, stored: Mapping[Task, Played]) -> set[str]:
        """No key can hold all of a user's policy, so each repeats one stored episode.

        One that differs is refused. If a clock paces it, that proves nothing, so all its episodes run again.
        """
        first_seeds: dict[str, int] = {}
        for name, seed in stored:
            if self._players[name].built_in is None:
                first_seeds.setdefault(name, seed)
        changed = set()
        with closing(run_all(self._work, list(first_seeds.items()), self._jobs, self._ray)) as episodes:
            for now in episodes:
                then = stored[now.policy, now.seed]
                if now.repeats(then):
                    continue
                if not self._players[now.policy].takes_time_limit:
                    raise InputError(
                        f"{self._store.folder}: cannot be resumed, since {now.policy} now acts differently at seed "
                        f"{now.seed}: its return was {then.episode_return:.9g}, and is now {now.episode_return:.9g} "
                        f"({now.status}). Either the policy has changed, or its random numbers do not come from its "
                        "argument `seed`. Choose another folder"
                    )
                changed.add(now.policy)
        return changed


def _play(source: Source, players: _Players, probe: Probe | None, task: Task, begins: Callable[[], None]) -> Played:
    name, seed = task
    return play(source, players[name], seed, probe, begins)


def _abandon(source: Source, players: _Players, task: Task, seconds: float) -> Played:
    name, seed = task
    return abandoned(source, players[name], seed, seconds)


def _describe(task: Task) -> str:
    name, seed = task
    return f"{name} at seed {seed}"
