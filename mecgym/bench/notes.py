"""What a reader of a comparison's table should know about its policies and instances."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ..engine.problem import Problem
from ..episodes.source import Source
from ..policies import Policy
from ..problems.load import load_notes, range_notes
from ..suites import Suite
from .episode import Played, masked_rate
from .players import Row
from .statistics import ENOUGH, gap

_LOOSE = 0.02
_FAILURES = {
    "error": "raised an error",
    "timeout": "was stopped at the hard limit",
    "violation": "returned an infeasible plan",
    "not-found": "found no feasible plan",
    "infeasible": "proved that there is no feasible plan",
}


class TimingNote(str):
    """A note on how this run was timed. The LaTeX tables leave it out."""

    __slots__ = ()


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def setting_notes(source: Source, seed: int, rows: Mapping[str, Row]) -> list[str]:
    """The notes that follow from the instances and the policies alone. `seed` is that of the first episode."""
    problem, players = source.problem, {name: row.players[0] for name, row in rows.items()}
    episodes = _one_of_each_kind(source, seed)
    notes = _tuning_notes(rows) + load_notes(source.instances.scenario, episodes[0])
    notes += range_notes(source.instances.scenario, episodes[0][0])
    notes += _feature_notes(source, players)
    if any(problem.hides(instances[0]) for instances in episodes):
        notes += _future_notes(source, players)
    notes += _amendment_notes(problem, players) + _timing_notes(players)
    notes += _period_notes(source, players, episodes) + _order_notes(problem, players)
    return notes + _training_seed_notes(rows)


def _training_seed_notes(rows: Mapping[str, Row]) -> list[str]:
    notes = []
    for name, row in rows.items():
        if (seeds := len(row.players)) > 1:
            note = f"{name} is the mean of {seeds} training seeds, so its intervals cover both seeds and instances."
            if seeds < ENOUGH:
                note += f" With fewer than {ENOUGH} seeds, even a small difference between them makes an interval wide."
            notes.append(note)
    return notes


def _one_of_each_kind(source: Source, seed: int) -> list[Sequence[Any]]:
    """The first episode; of a suite, one for each setting of the parameters."""
    if not isinstance(source, Suite):
        return [source.episode(seed)]
    seeds = {json.dumps(entry.parameters): entry.seed for entry in source.entries}
    return [source.episode(seed) for seed in seeds.values()]


def _tuning_notes(rows: Mapping[str, Row]) -> list[str]:
    users: dict[str, list[str]] = {}
    for name, row in rows.items():
        for key, value in row.tuned.items():
            users.setdefault(f"{key}={value}", []).append(name)
    return [
        f"These policies use {option}, chosen for this preset on validation seeds: {', '.join(names)}."
        for option, names in users.items()
    ]


def _feature_notes(source: Source, players: Mapping[str, Policy]) -> list[str]:
    if (features := source.view.features) is None:
        return []
    unaffected = ", ".join(name for name, player in players.items() if not player.is_shown(features))
    if not unaffected:
        return []
    return [
        "A trained agent keeps the features that it was trained with, and a planner uses none. So "
        f"features={','.join(features)} does not bind {unaffected}."
    ]


def _future_notes(source: Source, players: Mapping[str, Policy]) -> list[str]:
    notes = []
    if names := ", ".join(name for name, player in players.items() if player.sees_future):
        notes.append(f"Clairvoyant policies can read data that an online policy learns only later. They are: {names}.")
    if isinstance(source, Suite):
        notes.append("The best known solutions and the bounds may use data that an online policy learns only later.")
    return notes


def _amendment_notes(problem: Problem, players: Mapping[str, Policy]) -> list[str]:
    objective, constraint, mask = problem.amendments
    built_in = ", ".join(name for name, player in players.items() if player.made_for_original)
    unaware = f" These policies were made for the original problem: {built_in}." if built_in else ""
    notes = []
    if objective is not None:
        notes.append(
            "The returns are those of your objective. There are no gaps, since the oracle's plans and bounds hold "
            f"only for the original one.{unaware}"
        )
    elif constraint is not None:
        notes.append(
            "A plan that breaks your constraint counts as a failure. A bound still holds, but the oracle's plan may "
            f"break the constraint.{unaware}"
        )
    planners = ", ".join(name for name, player in players.items() if not player.obeys_masks)
    if mask is not None and planners:
        notes.append(
            f"Your mask restricts single steps, so it does not affect policies that make whole plans: {planners}."
        )
    return notes


def _timing_notes(players: Mapping[str, Policy]) -> list[str]:
    agents = {name: player for name, player in players.items() if player.obeys_masks}
    compiled = ", ".join(name for name, agent in agents.items() if agent.is_compiled)
    stepped = ", ".join(name for name, agent in agents.items() if not agent.is_compiled)
    if not (compiled and stepped):
        return []
    return [
        TimingNote(
            f"The agents' times cannot be compared directly, since some run in a compiled loop ({compiled}) and others "
            f"step by step from Python ({stepped}). Add +compiled=false to the former to time them in the same way."
        )
    ]


def _period_notes(source: Source, players: Mapping[str, Policy], episodes: Sequence[Sequence[Any]]) -> list[str]:
    problem = source.problem
    has_oracle = any(player.gives_bound for player in players.values())
    if has_oracle and problem.amendments.objective is None and _are_linked(problem, episodes):
        return [
            "The oracle plans one period at a time, so a policy that looks ahead can beat it. No policy can beat the "
            "bound, which ignores what links the periods."
        ]
    if isinstance(source, Suite) and _are_linked(problem, episodes):
        return ["The bound ignores what links the periods, so it is looser than that of a single period."]
    return []


def _are_linked(problem: Problem, episodes: Sequence[Sequence[Any]]) -> bool:
    """Whether a period's plan changes the next period's instance."""
    return any(
        problem.carry(later[0], first, problem.idle_plan(first)) != later[0] for first, *later in episodes if later
    )


def _order_notes(problem: Problem, players: Mapping[str, Policy]) -> list[str]:
    notes = []
    for order in problem.kernel.orders:
        names = ", ".join(name for name, player in players.items() if player.order == order)
        if names and order != problem.order:
            notes.append(
                f"These policies take the same requests in the order that they were made for, order={order}: {names}."
            )
    return notes


def loose_bound_notes(rows: Mapping[str, Row], played: Mapping[str, Sequence[Played]]) -> list[str]:
    """For each oracle that ends far below its own bound, whatever its label and options."""
    notes = []
    for name, episodes in played.items():
        bounds = [episode.bound for episode in episodes if episode.bound is not None and not episode.failed]
        if rows[name].players[0].gives_bound and len(bounds) == len(episodes):
            apart = gap(sum(episode.episode_return for episode in episodes), sum(bounds))
            if apart is not None and apart > _LOOSE:
                notes.append(
                    f"{name} stopped {apart:.1%} below its bound. A time limit may have left that bound loose, so it "
                    "can overstate what is left to gain."
                )
    return notes


def outcome_notes(played: Mapping[str, Sequence[Played]], results: Sequence[Mapping[str, Any]]) -> list[str]:
    """The notes that follow from how the episodes went."""
    notes = [note for result in results for note in _teacher_notes(result)]
    for kind in (_failure_notes, _overrun_notes, _omission_notes):
        notes += [note for name, episodes in played.items() for note in kind(name, episodes)]
    instances = len({episode.seed for episodes in played.values() for episode in episodes})
    if 1 < instances < ENOUGH:
        notes.append(
            f"Warning: the intervals rest on only {instances} instances, and may be far off. Use {ENOUGH} or more."
        )
    return notes


def _teacher_notes(result: Mapping[str, Any]) -> list[str]:
    reward = result.get("trained_on")
    if not (reward and reward["teacher"]):
        return []
    baseline = reward.get("baseline")
    how = f"its reward was the lead over {baseline}" if baseline else "it imitated another policy"
    return [f"{result['policy']} had a teacher, and did not learn from scratch: {how}."]


def _failure_notes(name: str, episodes: Sequence[Played]) -> list[str]:
    notes = []
    for status in dict.fromkeys(episode.status for episode in episodes if episode.failed):
        failed = [episode for episode in episodes if episode.status == status]
        cause = f": {failed[0].message}" if failed[0].message else "."
        notes.append(
            f"{name} {_FAILURES[status]} in {counted(len(failed), 'episode')}. The return includes failed episodes, "
            f"but the means of the metrics do not. The first failure was at seed {failed[0].seed}{cause}"
        )
    return notes


def _overrun_notes(name: str, episodes: Sequence[Played]) -> list[str]:
    late = [episode.slowest_period for episode in episodes if episode.overran]
    if not late:
        return []
    return [
        TimingNote(
            f"{name} overran its time limit of {episodes[0].time_limit:g} s in {counted(len(late), 'episode')}, and "
            f"took up to {max(late):.3g} s for a period. These episodes count all the same."
        )
    ]


def _omission_notes(name: str, episodes: Sequence[Played]) -> list[str]:
    notes = []
    for metric, count in Counter(metric for episode in episodes for metric in episode.unmeasured).items():
        notes.append(
            f"The mean of {metric} for {name} leaves out {counted(count, 'episode')} in which it is not finite."
        )
    if steps := [episode.overruled for episode in episodes if episode.overruled]:
        notes.append(
            f"Your mask ruled out every legal action of {name} in {counted(sum(steps), 'step')} of "
            f"{counted(len(steps), 'episode')}, so the safe default action was taken there."
        )
    if masked := masked_rate(episodes):
        notes.append(f"{100 * masked:.3g}% of the actions of {name} were masked, and became the safe default action.")
    return notes
