"""Service caching, CPU and radio allocation and task offloading, for the users' quality of experience."""

from ...engine.problem import Problem
from .kernel import KERNEL
from .metrics import DISTRIBUTIONS, METRICS
from .model import (
    Demand,
    Instance,
    Offload,
    Plan,
    Quotas,
    Servers,
    Services,
    Switching,
    TaskTypes,
    Users,
    carry,
    evaluate,
    idle_plan,
)
from .scenarios import MIXTURE, PRESETS, Scenario
from .shipped import SHIPPED

__all__ = [
    "Demand",
    "Instance",
    "Offload",
    "Plan",
    "Quotas",
    "Servers",
    "Services",
    "Switching",
    "TaskTypes",
    "Users",
    "evaluate",
]

PROBLEM = Problem(
    summary="cache services and share CPU and radio, to save users delay and energy",
    instance=Instance,
    plan=Plan,
    evaluate=evaluate,
    idle=idle_plan,
    carry=carry,
    lasting={"servers": False, "services": True},
    future="known",
    scenario=Scenario,
    presets=PRESETS,
    mixture=MIXTURE,
    kernel=KERNEL,
    viewer="mecgym.problems.qoe.viewer:draw",
    graph="mecgym.problems.qoe.graph",
    team="mecgym.problems.qoe.team:Team",
    shipped=SHIPPED,
    planners={
        "oracle": "mecgym_baselines.qoe.oracle:oracle",
        "local-search": "mecgym_baselines.qoe.local_search:local_search",
        "two-stage": "mecgym_baselines.qoe.two_stage:two_stage",
        "two-stage-aware": "mecgym_baselines.qoe.two_stage:two_stage_aware",
        "distributed": "mecgym_baselines.qoe.distributed:distributed",
        "cost-aware": "mecgym_baselines.qoe.distributed:cost_aware",
        "most-caching": "mecgym_baselines.qoe.caching:most_caching",
        "random-caching": "mecgym_baselines.qoe.caching:random_caching",
        "nlp": "mecgym_baselines.qoe.nlp:nlp",
    },
    optional_planners=("local-search", "nlp", "two-stage-aware"),
    discount=0.5,
    metrics=METRICS,
    distributions=DISTRIBUTIONS,
    totals=("gain", "delay_saved", "service_switches"),
    headline=("offloaded_share", "mean_delay", "energy_saved_share", "service_switches"),
)
