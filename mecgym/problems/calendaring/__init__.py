"""Admission, scheduling and routing of requests over a calendar of time slots, for profit."""

from ...engine.problem import Problem
from .future import FUTURE
from .kernel import KERNEL
from .metrics import DISTRIBUTIONS, METRICS
from .model import Booking, Instance, Links, Nodes, Piece, Plan, Public, Requests, evaluate, idle_plan
from .scenarios import MIXTURE, PRESETS, Scenario
from .shipped import SHIPPED

__all__ = ["Booking", "Instance", "Links", "Nodes", "Piece", "Plan", "Public", "Requests", "evaluate"]

PROBLEM = Problem(
    summary="admit requests, and book nodes and links for them over time",
    instance=Instance,
    plan=Plan,
    evaluate=evaluate,
    idle=idle_plan,
    future=FUTURE,
    scenario=Scenario,
    presets=PRESETS,
    mixture=MIXTURE,
    kernel=KERNEL,
    viewer="mecgym.problems.calendaring.viewer:draw",
    graph="mecgym.problems.calendaring.graph",
    shipped=SHIPPED,
    planners={
        "oracle": "mecgym_baselines.calendaring.oracle:oracle",
        "local-search": "mecgym_baselines.calendaring.local_search:local_search",
        "sfs": "mecgym_baselines.calendaring.sfs:sfs",
        "greedy": "mecgym_baselines.calendaring.greedy:greedy",
        "admm": "mecgym_baselines.calendaring.admm:admm",
        "online": "mecgym_baselines.calendaring.online:online",
        "prices": "mecgym_baselines.calendaring.prices:prices",
        "lookahead": "mecgym_baselines.calendaring.lookahead:lookahead",
    },
    optional_planners=("local-search", "prices", "lookahead"),
    clairvoyant=("oracle", "local-search", "sfs", "greedy", "admm"),
    discount=0.5,
    metrics=METRICS,
    distributions=DISTRIBUTIONS,
    totals=("revenue", "cpu_cost", "storage_cost", "bandwidth_cost", "served", "pieces"),
    headline=("serving_rate", "revenue", "cpu_use"),
)
