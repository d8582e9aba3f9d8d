"""A service provider's profit from placement, routing and CPU sizing under delay limits."""

from ...engine.problem import Problem
from .kernel import KERNEL
from .metrics import DISTRIBUTIONS, METRICS
from .model import Cloud, Cpu, Flows, Instance, Links, Plan, Services, Stations, carry, evaluate, idle_plan
from .scenarios import MIXTURE, PRESETS, Scenario
from .shipped import SHIPPED

__all__ = ["Cloud", "Cpu", "Flows", "Instance", "Links", "Plan", "Services", "Stations", "evaluate", "idle_plan"]

PROBLEM = Problem(
    summary="place services, route requests and size CPUs for profit under delay limits",
    instance=Instance,
    plan=Plan,
    evaluate=evaluate,
    idle=idle_plan,
    carry=carry,
    lasting={"stations": False, "services": True},
    future="known",
    scenario=Scenario,
    presets=PRESETS,
    mixture=MIXTURE,
    kernel=KERNEL,
    viewer="mecgym.problems.profit.viewer:draw",
    graph="mecgym.problems.profit.graph",
    shipped=SHIPPED,
    planners={
        "oracle": "mecgym_baselines.profit.oracle:oracle",
        "local-search": "mecgym_baselines.profit.local_search:local_search",
        "gbd": "mecgym_baselines.profit.gbd:gbd",
        "non-cooperative": "mecgym_baselines.profit.non_cooperative:non_cooperative",
        "alternating": "mecgym_baselines.profit.alternating:alternating",
        "cspr": "mecgym_baselines.profit.cspr:cspr",
        "spr3": "mecgym_baselines.profit.spr3:spr3",
    },
    optional_planners=("local-search",),
    tuned={
        preset: {planner: {"delay_split": alpha} for planner in ("gbd", "alternating", "cspr", "spr3")}
        for preset, alpha in {"default": 0.7, "dynamic": 0.7, "paper": 0.3, "large": 0.3}.items()
    },
    discount=0.5,
    unit="dollars/h",
    metrics=METRICS,
    distributions=DISTRIBUTIONS,
    totals=("profit", "revenue", "storage_cost", "cpu_cost", "traffic_cost", "fetch_cost"),
    headline=("admission_rate", "cache_hit_ratio", "mean_delay"),
)
