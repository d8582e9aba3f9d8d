"""The environments' ids. Registering imports no problem, so `import mecgym` stays quick."""

from __future__ import annotations

import re
from importlib import metadata
from typing import Any, NamedTuple

import gymnasium

from .schema.errors import InputError


class BuiltIn(NamedTuple):
    """What must be known of one of mecgym's own problems without importing it."""

    title: str
    """Its name in the environments' ids."""
    version: int = 0
    """That of its step environment. Gymnasium answers an earlier one with an error that names this one."""
    flat_version: int = 0
    from_paper: bool = True


BUILT_IN = {
    "placement": BuiltIn("Placement"),
    "profit": BuiltIn("Profit"),
    "qoe": BuiltIn("QoE"),
    "calendaring": BuiltIn("Calendaring", version=1),
    "slicing": BuiltIn("Slicing", version=1, flat_version=1),
    "online-placement": BuiltIn("OnlinePlacement", from_paper=False),
    "online-offloading": BuiltIn("OnlineOffloading", from_paper=False),
}
"""Each is the `PROBLEM` of its folder in mecgym/problems, which declares all else that it has."""
PAPERS = tuple(name for name, problem in BUILT_IN.items() if problem.from_paper)
NAME = re.compile(r"[a-z][a-z0-9_-]*")


def offered() -> dict[str, str]:
    """The "module:attribute" of each problem that an installed package offers."""
    points = metadata.entry_points(group="mecgym.problems")
    return {point.name: point.value for point in points if NAME.fullmatch(point.name) and point.name not in BUILT_IN}


def title_of(name: str) -> str:
    if name in BUILT_IN:
        return BUILT_IN[name].title
    return "".join(word.capitalize() for word in re.split("[_-]", name))


def step_id(name: str) -> str:
    version = BUILT_IN[name].version if name in BUILT_IN else 0
    return f"mecgym/{title_of(name)}-v{version}"


def flat_id(name: str) -> str:
    version = BUILT_IN[name].flat_version if name in BUILT_IN else 0
    return f"mecgym/{title_of(name)}Flat-v{version}"


def plan_id(name: str) -> str:
    return f"mecgym/{title_of(name)}Plan-v0"


def environment_ids(name: str) -> list[str]:
    return [step_id(name), flat_id(name), plan_id(name)]


def register_environments(name: str, problem: Any) -> None:
    """`problem` is what the environments get as their first argument."""
    ids = environment_ids(name)
    for spec in filter(None, map(gymnasium.registry.get, ids)):
        owner = spec.kwargs.get("problem")
        if getattr(owner, "name", owner) != name:
            raise InputError(f"the id {spec.id} is taken; give the problem {name!r} another name")
    for env_id in ids:
        gymnasium.registry.pop(env_id, None)
    arguments = {"problem": problem}
    gymnasium.register(
        step_id(name), "mecgym.envs:StepEnv", vector_entry_point="mecgym.envs:StepVectorEnv", kwargs=arguments
    )
    gymnasium.register(flat_id(name), "mecgym.flat:FlatEnv", kwargs=arguments)
    gymnasium.register(plan_id(name), "mecgym.envs:PlanEnv", kwargs=arguments)


def register_installed() -> None:
    for name in (*BUILT_IN, *offered()):
        register_environments(name, name)
