"""The environments' ids. Registering imports no problem, so `import mecgym` stays quick."""

from __future__ import annotations

import re
from importlib import metadata
from typing import Any

import gymnasium

from .schema.errors import InputError

TITLES = {
    "placement": "Placement",
    "profit": "Profit",
    "qoe": "QoE",
    "calendaring": "Calendaring",
    "slicing": "Slicing",
}
"""The problems that come with mecgym."""
NAME = re.compile(r"[a-z][a-z0-9_-]*")

_VERSIONS = {"calendaring": 2}


def offered() -> dict[str, str]:
    """The "module:attribute" of each problem that an installed package offers."""
    points = metadata.entry_points(group="mecgym.problems")
    return {point.name: point.value for point in points if NAME.fullmatch(point.name) and point.name not in TITLES}


def environment_ids(name: str, versions: int) -> list[str]:
    """Those of the step environments, and then that of the plan environment."""
    title = TITLES.get(name) or "".join(word.capitalize() for word in re.split("[_-]", name))
    return [*(f"mecgym/{title}-v{version}" for version in range(versions)), f"mecgym/{title}Plan-v0"]


def register_environments(name: str, problem: Any, versions: int) -> None:
    """`problem` is what the environments get as their first argument."""
    *steps, plan = ids = environment_ids(name, versions)
    for spec in filter(None, map(gymnasium.registry.get, ids)):
        if getattr(owner := spec.kwargs.get("problem"), "name", owner) != name:
            raise InputError(f"the id {spec.id} is taken; give the problem {name!r} another name")
    for one in ids:
        gymnasium.registry.pop(one, None)
    for version, one in enumerate(steps):
        gymnasium.register(
            one,
            entry_point="mecgym.envs:StepEnv",
            vector_entry_point="mecgym.envs:StepVectorEnv",
            kwargs={"problem": problem, "version": version} if version else {"problem": problem},
        )
    gymnasium.register(plan, entry_point="mecgym.envs:PlanEnv", kwargs={"problem": problem})


def register_installed() -> None:
    for name in (*TITLES, *offered()):
        register_environments(name, name, _VERSIONS.get(name, 1))
