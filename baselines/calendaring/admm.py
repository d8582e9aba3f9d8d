"""Weighted ADMM: Algorithm 6, with one independent subproblem for each request and node."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np
from scipy import sparse

from mecgym import Result
from mecgym.problems.calendaring import Instance
from mecgym.problems.calendaring.model import idle_plan
from mecgym.schema.arrays import Floats, Ints
from mecgym.schema.fields import Count, Flag, Number, Positive

from ..clock import Clock
from .columns import Calendar, Columns, join
from .program import book_one
from .units import usual_units

_LEAST_FRACTION = 1e-4  # 1 / M in (74)
_MOST_PENALTY = 1e9


class Blocks(NamedTuple):
    """One of the vectors x, y and u. Each array has a row for each subproblem."""

    start: Floats
    """z̊, by slot."""
    fraction: Floats
    """q̊ of (27)."""
    reserved: Floats
    """(r, ρ̊, then p for each hop) × slot."""

    def less(self, other: Blocks) -> Blocks:
        return Blocks(*(mine - theirs for mine, theirs in zip(self, other, strict=True)))


class Choice(NamedTuple):
    """What each subproblem has chosen."""

    start: Ints
    """-1 to reject the request."""
    column: Ints
    """-1 to process none of it."""
    fraction: Floats


@usual_units
def admm(
    instance: Instance,
    *,
    time_limit: Positive | None = None,
    neighbours: Count = 5,
    sigma: Positive = 0.2,
    omega: Annotated[float, Number(minimum=1)] = 2.0,
    phi: Positive = 10.0,
    patience: Count = 5,
    tolerance: Positive = 1e-5,
    max_iterations: Count = 1000,
    weighted: Flag = True,
    readmit: Flag = True,
) -> Result:
    """The paper's decentralised Algorithm 6, in which nodes agree on each request by ADMM, with a repair of ours.

    Each pair of a request and a node is a subproblem. It has one path, with the fewest hops, and we solve it exactly.
    ADMM's averages run over the subproblems that can use a resource. We count storage as a share of the node's, like
    CPU and bandwidth. If it counts in GB, as the paper prints it, its penalty outweighs the revenue and every request
    ends up rejected.

    The problem is not convex, so ADMM is a heuristic here. It often runs until `max_iterations`, because rule (56) does
    not raise the penalty while both residuals keep moving and are of like size. We therefore repair the iterate with
    the least primal residual. By falling revenue, each request keeps the pieces of its most used start, scaled to cover
    it, if they fit and make no loss. The other requests are then solved anew on the same nodes, one by one.

    For each iterate, the result's `history` has the residuals `primal` and `dual`, the penalty `sigma`, the `profit`
    even if the iterate is infeasible, and the share of the requests whose nodes have `agreed`.

    Args:
        neighbours: How many nodes around each source take part in its requests.
        sigma: The first value of the penalty.
        omega: The factor by which rule (56) raises the penalty. The scaled multipliers shrink by the same factor.
        phi: The penalty rises when the primal residual exceeds this many times the dual one.
        patience: The penalty also rises when a residual has not changed for this many iterations.
        tolerance: The ε of both stopping rules, (53) and (54).
        weighted: With false, the weight matrix A is the identity.
        readmit: Whether the repair also tries the requests that all their nodes reject. It does so only if the run has
            not converged.
    """
    clock, calendar = Clock(time_limit), Calendar(instance)
    iterating = clock.part(0.8)
    parts = []
    for request in range(len(instance.requests)):
        parts.append(calendar.columns(request, calendar.routes(request, neighbours, per_node=1), thorough=True))
        if iterating.over:
            break
    columns = join(parts)
    columns = columns.take(calendar.most(columns, calendar.empty()) > _LEAST_FRACTION)
    if not len(columns.request):
        return Result(idle_plan(instance), iterations=0)

    problems = Subproblems(calendar, columns, weighted)
    y = u = problems.zeros()
    history: dict[str, list[float]] = {name: [] for name in ("primal", "dual", "sigma", "profit", "agreed")}
    while True:
        choice = problems.solve(y.less(u), sigma)  # (48)
        x, last = problems.vector(choice), y
        y = problems.project(Blocks(*map(np.add, x, u)))  # (41)
        u = u.less(y.less(x))  # (40)
        primal, dual = problems.norm(x.less(y)), sigma * problems.norm(y.less(last), 2)  # (51), (52)
        figures = (primal, dual, sigma, problems.profit(choice), problems.agreement(choice))
        for series, figure in zip(history.values(), figures, strict=True):
            series.append(figure)
        if primal <= min(history["primal"]):
            nearest = choice
        floor = math.sqrt(problems.dimension)
        feasible = primal <= tolerance * (floor + max(problems.norm(x), problems.norm(y)))  # (53)
        converged = feasible and dual <= tolerance * (floor + sigma * problems.norm(u, 2))  # (54)
        if converged or iterating.over or len(history["primal"]) >= max_iterations:
            break
        stuck = _unchanged(history["primal"], patience) or _unchanged(history["dual"], patience)
        if (primal > phi * dual or stuck) and sigma < _MOST_PENALTY:  # (56)
            sigma, u = sigma * omega, Blocks(*(block / omega for block in u))
    booked = _repair(problems, nearest, clock, readmit and not converged)
    return Result(calendar.plan(booked), iterations=len(history["primal"]), history=history)


def _unchanged(series: list[float], patience: int) -> bool:
    recent = series[-patience - 1 :]
    return len(recent) > patience and max(recent) - min(recent) <= 1e-9 * max(recent)


class Subproblems:
    """The sets X̊ of all pairs of a request and a node, each listed as its columns."""

    def __init__(self, calendar: Calendar, columns: Columns, weighted: bool) -> None:
        self.calendar, self.columns, slots = calendar, columns, calendar.horizon
        pairs, first, self.owner = np.unique(
            columns.request * calendar.size + columns.node, return_index=True, return_inverse=True
        )
        self.request, node = np.divmod(pairs, calendar.size)
        self.copies = np.bincount(self.request)[self.request]
        self.revenue = calendar.instance.requests.revenue[self.request] / self.copies
        self.most = calendar.most(columns, calendar.empty())
        self.may_start = np.zeros((len(calendar.load), slots), dtype=bool)
        self.may_start[columns.request, columns.start] = True

        links = columns.links[first]
        self.resource = np.column_stack(
            [node, calendar.size + node, np.where(links >= 0, 2 * calendar.size + links, -1)]
        )
        self.present = self.resource >= 0
        self.by_request = _members(self.request, len(calendar.load))
        self.by_resource = _members(self.resource.ravel(), len(calendar.capacity))
        self.sharers = np.maximum(self.by_resource.sum(axis=1), 1)
        self.shape = (*self.resource.shape, slots)
        self.dimension = len(pairs) * (slots + 1) + int(self.present.sum()) * slots
        # Storage is a share of the capacity too. In GB its penalty outweighs the revenue, and all nodes reject.
        scale = np.maximum(calendar.capacity, 1e-12)
        self.fraction_weight = math.sqrt(slots) if weighted else 1.0
        self.weight = np.ones(self.shape[1])
        self.weight[2:] = 1 / math.sqrt(max(len(calendar.instance.links), 1)) if weighted else 1.0

        usage = calendar.usage(columns)
        resource, slot = np.divmod(usage.cell, slots)
        part = np.where(usage.hop >= 0, usage.hop + 2, resource // calendar.size)
        place = (usage.column, np.ravel_multi_index((self.owner[usage.column], part, slot), self.shape))
        size = (len(self.owner), math.prod(self.shape))
        unit, fixed = usage.unit / scale[resource], usage.fixed / scale[resource]
        self.unit, self.fixed = sparse.csr_array((unit, place), size), sparse.csr_array((fixed, place), size)
        self.unit_by_cell, self.fixed_by_cell = self.unit.T, self.fixed.T
        self.square, self.linear, self.constant = (
            np.bincount(usage.column, self.weight[part] ** 2 * term) for term in (unit**2, unit * fixed, fixed**2)
        )

    def zeros(self) -> Blocks:
        return Blocks(np.zeros((self.shape[0], self.shape[2])), np.zeros(self.shape[0]), np.zeros(self.shape))

    def solve(self, target: Blocks, sigma: float) -> Choice:
        """Each subproblem's exact minimum of f̊ + σ/2 ‖A(x - target)‖², which depends on its own row of `target` alone.

        Each option is scored against x = 0, the rejection. Within a column the score is a parabola in the fraction.
        """
        columns, owner, weight = self.columns, self.owner, self.fraction_weight**2
        wanted = target.fraction + 1 / self.copies
        starting = 1 - 2 * target.start + (weight * (wanted**2 - target.fraction**2))[:, None]
        starting = np.where(self.may_start[self.request], sigma / 2 * starting - self.revenue[:, None], np.inf)
        pulled = (target.reserved * self.weight[:, None] ** 2).ravel()
        square = sigma / 2 * (self.square + weight)
        linear = sigma * (self.linear - self.unit @ pulled - weight * wanted[owner]) + columns.unit_cost
        fraction = np.clip(-linear / (2 * square), _LEAST_FRACTION, self.most)
        score = starting[owner, columns.start] + columns.fixed_cost + sigma * (self.constant / 2 - self.fixed @ pulled)
        score += fraction * (linear + square * fraction)

        lowest, best = np.full(len(wanted), np.inf), np.full(len(wanted), len(score))
        np.minimum.at(lowest, owner, score)
        np.minimum.at(best, owner, np.where(score <= lowest[owner], np.arange(len(score)), len(score)))
        idle = starting.min(axis=1)
        works = lowest < np.minimum(idle, 0.0)
        start = np.where(works, columns.start[best], np.where(idle < 0, starting.argmin(axis=1), -1))
        return Choice(start, np.where(works, best, -1), np.where(works, fraction[best], 0.0))

    def vector(self, choice: Choice) -> Blocks:
        taken, fraction = np.zeros((2, len(self.owner)))
        works = choice.column >= 0
        taken[choice.column[works]], fraction[choice.column[works]] = 1.0, choice.fraction[works]
        start = (choice.start[:, None] == np.arange(self.shape[2])).astype(float)
        reserved = (self.unit_by_cell @ fraction + self.fixed_by_cell @ taken).reshape(self.shape)
        return Blocks(start, choice.fraction - (choice.start >= 0) / self.copies, reserved)

    def project(self, point: Blocks) -> Blocks:
        """The nearest point that meets (29) to (33), which takes only sums over a request or a resource."""
        start = (self.by_request @ point.start)[self.request] / self.copies[:, None]
        fraction = point.fraction - np.bincount(self.request, point.fraction)[self.request] / self.copies
        total = self.by_resource @ point.reserved.reshape(-1, self.shape[2])
        shift = (np.clip(total, 0.0, 1.0) - total) / self.sharers[:, None]
        return Blocks(start, fraction, point.reserved + shift[self.resource] * self.present[..., None])

    def norm(self, vector: Blocks, power: int = 1) -> float:
        """‖Aᵖ vector‖."""
        squares = (vector.start**2).sum() + self.fraction_weight ** (2 * power) * (vector.fraction**2).sum()
        return math.sqrt(squares + (vector.reserved**2).sum(axis=(0, 2)) @ self.weight ** (2 * power))

    def profit(self, choice: Choice) -> float:
        taken, fraction = choice.column[choice.column >= 0], choice.fraction[choice.column >= 0]
        cost = self.columns.fixed_cost[taken].sum() + self.columns.unit_cost[taken] @ fraction
        return float(self.revenue[choice.start >= 0].sum() - cost)

    def agreement(self, choice: Choice) -> float:
        """The share of the requests whose nodes all reject, or all choose one start and cover the request to 1%."""
        first = self.request.searchsorted(self.request)
        missing = np.abs(np.bincount(self.request, choice.fraction)[self.request] - (choice.start >= 0))
        unsettled = np.unique(self.request[(choice.start != choice.start[first]) | (missing > 0.01)])
        return 1 - len(unsettled) / len(self.may_start)


def _members(group: Ints, count: int) -> sparse.csr_array:
    """The matrix that sums rows by their group. A row of group -1 is in none."""
    rows = np.flatnonzero(group >= 0)
    return sparse.csr_array((np.ones(len(rows)), (group[rows], rows)), (count, len(group)))


def _repair(problems: Subproblems, choice: Choice, clock: Clock, readmit: bool) -> list[tuple[Columns, Floats]]:
    """Make an iterate feasible. Without `readmit`, a request that all its nodes reject stays rejected.

    By falling revenue, each other request keeps the pieces of its most used start, scaled to cover it, if they fit and
    earn something. Those for which this fails are then solved anew on the same nodes, one by one, in what is left.
    """
    calendar, columns = problems.calendar, problems.columns
    left, parts, unsettled = calendar.empty(), [], []
    admitted = np.unique(problems.request[(choice.start >= 0) | readmit])
    for request in admitted[np.argsort(-calendar.instance.requests.revenue[admitted], kind="stable")].tolist():
        own = np.flatnonzero((problems.request == request) & (choice.column >= 0))
        if len(own):
            own = own[choice.start[own] == np.bincount(choice.start[own], choice.fraction[own]).argmax()]
            pieces, fraction = columns.take(choice.column[own]), choice.fraction[own] / choice.fraction[own].sum()
            after = left.copy()
            calendar.reserve(after, pieces, fraction)
            if after.min() >= -5e-7 and calendar.profit(pieces, fraction) >= 0:
                left = after
                parts.append((pieces, fraction))
                continue
        unsettled.append(request)
    for request in unsettled:
        if not clock.over and (booked := book_one(calendar, columns.take(columns.request == request), left, clock)):
            calendar.reserve(left, *booked)
            parts.append(booked)
    return parts
