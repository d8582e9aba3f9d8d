"""One policy in one episode. Its turns add up to a `Played`, and a table's row is made from those alone.

Every figure comes from `evaluate`, never from the policy.
"""

from __future__ import annotations

import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeAlias

import numpy as np

from ..engine.metrics import Distribution
from ..engine.problem import Problem
from ..episodes import Episode, Source
from ..policies.base import Planner, Policy, Turn, overruns
from ..schema.errors import InputError
from ..schema.result import Result
from .distributions import pooled

Probe: TypeAlias = Callable[[Any, Result], Mapping[str, Any]]
"""(instance, result) → further numbers or series about a period."""


@dataclass
class Played:
    """The figures of one policy in one episode."""

    policy: str
    seed: int
    episode_return: float = 0.0
    bound: float | None = None
    """No policy has a higher return in this episode."""
    seconds: float = 0.0
    status: str = "feasible"
    """A `Result`'s status, "violation" for an infeasible plan, "error" or "timeout"; the first period's that fails."""
    message: str = ""
    metrics: dict[str, float] = field(default_factory=dict)
    distributions: dict[str, Distribution] = field(default_factory=dict)
    """The figures that each request has, over all periods. A failed episode has neither these nor metrics."""
    probes: dict[str, list[float]] = field(default_factory=dict)
    """What a probe gave, period after period."""
    slowest_period: float = 0.0
    """In seconds."""
    traceback: str = ""
    plans: list[Any] | None = None
    """Each period's plan as JSON, unless the episode failed. A report keeps only those that beat a suite's best."""
    unmeasured: list[str] = field(default_factory=list)
    """The metrics that were no finite numbers."""
    overruled: int = 0
    """The steps in which a user's mask could not be kept."""
    hidden: bool = False
    """A fair policy learns some of an instance only as it plays."""
    clairvoyant: bool = False
    """This one could read that part."""
    actions_taken: int = 0
    """Those of a policy that can choose a masked one."""
    masked_actions: int = 0
    """How many of them the safe default replaced."""
    time_limit: float | None = None
    """The seconds that the policy had for each period."""
    training_seed: int | None = None
    """If the policy is one of several that make a row."""
    trained_on: dict[str, Any] | None = None
    """The reward that trained the policy, if that is known."""

    def to_json(self) -> dict[str, Any]:
        """JSON has no infinity, so the value of the requests that are not served is null."""
        distributions = {}
        for name, distribution in self.distributions.items():
            values = [None if value == np.inf else value for value in distribution.values.tolist()]
            distributions[name] = {"values": values, "weights": distribution.weights.tolist()}
        return vars(self) | {"distributions": distributions}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Played:
        distributions = {}
        for name, stored in data["distributions"].items():
            values = [np.inf if value is None else value for value in stored["values"]]
            distributions[name] = Distribution(values, stored["weights"])
        return replace(cls(**data), distributions=distributions)

    def periods(self, source: Source) -> list[tuple[Any, Any]]:
        """Each period's instance, with what the plans before it left behind, and its plan."""
        episode = Episode.of(source, self.seed)
        for plan in self.plans or ():
            episode.end_steps(source.problem.plan.from_json(plan))
        return episode.past

    def repeats(self, other: Played) -> bool:
        if (self.status, self.metrics.keys()) != (other.status, other.metrics.keys()):
            return False
        ours, theirs = ([one.episode_return, *map(one.metrics.get, self.metrics)] for one in (self, other))
        return bool(np.allclose(np.array(ours), np.array(theirs), rtol=1e-6, atol=0))

    def earn(self, reward: float) -> None:
        self.episode_return += reward
        if not np.isfinite(self.episode_return):
            raise InputError(f"objective: gave no finite number for the plan of {self.policy} at seed {self.seed}")

    def measure(self, name: str, periods: Sequence[Any], total: bool = False) -> None:
        """Add a metric from its number, or its distribution, in each period."""
        if isinstance(periods[0], Distribution):
            self.distributions[name] = pooled(periods)
        elif np.isfinite(periods).all():
            self.metrics[name] = float(np.sum(periods) if total else np.mean(periods))
        else:
            self.unmeasured.append(name)

    def record(self, probe: Probe | None, instance: Any, result: Result | None) -> None:
        if probe is not None and result is not None and result.plan is not None:
            for name, values in probe(instance, result).items():
                self.probes.setdefault(name, []).extend(float(one) for one in np.ravel(values) if np.isfinite(one))

    @property
    def failed(self) -> bool:
        return self.status not in ("optimal", "feasible")

    @property
    def overran(self) -> bool:
        """Whether a period clearly took longer than its time limit."""
        return overruns(self.slowest_period, self.time_limit)

    def fail(self, status: str, message: object = "") -> None:
        if not self.failed:
            self.status, self.message = status, str(message)

    def fail_with(self, error: BaseException) -> None:
        if not self.traceback:
            self.traceback = "".join(traceback.format_exception(error))
        self.fail("error", f"{type(error).__name__}: {error}")


_TAKEN = {one.name for one in fields(Played)} - {"hidden"} | {"return", "objective", "failed"}


def column_of(metric: str) -> str:
    """A metric's name among an episode's own figures, none of which it may replace."""
    return f"metrics.{metric}" if metric in _TAKEN else metric


def masked_rate(episodes: Sequence[Played]) -> float:
    taken = sum(episode.actions_taken for episode in episodes)
    return sum(episode.masked_actions for episode in episodes) / taken if taken else 0.0


def play(
    source: Source, policy: Policy, seed: int, probe: Probe | None = None, begins: Callable[[], None] = lambda: None
) -> Played:
    """A period in which the policy raises, or has no feasible plan, earns what doing nothing earns.

    `begins` is called just before the policy's time does.
    """
    for _ in range(2):  # again, if a planner's first use on this machine spent its time on compiling
        policy.reseed(seed)
        played = _judged(Episode.of(source, seed), policy, seed, probe, begins)
        if not policy.timed_compiling:
            break
    return played


def abandoned(source: Source, policy: Policy, seed: int, seconds: float) -> Played:
    """An episode that the hard limit ended. It earns what doing nothing earns."""
    absent = Planner(source.problem, policy.name, lambda _: Result(None, status="not-found"))
    absent.sees_future = policy.sees_future
    played = _judged(episode := Episode.of(source, seed), absent, seed, None, lambda: None)
    return replace(played, status="timeout", seconds=seconds, slowest_period=seconds / len(episode.past))


def _judged(episode: Episode, policy: Policy, seed: int, probe: Probe | None, begins: Callable[[], None]) -> Played:
    problem, played = episode.problem, Played(policy.name, seed)
    comparable = policy.plans_ahead and problem.amendments.objective is None  # with what a planner says of its plan
    optimal, bounds, figures = comparable, [], []
    for turn in policy.play(episode, begins):
        played.earn(turn.verdict.reward)
        played.hidden |= problem.hides(turn.instance)
        played.seconds += turn.seconds
        played.slowest_period = max(played.slowest_period, turn.seconds)
        played.record(probe, turn.instance, result := turn.result)
        _note_failure(played, problem, policy, turn)
        figures.append(turn.verdict.evaluation.metrics if turn.verdict.evaluation else {})
        # After the first period a planner's bound holds only for its own history. A trusted bound for the period as
        # generated holds for every history.
        if comparable and turn.instance != turn.generated:
            optimal, result = False, policy(turn.generated) if policy.gives_bound and result else None
        bounds.append(_return_bound(problem, turn.generated, result) if comparable else None)
        optimal &= result is not None and result.status == "optimal"
    played.clairvoyant = played.hidden and policy.sees_future
    played.overruled = policy.overruled
    played.actions_taken, played.masked_actions = policy.actions_taken, policy.masked_actions
    if not played.failed:
        played.status = "optimal" if optimal else played.status
        played.plans = [plan.to_json() for _, plan in episode.past]
        _measure(played, episode, figures)
    known = [bound for bound in bounds if bound is not None]
    played.bound = sum(known) if len(known) == len(bounds) else None
    return played


def _measure(played: Played, episode: Episode, figures: Sequence[Mapping[str, float]]) -> None:
    """`figures` has the metrics that `evaluate` gave for each period."""
    problem = episode.problem
    for name in dict.fromkeys(name for period in figures for name in period):
        played.measure(name, [period[name] for period in figures if name in period], name in problem.totals)
    for name, metric in problem.distributions.items():
        answers = [metric.function(instance, plan) for instance, plan in episode.past]
        played.measure(
            name, [answer if isinstance(answer, Distribution) else Distribution(answer) for answer in answers]
        )


def _note_failure(played: Played, problem: Problem, policy: Policy, turn: Turn) -> None:
    _, violations, evaluation = turn.verdict
    if turn.result is None:
        assert turn.error is not None
        played.fail_with(turn.error)
    elif turn.result.plan is None:
        played.fail(turn.result.status)
    elif violations and policy.obeys_masks and evaluation is not None:
        played.fail("not-found", problem.why_infeasible(turn.instance, turn.result.plan, evaluation))
    elif violations:
        played.fail("violation", violations[0])


def _return_bound(problem: Problem, instance: Any, result: Any) -> float | None:
    if result is not None and result.status == "infeasible":
        return problem.reward(instance, None)
    if result is None or result.bound is None or not np.isfinite(result.bound):
        return None
    # Where every feasible plan earns less than failing does, failing is the best that a policy can do.
    return max(float(problem.sign * result.bound), problem.reward(instance, None))
