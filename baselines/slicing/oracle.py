"""The oracle: annealing finds plans, and branch and bound over the whole model proves or improves them."""

from __future__ import annotations

import math

import numpy as np

from mecgym import Result, generate, make_policy
from mecgym.problems.slicing import Instance
from mecgym.problems.slicing.feasibility import attempts
from mecgym.schema.fields import Positive

from ..clock import Clock
from ..floor import never_below_rule
from .annealing import Annealer, best_layout
from .branching import GAP, Tree
from .incumbent import Incumbent
from .units import usual_units

_FEW_FLOWS = 6  # up to here the tree can be searched to its end, and gets most of the time


@never_below_rule("slicing")
@usual_units
def oracle(instance: Instance, *, seed: int = 0, time_limit: Positive = 15.0) -> Result:
    """Searches for the optimum by simulated annealing, in turns with branch and bound over the whole model.

    The branching covers all levels, splits, nodes and paths. The status is `optimal` at a relative gap of 10⁻⁵, which
    the search reaches only with a handful of flows. With more flows the bound is loose: it stays near the value that
    pooling all capacity at no distance would give.

    Where `first-fit` finds no plan, the oracle first repeats the search by which the generator made sure that there is
    one. It is the only planner that can prove an instance `infeasible`. The result's `history` has the objective and
    the bound after each turn.
    """
    clock = Clock(time_limit)
    annealer = Annealer(instance, np.random.default_rng(seed))
    best = Incumbent(instance)
    if (first := make_policy("slicing", "first-fit")(instance).plan) is not None:
        best.offer(first)  # a plan even if the time is too short for anything else
    if best.plan is None:
        _find_any(best, clock.part(0.7))
    tree = Tree(best)
    history: dict[str, list[float]] = {"objective": [], "bound": []}
    flows = instance.rate.size
    moves = 200 * max(flows, 12) ** 2
    tree.search(Clock(1e-3), clock.part(0.3))
    while not (tree.finished or clock.over):
        began = clock.spent
        layout = annealer.cool(moves, clock.part(0.7))
        if layout is not None and annealer.objective < best.objective * 1.002:
            best.complete(layout, Clock(clock.left + 0.5))
        tree.search(Clock((clock.spent - began) * (10.0 if flows <= _FEW_FLOWS else 0.2)), clock)
        history["objective"].append(best.objective)
        history["bound"].append(tree.bound)
        moves += moves // 4
        if clock.left < 0.02 * time_limit:
            break
    if tree.bound == math.inf:
        return Result(None, status="infeasible", iterations=tree.solved)
    if best.plan is None:
        return Result(None, tree.bound, "not-found", tree.solved, history)
    proved = tree.bound >= best.objective * (1 - GAP)
    return Result(best.plan, tree.bound, "optimal" if proved else "feasible", tree.solved, history)


def _find_any(best: Incumbent, clock: Clock) -> None:
    """Repeat the search by which the generator has made sure that there is a plan."""
    for walk in attempts(best.instance):
        if walk.found:
            best.complete(best_layout(walk), Clock(clock.left + 0.5))
        if walk.found or clock.over:
            return


def _compile() -> None:
    """Run the compiled parts once, so that no time limit pays for compiling them."""
    instance = generate("slicing", "small")
    Annealer(instance, np.random.default_rng(0)).cool(1, Clock(None))
    make_policy("slicing", "first-fit")(instance)


_compile()
