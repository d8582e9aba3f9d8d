"""`compare`: all policies on the same seeds."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core.errors import InputError, in_field, unknown
from ..core.fields import Number
from ..core.files import PathLike
from ..core.seeds import TEST_SEEDS, check_seed
from ..policies import Policy, make_policy
from ..policies.registry import policy_names
from ..source import Source
from .episode import Episode
from .report import Report
from .store import Store, episode_key, instances_digest
from .workers import play_all


def compare(
    problem: str,
    policies: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    episodes: int = 10,
    seed: int = TEST_SEEDS.start,
    time_limit: float | None = None,
    against: str | None = None,
    jobs: int = 1,
    out: PathLike | None = None,
    resume: bool = False,
    cache: PathLike | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    **scenario: Any,
) -> Report:
    """Play every policy on the episodes of `seed`, `seed + 1`, and so on.

    Args:
        policies: Anything that `make_policy` takes, as a list or by name. By default the problem's usual ones.
        time_limit: Seconds for each period, for the planners that take a limit.
        against: The policy with which the others are compared episode by episode.
        jobs: The number of processes.
        out: A folder for the report. Each episode is also kept there as soon as it is finished.
        resume: Reuse the episodes that are in `out`.
        cache: A folder in which the oracle's episodes are kept from run to run.
        progress: Called with a description, the episodes done and their total.
        scenario: `preset` and the environments' other arguments.
    """
    source = Source(problem, **scenario)
    for name, value in (("episodes", episodes), ("jobs", jobs)):
        with in_field(name):
            Number(minimum=1, maximum=10**6, whole=True).convert(value)
    if resume and out is None:
        raise InputError("resume needs the output folder of the interrupted run")
    players = _players(source, policies, time_limit)
    if against is not None and against not in players:
        raise unknown("policy to compare against:", against, players)

    seeds = range(check_seed(seed), seed + episodes)
    digests = {one: instances_digest(source.episode(one)) for one in seeds}
    keys = {(name, one): episode_key(player, digests[one], one) for one in seeds for name, player in players.items()}
    own = None if out is None else Store(Path(out) / "episodes")
    shared = None if cache is None else Store(cache)

    def stores(name: str, with_own: bool = True) -> list[Store]:
        return [store for store, used in ((own, with_own), (shared, name == "oracle")) if store and used]

    done: dict[tuple[str, int], Episode] = {}
    for (name, one), key in keys.items():
        if stored := next(filter(None, (store.get(key) for store in stores(name, resume))), None):
            done[name, one] = stored
    reused = len(done)
    report_progress = progress or (lambda *_: None)
    report_progress("episodes", reused, len(keys))
    for episode in play_all(source, [(players[name], one) for name, one in keys if (name, one) not in done], jobs):
        done[episode.policy, episode.seed] = episode
        for store in stores(episode.policy):
            store.put(keys[episode.policy, episode.seed], episode)
        report_progress("episodes", len(done), len(keys))

    settings = {"seed": seed, "episodes": episodes, "time_limit": time_limit, "scenario": source.describe()}
    table = {name: [done[name, one] for one in seeds] for name in players}
    report = Report(source.problem, settings, table, against, _notes(source, seed, players, reused))
    if out is not None:
        report.save(out)
    return report


def _players(source: Source, policies: Any, time_limit: float | None) -> dict[str, Policy]:
    problem, preset = source.problem, source.describe().get("preset")
    if policies is None:
        policies = [name for name in policy_names(problem.name) if name not in problem.optional_planners]
        policies = [
            n
            for n in policies
            if n != "pretrained"
            or (Path(__file__).parents[1] / f"policies/weights/{problem.name}-default.json").exists()
        ]  # TEMP
    if isinstance(policies, str) or not policies:
        raise InputError("policies: must be a list with at least one policy")
    players: dict[str, Policy] = {}
    for label, target in policies.items() if isinstance(policies, Mapping) else ((None, one) for one in policies):
        player = copy.copy(make_policy(problem.name, target, time_limit=time_limit).suited_to(preset))
        if label == "oracle" != player.name:
            raise InputError('only the oracle may be called "oracle": its bound is trusted')
        player.name = label or player.name
        if player.name in players:
            raise InputError(f"two policies are called {player.name!r}")
        players[player.name] = player
    return players


def _notes(source: Source, seed: int, players: Mapping[str, Policy], reused: int) -> list[str]:
    notes = []
    instances = source.episode(seed)
    if "oracle" in players and instances[0].has_secrets:
        notes.append("The oracle is clairvoyant here: it knows data that a fair policy learns only later.")
    if "oracle" in players and len(instances) > 1:
        notes.append(
            "The oracle plans one period at a time, so a policy can beat it. "
            "The bound ignores what links the periods, so none can beat that."
        )
    if reused:
        notes.append(f"{reused} episodes, with their times, come from an earlier run.")
    return notes
