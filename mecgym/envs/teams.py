"""The multi-agent form of a period, for the PettingZoo environment and for teams as policies."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from ..engine.problem import Problem
from ..problems import get_problem
from ..registration import BUILT_IN
from ..schema.arrays import Bools, Floats, Floats32, Ints
from ..schema.errors import InputError, load_attribute
from .spaces import Observation


class Team(Protocol):
    """One period, in which all agents act at once. It is made from the instance and the (instance, plan) before it."""

    features: Mapping[str, str]
    context: Mapping[str, str]
    agents: list[str]

    def observe(self) -> tuple[Floats32, Floats32, Bools]:
        """For each agent: its candidates' features, its context, and its legal actions. The last is always legal."""

    def act(self, actions: Ints) -> bool:
        """Take one legal action for each agent. Gives whether the period is over."""

    def rewards(self) -> Floats:
        """Each agent's for the last step. Over the period, all of them sum to sign × the plan's objective."""

    def plan(self) -> Any:
        """The plan built so far."""


def team_class(problem: Problem) -> Any:
    if problem.team is None:
        with_team = ", ".join(name for name in BUILT_IN if get_problem(name).team is not None)
        raise InputError(f"{problem.name} has no multi-agent form; these have one: {with_team}")
    return load_attribute(problem.team)


def observations_of(team: Team, periods_left: float) -> tuple[dict[str, Observation], Bools]:
    """Each agent's, in arrays of its own; and all their legal actions."""
    candidates, context, legal = team.observe()
    left = np.full((len(context), 1), periods_left, np.float32)
    rows = np.hstack([candidates.reshape(len(context), -1), context, left])
    each = zip(team.agents, legal, rows, strict=True)
    return {agent: {"action_mask": mask.astype(np.int8), "observation": row.copy()} for agent, mask, row in each}, legal
