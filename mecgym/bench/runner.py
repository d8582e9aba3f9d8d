"""`compare`: all policies on the same seeds."""

from __future__ import annotations

import copy
import functools
import logging
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from ..engine.problem import Problem
from ..engine.seeds import TEST_SEEDS, check_seed, seed_in
from ..episodes.selection import patterns_of
from ..episodes.source import Source
from ..policies import Policy
from ..problems import get_problem
from ..schema.errors import InputError, in_field, unknown
from ..schema.fields import Number
from ..schema.files import PathLike
from ..suites import Suite, load_suite
from .episode import Played, Probe, abandoned, play
from .notes import loose_bound_notes, setting_notes
from .players import oracle_of, rows_of
from .records import RECORDS_FOLDER, Referee
from .report import Report
from .store import Store, digest, policy_digest, seed_digest, setting_digest
from .workers import Work, run_all

_Task: TypeAlias = tuple[Policy, int]
_Progress: TypeAlias = Callable[[str, int, int], None]
_EPISODES = 10
_LOG = logging.getLogger("mecgym")


def compare(
    problem: Problem | str,
    policies: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    suite: Suite | str | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    split: str | None = None,
    time_limit: float | None = None,
    hard_limit: float | None = None,
    against: str | None = None,
    jobs: int = 1,
    ray: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    cache: PathLike | None = None,
    records: PathLike | None = None,
    figures: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    **scenario: Any,
) -> Report:
    """Play every policy on the episodes of `seed`, `seed + 1`, and so on, or on those of a suite.

    Args:
        policies: Anything that `make_policy` takes, as a list or by name. By default the problem's usual ones.
            The folder of a run with several training seeds makes one row, and so does a named list of agents.
        suite: A suite or its name. It fixes the instances, and gaps are then to its best known values and bounds.
        episodes: Their number, by default 10.
        seed: The first one, by default 0, which is the first test seed.
        split: "validation" plays the validation seeds instead, on which to tune and to choose among policies.
        time_limit: Seconds for each period, for the planners that take a limit. Overruns are reported.
        hard_limit: Seconds for each episode, after which it is ended as a failure. It runs them in worker processes.
        against: The policy with which the others are compared episode by episode.
        jobs: The number of processes.
        ray: The address of a Ray cluster, whose workers then take the processes' place.
        out: A folder for the report. Each episode is also kept there as soon as it is finished.
        resume: Reuse the episodes that are in `out`.
        cache: A folder in which the oracle's episodes are kept from run to run.
        records: A folder for the plans that beat a suite's record. By default it is records/ in `out`.
        figures: "pdf" or "svg", to write the plots for a paper's column into `out` too.
        progress: Called with a description, the episodes done and their total.
        scenario: `preset` and the environments' other arguments.
    """
    if suite is None:
        source = Source(problem, **scenario)
        episodes, seed = _EPISODES if episodes is None else episodes, TEST_SEEDS.start if seed is None else seed
        if split is not None:
            seed = seed_in(split, seed)
    else:
        features = scenario.pop("features", None)
        source = copy.copy(_suite_of(problem, suite, scenario | {"episodes": episodes, "seed": seed, "split": split}))
        source.features = None if features is None else patterns_of(source.problem, features)
        episodes, seed = len(source.entries), 0
    match = Match(
        policies, episodes, seed, time_limit, against, jobs, ray, out, resume, cache, None, hard_limit, records, figures
    )
    report = match.run(source, progress)
    if out is not None:
        report.save(out, figures)
    return report


def _suite_of(problem: Problem | str, suite: Suite | str, others: Mapping[str, Any]) -> Suite:
    if clash := [name for name, value in others.items() if value is not None]:
        raise InputError(
            f"{clash[0]}: cannot be combined with a suite, which fixes the instances and how they are played and judged"
        )
    if not isinstance(suite, Suite):
        return load_suite(problem, suite)
    if suite.problem.name != (name := get_problem(problem).name):
        raise InputError(f"suite: {suite.name} belongs to {suite.problem.name}, not to {name}")
    return suite


@dataclass(frozen=True)
class Match:
    """How policies are compared, apart from the episodes' source. The fields are the arguments of `compare`."""

    policies: Sequence[Any] | Mapping[str, Any] | None = None
    episodes: int = _EPISODES
    seed: int = TEST_SEEDS.start
    time_limit: float | None = None
    against: str | None = None
    jobs: int = 1
    ray: str | None = None
    out: PathLike | None = None
    resume: bool = False
    cache: PathLike | None = None
    probe: Probe | None = None
    hard_limit: float | None = None
    records: PathLike | None = None
    figures: str | None = None

    def __post_init__(self) -> None:
        check_seed(self.seed)
        for name in ("episodes", "jobs"):
            with in_field(name):
                Number(minimum=1, maximum=10**6, whole=True).convert(getattr(self, name))
        if self.hard_limit is not None:
            with in_field("hard_limit"):
                Number(positive=True).convert(self.hard_limit)
        if self.figures is not None:
            from ..drawing.figures import check_figures

            check_figures(self.figures)
            if self.out is None:
                raise InputError("figures: needs the output folder in which to write them")
        if self.resume and self.out is None:
            raise InputError("resume needs the output folder of the interrupted run")

    def _stores(self, problem: Problem, policy: Policy, reading: bool) -> list[Store]:
        own = [Store(Path(self.out) / "episodes")] if self.out is not None and (self.resume or not reading) else []
        ours = policy.gives_bound and problem.shipped is not None and not any(problem.amendments)
        return own + ([Store(self.cache, optional=True)] if self.cache is not None and ours else [])

    def _stored(self, problem: Problem, policy: Policy, key: str) -> Played | None:
        return next(filter(None, (store.get(key) for store in self._stores(problem, policy, reading=True))), None)

    def _play(self, source: Source, tasks: Sequence[_Task]) -> Generator[Played, None, None]:
        theirs = [getattr(policy, name, None) for policy, _ in tasks for name in ("function", "model")]
        sent = source if self.ray is None else source.with_files_read()
        work = Work(
            functools.partial(_play_task, sent, self.probe),
            _describe_task,
            [source.problem.instance, *source.problem.amendments, *theirs],
            None if self.hard_limit is None else (self.hard_limit, functools.partial(_abandon_task, sent)),
        )
        return run_all(work, tasks, self.jobs, self.ray)

    def _episodes(
        self, source: Source, players: Sequence[Policy], finished: Callable[[Played], None], tell: _Progress
    ) -> tuple[dict[tuple[str, int], Played], int]:
        """Every player's episodes, by its name and the seed; and how many of them were stored already."""
        kept = self.out is not None or self.cache is not None  # only a store needs the instances' digests
        digests = {seed: seed_digest(source, seed) if kept else "" for seed in self._seeds}
        tasks = {(player.name, seed): (player, seed) for seed in self._seeds for player in players}
        setting = setting_digest(source, self.probe) if kept else ""
        own = {player.name: policy_digest(player) if kept else "" for player in players}
        keys = {(name, seed): digest([setting, own[name], digests[seed], seed]) for name, seed in tasks}
        done = {at: old for at, key in keys.items() if (old := self._stored(source.problem, tasks[at][0], key))}
        self._check_replays(source, players, done)
        for episode in done.values():
            finished(episode)
        reused, raised = len(done), set()
        tell("episodes", reused, len(keys))
        with closing(self._play(source, [task for at, task in tasks.items() if at not in done])) as played:
            for episode in played:
                done[at := (episode.policy, episode.seed)] = episode
                for store in self._stores(source.problem, tasks[at][0], reading=False):
                    store.put(keys[at], episode)
                if episode.traceback and episode.policy not in raised:
                    raised.add(episode.policy)
                    _LOG.warning("%s raised at seed %d:\n%s", episode.policy, episode.seed, episode.traceback)
                finished(episode)
                tell("episodes", len(done), len(keys))
        return done, reused

    def _check_replays(self, source: Source, players: Sequence[Policy], stored: Mapping[Any, Played]) -> None:
        """No key can hold all of a user's policy, so each plays one stored episode again, unless a clock paces it."""
        theirs = [one for one in players if one.built_in is None and "time_limit" not in getattr(one, "options", ())]
        firsts = {one: next((seed for seed in self._seeds if (one.name, seed) in stored), None) for one in theirs}
        if not (tasks := [(player, seed) for player, seed in firsts.items() if seed is not None]):
            return
        with closing(self._play(source, tasks)) as played:
            for now in played:
                if not now.repeats(then := stored[now.policy, now.seed]):
                    raise InputError(
                        f"{self.out}: cannot be resumed, since {now.policy} plays seed {now.seed} differently: it "
                        f"earned {then.episode_return:.9g}, and now {now.episode_return:.9g} ({now.status}). It has "
                        "changed, or its random numbers do not come from its argument `seed`. Run without resume"
                    )

    @property
    def _seeds(self) -> range:
        return range(self.seed, self.seed + self.episodes)

    def run(self, source: Source, progress: _Progress | None = None) -> Report:
        rows = rows_of(source, self.policies, self.time_limit)
        if self.against is not None and self.against not in rows:
            raise unknown("policy to compare against:", self.against, rows)
        settings: dict[str, Any] = {
            "seed": self.seed,
            "episodes": self.episodes,
            "time_limit": self.time_limit,
            "scenario": source.describe(),
        }
        suite, referee = source if isinstance(source, Suite) else None, None
        if suite is not None:
            suite.check()
            settings |= {"suite": suite.name, "records": suite.records}
            referee = Referee(suite, self.records or (None if self.out is None else Path(self.out) / RECORDS_FOLDER))
        players = [player for row in rows.values() for player in row.players]
        done, reused = self._episodes(source, players, referee.judge if referee else _ignore, progress or _ignore)
        table = {
            name: [done[player.name, seed] for player in row.players for seed in self._seeds]
            for name, row in rows.items()
        }
        notes = (referee.notes(table) if referee else []) + setting_notes(source, self.seed, rows)
        if suite is None:  # which has bounds of its own
            notes += loose_bound_notes(rows, table)
        if reused:
            notes.append(f"{reused} episodes, with their times, come from an earlier run.")
        limits = {name: row.players[0].time_limit or self.time_limit for name, row in rows.items()}
        pools = {name: row.training_seeds for name, row in rows.items() if row.training_seeds}
        return Report(source.problem, settings, table, self.against, notes, limits, suite, pools, oracle_of(rows))


def _play_task(source: Source, probe: Probe | None, task: _Task, begins: Callable[[], None]) -> Played:
    return play(source, *task, probe, begins)


def _abandon_task(source: Source, task: _Task, seconds: float) -> Played:
    return abandoned(source, *task, seconds)


def _describe_task(task: _Task) -> str:
    return f"{task[0].name} at seed {task[1]}"


def _ignore(*_: Any) -> None:
    pass
