"""The environments' ids. Registering imports no problem, so `import mecgym` stays quick."""

from __future__ import annotations

import re
from importlib import metadata
from typing import Any

import gymnasium

from .schema.errors import InputError

PAPERS = {
    "placement": "Placement",
    "profit": "Profit",
    "qoe": "QoE",
    "calendaring": "Calendaring",
    "slicing": "Slicing",
}
"""The problems that come from a paper."""
TITLES = PAPERS | {"online-placement": "OnlinePlacement"}
"""All that come with mecgym."""
NAME = re.compile(r"[a-z][a-z0-9_-]*")

_VERSIONS = {"calendaring": 2}


def offered() -> dict[str, str]:
    """The "module:attribute" of each problem that an installed package offers."""
    points = metadata.entry_points(group="mecgym.problems")
    return {point.name: point.value for point in points if NAME.fullmatch(point.name) and point.name not in TITLES}


def _title(name: str) -> str:
    return TITLES.get(name) or "".join(word.capitalize() for word in re.split("[_-]", name))


def step_id(name: str, version: int) -> str:
    return f"mecgym/{_title(name)}-v{version}"


def flat_id(name: str) -> str:
    return f"mecgym/{_title(name)}Flat-v0"


def environment_ids(name: str, versions: int) -> list[str]:
    """Those of the step environments, then the flat one's, and then the plan environment's."""
    return [*(step_id(name, version) for version in range(versions)), flat_id(name), f"mecgym/{_title(name)}Plan-v0"]


def register_environments(name: str, problem: Any, versions: int) -> None:
    """`problem` is what the environments get as their first argument."""
    *steps, flat, plan = ids = environment_ids(name, versions)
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
    gymnasium.register(flat, entry_point="mecgym.flat:FlatEnv", kwargs={"problem": problem})
    gymnasium.register(plan, entry_point="mecgym.envs:PlanEnv", kwargs={"problem": problem})


def register_installed() -> None:
    for name in (*TITLES, *offered()):
        register_environments(name, name, _VERSIONS.get(name, 1))
