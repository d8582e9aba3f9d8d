"""Service placement for requests that come and go, and of which nothing is known before they arrive."""

from ...engine.problem import Problem
from ..placement.model import Services, Stations
from .future import FUTURE
from .kernel import KERNEL
from .metrics import METRICS
from .model import Instance, Plan, Requests, evaluate, idle_plan
from .public import Law, Public
from .scenarios import MIXTURE, PRESETS, Scenario
from .shipped import SHIPPED

__all__ = ["Instance", "Law", "Plan", "Public", "Requests", "Services", "Stations", "evaluate"]

PROBLEM = Problem(
    summary="admit and route requests that come and go, with the future hidden",
    instance=Instance,
    plan=Plan,
    evaluate=evaluate,
    idle=idle_plan,
    future=FUTURE,
    scenario=Scenario,
    presets=PRESETS,
    mixture=MIXTURE,
    kernel=KERNEL,
    viewer="mecgym.problems.online_placement.viewer:draw",
    graph="mecgym.problems.online_placement.graph",
    shipped=SHIPPED,
    planners={
        "oracle": "mecgym_baselines.online_placement.oracle:oracle",
        "prices": "mecgym_baselines.online_placement.prices:prices",
        "lookahead": "mecgym_baselines.online_placement.lookahead:lookahead",
    },
    optional_planners=("lookahead",),
    tuned={"hidden": {"lookahead": {"futures": 64, "stays": 1.2, "doubt": 0.3}}},
    metrics=METRICS,
    totals=("served", "earned", "fetches", "fetch_cost", "handovers", "handover_cost"),
    headline=("serving_rate", "cache_hit_ratio", "fetch_cost", "handover_cost"),
)
