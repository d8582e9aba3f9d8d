"""`Situation`: what an online policy is handed at a step."""

from __future__ import annotations

from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..engine.future import Future
from ..envs.amended import described_actions
from ..envs.snapshots import Snapshot
from ..envs.step import StepEnv
from ..episodes import Episode
from ..episodes.instances import Fixed
from ..episodes.selection import EVERYTHING, selection_of
from ..schema.arrays import Floats, Ints
from ..schema.errors import InputError
from ..schema.records import own_copy
from .agents import FirstFit
from .base import Policy
from .known_state import KnownState

__all__ = ["Situation"]


class Workspace:
    """What the situations of one environment share, so that no step has to make it again."""

    def __init__(self, env: StepEnv) -> None:
        self.env = env
        self.first_fit = FirstFit(env.problem, "first-fit")
        self.simulator: StepEnv | None = None
        self.known_state: KnownState | None = None


class Situation:
    """All that is known at one step, and nothing that is not. Each attribute is worked out when it is first read.

    Attributes:
        rng: The policy's own random numbers.
        memory: A dict for the policy's own use, which lasts for the episode.
    """

    def __init__(
        self, env: StepEnv, rng: np.random.Generator, memory: dict[Any, Any], workspace: Workspace | None = None
    ) -> None:
        self.rng, self.memory = rng, memory
        self._env, self._problem = env, env.problem
        self._workspace = workspace or Workspace(env)
        self._snapshots: dict[int, Snapshot] = {}  # of this step, by the id of the future that each one holds

    @cached_property
    def _future(self) -> Future | None:
        if not self._problem.hides(self._env.instance):
            return None
        if not isinstance(self._problem.future, Future):
            raise InputError(
                f"this {self._problem.name} instance has a hidden part (has_secrets), but the problem does not say "
                "which: give its Problem future=mecgym.Future(known=..., draw=...)"
            )
        return self._problem.future

    @cached_property
    def _real_state(self) -> Any:
        return self._env.kernel_state()

    @cached_property
    def _known(self) -> Any:
        """It may share memory with the real instance, so a policy gets only what is made from it."""
        real = self._env.instance
        return real if self._future is None else self._future.known(real, self._real_state)

    @cached_property
    def instance(self) -> Any:
        """The period's instance, as far as it is known."""
        return own_copy(self._known)

    @cached_property
    def state(self) -> Any:
        """The kernel's state on that instance. For mecgym's own problems its layout is internal."""
        if self._future is None:
            return self._real_state
        if self._future.cut is not None:
            return self._future.cut(self._real_state)
        workspace = self._workspace
        workspace.known_state = workspace.known_state or KnownState(self._new_simulator())
        return workspace.known_state.at(self._env, self.instance)

    @cached_property
    def plan(self) -> Any:
        """The plan so far, for that instance."""
        return self._env.plan() if self._future is None else self._problem.kernel.plan(self._known, self.state)

    @cached_property
    def legal(self) -> Ints:
        """The legal actions. The first is first fit, and the last is the safe default."""
        return self._env.action_masks().nonzero()[0]

    @cached_property
    def actions(self) -> SimpleNamespace:
        """What each action would do, as the arrays that a `mask` gets."""
        if self._problem.kernel.meaning is None:
            return SimpleNamespace()
        return described_actions(self._problem.kernel, self._known, self.state, self._env.source.view.width)

    @cached_property
    def features(self) -> dict[str, Any]:
        """The observation by name: an array over the actions for each feature, and a number for each context.

        It has the optional features too, unless the comparison's `features` chooses some.
        """
        view = self._env.source.view
        patterns = view.features or EVERYTHING
        shown, seen = selection_of(self._problem, patterns), self._env.observe(patterns)
        columns = seen["candidates"].reshape(view.width, -1).T
        context = dict(zip(shown.context, seen["context"].tolist(), strict=True))
        return context | dict(zip(shown.features, columns, strict=True))

    def scores(self, agent: Policy) -> Floats:
        """The score that an agent from `make_policy` gives each action at this step; -inf for an illegal one."""
        return _checked(agent).action_scores(self._env)

    def future(self, **options: Any) -> Any:
        """A whole instance that begins as the real one has, and goes on at random. Each call draws another.

        The `options` are those of the problem's `Future.draw`.
        """
        return self.instance if self._future is None else self._future.draw(self, **options)

    def simulator(self, future: Any = None) -> StepEnv:
        """A new step environment that stands at this step of a drawn future, and ends with the period.

        It holds nothing hidden, so a policy can search in it with `snapshot`, `restore` and an agent's `finish`.
        Without a `future` it draws one.
        """
        simulator = self._new_simulator()
        simulator.restore(self._snapshot_in(self.future() if future is None else future))
        return simulator

    def outcome(self, action: int, future: Any, agent: Policy | None = None) -> float:
        """What the rest of the period earns in a drawn future, if `action` is taken now and `agent` takes the rest.

        The agent is any policy from `make_policy`, and by default first fit.
        """
        agent = self._workspace.first_fit if agent is None else _checked(agent)
        simulator = self._shared_simulator
        simulator.restore(self._snapshot_in(future))
        reward = simulator.step(action)[1]
        return reward + agent.finish(simulator)

    @property
    def _shared_simulator(self) -> StepEnv:
        self._workspace.simulator = self._workspace.simulator or self._new_simulator()
        return self._workspace.simulator

    def _new_simulator(self) -> StepEnv:
        """With the real environment's spaces, but none of its episodes: even a `reset` gives only what is known."""
        source = self._env.source.for_agent(observation="features")
        source.instances, source.graph_room = Fixed(self._problem, self.instance, 1), {}
        return StepEnv(source)

    def _snapshot_in(self, future: Any) -> Snapshot:
        if id(future) not in self._snapshots:
            self._snapshots[id(future)] = self._new_snapshot_in(future)
        return self._snapshots[id(future)]

    def _new_snapshot_in(self, future: Any) -> Snapshot:
        real = self._env
        if not isinstance(future, self._problem.instance):
            raise InputError(f"future: must be an instance from now.future(), got {future!r}")
        if self._future is None and future is self.instance:
            # The period may have begun from a partial plan, which the actions do not tell.
            return real.snapshot()._replace(episode=Episode(self._problem, [future]), seed=0)
        simulator = self._shared_simulator
        simulator.begin_period(future, real.periods_left)
        simulator.replay(real.taken)
        if simulator.terminated or not np.array_equal(simulator.action_masks(), real.action_masks()):
            raise InputError(
                "future: the actions so far lead to another step in this instance than in the real one. "
                "A future must agree with all that is known, as one from now.future() does"
            )
        return simulator.snapshot()


def _checked(agent: Any) -> Policy:
    if not isinstance(agent, Policy):
        raise InputError(f"agent: must be a policy from make_policy, got {agent!r}")
    return agent
