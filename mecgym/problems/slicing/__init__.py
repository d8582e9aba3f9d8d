"""Capacity planning, network slicing and routing for the least latency and cost."""

from ...engine.problem import Problem
from .kernel import KERNEL
from .metrics import DISTRIBUTIONS, METRICS
from .model import Ingress, Instance, Links, Nodes, Pieces, Plan, evaluate, failure_objective, idle_plan
from .scenarios import MIXTURE, PRESETS, Scenario
from .shipped import SHIPPED

__all__ = ["Ingress", "Instance", "Links", "Nodes", "Pieces", "Plan", "evaluate", "failure_objective"]

PROBLEM = Problem(
    summary="plan edge capacity, slice radio and CPU, and route traffic",
    instance=Instance,
    plan=Plan,
    evaluate=evaluate,
    idle=idle_plan,
    future="known",
    scenario=Scenario,
    presets=PRESETS,
    mixture=MIXTURE,
    kernel=KERNEL,
    viewer="mecgym.problems.slicing.viewer:draw",
    graph="mecgym.problems.slicing.graph",
    shipped=SHIPPED,
    planners={
        "oracle": "mecgym_baselines.slicing.oracle:oracle",
        "local-search": "mecgym_baselines.slicing.local_search:local_search",
        "nesf": "mecgym_baselines.slicing.nesf:nesf",
        "greedy": "mecgym_baselines.slicing.greedy:greedy",
        "greedy-fair": "mecgym_baselines.slicing.greedy_fair:greedy_fair",
        "replan": "mecgym_baselines.slicing.replan:replan",
    },
    optional_planners=("local-search", "replan"),
    sign=-1,
    failure_objective=failure_objective,
    discount=0.5,
    unit="ms",
    metrics=METRICS,
    distributions=DISTRIBUTIONS,
    totals=("latency", "cost"),
    headline=("latency", "cost", "open_nodes"),
)
