"""Task offloading with queues, deadlines and energy, where nothing is known of a task before it arrives."""

from ...engine.problem import Problem
from .future import FUTURE
from .kernel import KERNEL
from .metrics import DISTRIBUTIONS, METRICS
from .model import LOCAL, Backlog, Devices, Instance, Plan, Servers, Tasks, evaluate, idle_plan
from .scenarios import MIXTURE, PRESETS, Scenario
from .shipped import SHIPPED

__all__ = ["LOCAL", "Backlog", "Devices", "Instance", "Plan", "Servers", "Tasks", "evaluate"]

PROBLEM = Problem(
    summary="compute each task on its device or at a server, with queues, deadlines and the future hidden",
    instance=Instance,
    plan=Plan,
    evaluate=evaluate,
    sign=-1,
    idle=idle_plan,
    future=FUTURE,
    scenario=Scenario,
    presets=PRESETS,
    mixture=MIXTURE,
    kernel=KERNEL,
    viewer="mecgym.problems.online_offloading.viewer:draw",
    graph="mecgym.problems.online_offloading.graph",
    team="mecgym.problems.online_offloading.team:Team",
    shipped=SHIPPED,
    planners={
        "oracle": "mecgym_baselines.online_offloading.oracle:oracle",
        "all-local": "mecgym_baselines.online_offloading.greedy:all_local",
        "all-edge": "mecgym_baselines.online_offloading.greedy:all_edge",
        "earliest-finish": "mecgym_baselines.online_offloading.greedy:earliest_finish",
        "lyapunov": "mecgym_baselines.online_offloading.lyapunov:lyapunov",
        "least-added-cost": "mecgym_baselines.online_offloading.greedy:least_added_cost",
        "prices": "mecgym_baselines.online_offloading.prices:prices",
        "lookahead": "mecgym_baselines.online_offloading.lookahead:lookahead",
    },
    optional_planners=("lookahead",),
    unit="s",
    metrics=METRICS,
    distributions=DISTRIBUTIONS,
    totals=("tasks",),
    headline=("mean_delay_s", "p95_delay_s", "drop_rate", "joules_per_task", "offloaded_share", "utilisation"),
)
