"""Service placement and request routing under storage, CPU and bandwidth limits."""

from dataclasses import replace

from ...engine.problem import Problem
from .future import FUTURE
from .kernel import KERNEL
from .metrics import METRICS
from .model import Instance, Plan, Services, Stations, Users, carry, evaluate, idle_plan
from .partial import settle
from .scenarios import MIXTURE, PRESETS, Scenario
from .shipped import SHIPPED

__all__ = ["Instance", "Plan", "Services", "Stations", "Users", "evaluate"]

PROBLEM = Problem(
    summary="store services at base stations and route requests to them",
    instance=Instance,
    plan=Plan,
    evaluate=evaluate,
    idle=idle_plan,
    carry=carry,
    lasting={"stations": False, "services": True},
    future=FUTURE,
    scenario=Scenario,
    presets=PRESETS,
    mixture=MIXTURE,
    kernel=replace(KERNEL, settle=settle),  # `settle` imports the kernel, to take its steps
    viewer="mecgym.problems.placement.viewer:draw",
    graph="mecgym.problems.placement.graph",
    shipped=SHIPPED,
    planners={
        "oracle": "mecgym_baselines.placement.oracle:oracle",
        "local-search": "mecgym_baselines.placement.local_search:local_search",
        "spr3": "mecgym_baselines.placement.spr3:spr3",
        "greedy": "mecgym_baselines.placement.greedy:greedy",
    },
    optional_planners=("local-search",),
    clairvoyant=("oracle", "local-search"),
    discount=0.5,
    unit="requests",
    metrics=METRICS,
    totals=("served", "cloud_load", "migrated_gb"),
    headline=("cloud_load", "storage_use", "cpu_use"),
    complement="cloud_load",
)
