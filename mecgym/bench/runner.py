"""`compare`: all policies on the same seeds."""

from __future__ import annotations

import copy
import logging
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..engine.amendments import failing_pays
from ..engine.problem import Problem
from ..engine.seeds import TEST_SEEDS, check_seed
from ..policies import Policy, make_policy
from ..policies.agents import FirstFit
from ..policies.registry import policy_names, split_options
from ..problems.load import load_notes
from ..registration import TITLES, environment_ids
from ..schema.errors import InputError, in_field, unknown
from ..schema.fields import Number
from ..schema.files import PathLike
from ..source import Source
from .cluster import play_on_ray
from .episode import Episode, Probe
from .report import Report
from .store import Store, episode_key, instances_digest
from .workers import Task, play_all

_LOG = logging.getLogger("mecgym")


def compare(
    problem: Problem | str,
    policies: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    episodes: int = 10,
    seed: int = TEST_SEEDS.start,
    time_limit: float | None = None,
    hard_limit: float | None = None,
    against: str | None = None,
    jobs: int = 1,
    ray: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    cache: PathLike | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    **scenario: Any,
) -> Report:
    """Play every policy on the episodes of `seed`, `seed + 1`, and so on.

    Args:
        policies: Anything that `make_policy` takes, as a list or by name. By default the problem's usual ones.
        time_limit: Seconds for each period, for the planners that take a limit. Overruns are reported.
        hard_limit: Seconds for each episode, after which it is ended as a failure. It runs them in worker processes.
        against: The policy with which the others are compared episode by episode.
        jobs: The number of processes.
        ray: The address of a Ray cluster, whose workers then take the processes' place.
        out: A folder for the report. Each episode is also kept there as soon as it is finished.
        resume: Reuse the episodes that are in `out`.
        cache: A folder in which the oracle's episodes are kept from run to run.
        progress: Called with a description, the episodes done and their total.
        scenario: `preset` and the environments' other arguments.
    """
    source = Source(problem, **scenario)
    match = Match(policies, episodes, seed, time_limit, against, jobs, ray, out, resume, cache, hard_limit=hard_limit)
    report = match.run(source, progress)
    if out is not None:
        report.save(out)
    return report


@dataclass(frozen=True)
class Match:
    """How policies are compared, apart from the episodes' source. The fields are the arguments of `compare`."""

    policies: Sequence[Any] | Mapping[str, Any] | None = None
    episodes: int = 10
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

    def __post_init__(self) -> None:
        check_seed(self.seed)
        for name in ("episodes", "jobs"):
            with in_field(name):
                Number(minimum=1, maximum=10**6, whole=True).convert(getattr(self, name))
        if self.hard_limit is not None:
            with in_field("hard_limit"):
                Number(positive=True).convert(self.hard_limit)
        if self.resume and self.out is None:
            raise InputError("resume needs the output folder of the interrupted run")

    def _stores(self, problem: Problem, policy: str, reading: bool) -> list[Store]:
        own = [Store(Path(self.out) / "episodes")] if self.out is not None and (self.resume or not reading) else []
        ours = policy == "oracle" and problem.name in TITLES and not any(problem.amendments)
        return own + ([Store(self.cache, optional=True)] if self.cache is not None and ours else [])

    def _play(self, source: Source, tasks: Sequence[Task]) -> Generator[Episode, None, None]:
        if self.ray is None:
            yield from play_all(source, tasks, self.jobs, self.hard_limit)
        else:
            yield from play_on_ray(source, tasks, self.ray, self.hard_limit)

    def run(self, source: Source, progress: Callable[[str, int, int], None] | None = None) -> Report:
        players = _players(source, self.policies, self.time_limit)
        if self.against is not None and self.against not in players:
            raise unknown("policy to compare against:", self.against, players)
        seeds = range(self.seed, self.seed + self.episodes)
        kept = self.out is not None or self.cache is not None  # only a store needs the instances' digests
        digests = {seed: instances_digest(source.episode(seed)) if kept else "" for seed in seeds}
        keys = {
            (name, seed): episode_key(players[name], digests[seed], seed, self.probe)
            for seed in seeds
            for name in players
        }
        done: dict[tuple[str, int], Episode] = {}
        for (name, seed), key in keys.items():
            if stored := next(
                filter(None, (store.get(key) for store in self._stores(source.problem, name, reading=True))), None
            ):
                done[name, seed] = stored
        reused = len(done)
        tell = progress or (lambda *_: None)
        tell("episodes", reused, len(keys))
        tasks = [(players[name], seed, self.probe) for name, seed in keys if (name, seed) not in done]
        raised = set()
        with closing(self._play(source, tasks)) as played:
            for episode in played:
                done[episode.policy, episode.seed] = episode
                for store in self._stores(source.problem, episode.policy, reading=False):
                    store.put(keys[episode.policy, episode.seed], episode)
                if episode.traceback and episode.policy not in raised:
                    raised.add(episode.policy)
                    _LOG.warning("%s raised at seed %d:\n%s", episode.policy, episode.seed, episode.traceback)
                tell("episodes", len(done), len(keys))
        settings = {
            "seed": self.seed,
            "episodes": self.episodes,
            "time_limit": self.time_limit,
            "scenario": source.describe(),
        }
        table = {name: [done[name, seed] for seed in seeds] for name in players}
        limits = {name: player.time_limit or self.time_limit for name, player in players.items()}
        notes = _tuning_notes(source, self.policies or list(players)) + _notes(source, self.seed, players, reused)
        return Report(source.problem, settings, table, self.against, notes, limits)


def _players(source: Source, policies: Any, time_limit: float | None) -> dict[str, Policy]:
    problem, preset = source.problem, source.describe().get("preset")
    if policies is None:
        policies = [name for name in policy_names(problem.name) if name not in problem.optional_planners]
    if isinstance(policies, str) or not policies:
        raise InputError("policies: must be a list with at least one policy")
    players: dict[str, Policy] = {}
    for label, target in policies.items() if isinstance(policies, Mapping) else ((None, one) for one in policies):
        made = make_policy(problem.name, target, time_limit=time_limit, **_tuned(source, target))
        player = copy.copy(made.suited_to(preset))
        if label == "oracle" != player.name:
            raise InputError('only the oracle may be called "oracle": its bound is trusted')
        player.name, player.problem = label or player.name, problem.versions[0]
        if player.name in players:
            raise InputError(f"two policies are called {player.name!r}")
        players[player.name] = player
    return players


def _tuned(source: Source, target: Any) -> dict[str, Any]:
    """The options that were chosen for a built-in planner on this preset, but for those that the user has set."""
    if not isinstance(target, str):
        return {}
    given, (name, written) = source.describe(), split_options(target)
    options = source.problem.tuned.get(given.get("preset", ""), {}).get(name, {})
    return {key: value for key, value in options.items() if key not in given | written}


def _tuning_notes(source: Source, policies: Any) -> list[str]:
    users: dict[str, list[str]] = {}
    for label, target in policies.items() if isinstance(policies, Mapping) else zip(policies, policies, strict=True):
        for key, value in _tuned(source, target).items():
            users.setdefault(f"{key}={value}", []).append(label)
    return [
        f"With {text}, chosen for this preset on validation seeds: {', '.join(names)}." for text, names in users.items()
    ]


def _amendment_notes(problem: Problem, instance: Any, players: Mapping[str, Policy]) -> list[str]:
    objective, constraint, mask = problem.amendments
    built_in = [name for name in players if split_options(name)[0] in (*problem.planners, "pretrained")]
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
    if mask is not None and (planners := [name for name, player in players.items() if player.plans_ahead]):
        notes.append(f"Your mask narrows steps only, and does not bind whole plans: {', '.join(planners)}.")
    if problem.amendments.judging:
        with warnings.catch_warnings(action="ignore"):  # the episodes' own warning is this note
            plan = FirstFit(problem, "first-fit")(instance).plan
        notes += filter(None, [plan and failing_pays(problem, instance, plan)])
    return notes


def _notes(source: Source, seed: int, players: Mapping[str, Policy], reused: int) -> list[str]:
    instances = source.episode(seed)
    notes = load_notes(source.scenario, instances) + source.problem.remarks(instances[0])
    seers = [name for name in players if name.partition("+")[0] in source.problem.clairvoyant]
    if seers and instances[0].has_secrets:
        notes.append(f"Clairvoyant here, with data that a fair policy learns only later: {', '.join(seers)}.")
    problem, first = source.problem, instances[0]
    notes += _amendment_notes(problem, first, players)
    if (
        "oracle" in players
        and problem.amendments.objective is None
        and instances[1:]
        and problem.carry(instances[1], first, problem.idle_plan(first)) != instances[1]
    ):
        notes.append(
            "The oracle plans one period at a time, so a policy can beat it. "
            "The bound ignores what links the periods, so none can beat that."
        )
    for version, env_id in enumerate(environment_ids(problem.name, len(problem.versions))[:-1]):
        own = [name for name, player in players.items() if getattr(player, "version", None) == version]
        if own and version != problem.version:
            notes.append(f"Played in {env_id}, on the same instances: {', '.join(own)}.")
    if reused:
        notes.append(f"{reused} episodes, with their times, come from an earlier run.")
    return notes
