"""Linear and mixed-integer programs in HiGHS, built from arrays."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mecgym.schema.arrays import Floats, Ints
from mecgym.schema.errors import InputError

from .clock import Clock
from .interrupts import interruptibly

_STATUS = highspy.HighsModelStatus
_QUICK = 10_000  # coefficients; an LP with fewer is over at once, and a thread would only slow it down


@dataclass(frozen=True)
class Solution:
    """What HiGHS had when it stopped."""

    values: Floats | None
    """The best feasible point, if there is one."""
    objective: float
    bound: float
    """No point is better. Infinite if the solver stopped before it had one."""
    optimal: bool
    infeasible: bool
    duals: Floats | None = None
    """For a solved LP: the change of the objective for each unit of a row's limit."""


class Program:
    """A maximisation. It keeps its basis, so solving again after a small change is quick."""

    def __init__(self, **options: Any) -> None:
        self.highs: Any = highspy.Highs()
        self.set_options(**{"output_flag": False, "threads": 1} | options)
        self.highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._integers = np.zeros(0, np.int32)
        self._relaxed = True
        self._stopped = stopped = threading.Event()
        self.highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt(stopped.is_set()))

    @property
    def size(self) -> int:
        """The number of variables."""
        return int(self.highs.getNumCol())

    @property
    def row_count(self) -> int:
        return int(self.highs.getNumRow())

    def set_options(self, **options: Any) -> None:
        """HiGHS's own options, by its names for them."""
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def add_variables(
        self, gain: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf, integer: bool = False
    ) -> Ints:
        """One variable for each entry of `gain`, their coefficients in the objective. Gives their indices."""
        gains = np.asarray(gain, dtype=float)
        count, none = gains.size, np.zeros(0, np.int32)
        indices = np.arange(self.size, self.size + count)
        limits = (np.broadcast_to(np.asarray(limit, float), gains.shape).ravel() for limit in (lower, upper))
        self._check(self.highs.addCols(count, gains.ravel(), *limits, 0, none, none, np.zeros(0)))
        if integer:
            self._set_relaxed(True)
            self._integers = np.r_[self._integers, indices].astype(np.int32)
        return indices.reshape(gains.shape)

    def add_rows(
        self,
        count: int,
        *terms: tuple[ArrayLike, ArrayLike, ArrayLike],
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
    ) -> Ints:
        """`count` constraints. Each term is (row, variable, coefficient), broadcast together; repeats add up."""
        parts = [[array.ravel() for array in np.broadcast_arrays(*term)] for term in terms]
        rows, columns, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        matrix = sparse.csr_array((values.astype(float), (rows.astype(int), columns.astype(int))), (count, self.size))
        matrix.eliminate_zeros()
        first = self.row_count
        limits = (np.broadcast_to(np.asarray(limit, float), count).copy() for limit in (lower, upper))
        self._check(self.highs.addRows(count, *limits, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data))
        return np.arange(first, first + count)

    def add_at_most(self, smaller: Ints, larger: Ints) -> None:
        """One constraint for each pair of variables: the first is at most the second."""
        rows = np.arange(len(smaller))
        self.add_rows(len(rows), (rows, smaller, 1.0), (rows, larger, -1.0), upper=0.0)

    def set_gains(self, variables: Ints, gains: Floats) -> None:
        self.highs.changeColsCost(len(variables), variables.astype(np.int32), gains)

    def set_coefficients(self, rows: Ints, variables: Ints, value: float) -> None:
        """Give each of `variables` this coefficient in the row beside it."""
        for row, variable in zip(rows.tolist(), variables.tolist(), strict=True):
            self.highs.changeCoeff(row, variable, value)

    def set_bounds(self, variables: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        indices, low, high = (array.ravel() for array in np.broadcast_arrays(variables, lower, upper))
        self._check(
            self.highs.changeColsBounds(len(indices), indices.astype(np.int32), low.astype(float), high.astype(float))
        )

    def solve(
        self, clock: Clock | None = None, *, relax: bool = False, start: Floats | None = None, gap: float = 0.0
    ) -> Solution:
        """Solve until the relative `gap` is reached or the clock runs out. `start` is a point to begin from."""
        highs = self.highs
        linear = relax or not len(self._integers)
        self._set_relaxed(linear)
        # The simplex counts its time over all runs, while the MIP solver starts afresh.
        spent = highs.getRunTime() if linear else 0.0
        self.set_options(time_limit=spent + (max(clock.left, 1e-3) if clock else math.inf), mip_rel_gap=gap)
        if start is not None:
            highs.setSolution(self.size, np.arange(self.size, dtype=np.int32), start)
        if not self.size:
            model = highs.getLp()
            holds = all(limit <= 0 for limit in model.row_lower_) and all(limit >= 0 for limit in model.row_upper_)
            if not holds:
                return Solution(None, -math.inf, -math.inf, False, True)
            return Solution(np.zeros(0), 0.0, 0.0, True, False, np.zeros(model.num_row_))
        if linear and highs.getNumNz() < _QUICK:
            self._run()
        else:
            self._stopped.clear()
            interruptibly(self._run, self._stop)
        status, info, point = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
        if status == _STATUS.kInfeasible:
            return Solution(None, -math.inf, -math.inf, False, True)
        optimal = status == _STATUS.kOptimal
        found = optimal or info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(point.col_value) if found else None
        objective = info.objective_function_value if found else -math.inf
        if not linear:
            proven = math.isfinite(info.mip_dual_bound) and info.mip_node_count >= 0
            return Solution(values, objective, info.mip_dual_bound if proven else math.inf, optimal, False)
        if not optimal:
            return Solution(values, objective, math.inf, False, False)
        return Solution(values, objective, objective, True, False, np.array(point.row_dual))

    def certificate(self) -> tuple[float, Floats]:
        """After solving the relaxation: a bound, and each variable's reduced gain.

        The bound is worked out here by weak duality, so it holds however inexact or unfinished the solver's duals are.
        """
        model = self.highs.getLp()
        lower, upper, duals = (
            np.array(one) for one in (model.row_lower_, model.row_upper_, self.highs.getSolution().row_dual)
        )
        duals = np.nan_to_num(duals, posinf=0.0, neginf=0.0) if len(duals) == len(lower) else np.zeros(len(lower))
        limit = np.where(duals > 0, upper, lower)
        duals, limit = (np.where(np.isfinite(limit), one, 0.0) for one in (duals, limit))
        stored = model.a_matrix_
        kind = sparse.csc_array if stored.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
        reduced = model.col_cost_ - duals @ kind((stored.value_, stored.index_, stored.start_), (len(duals), self.size))
        return float(duals @ limit + reduced @ np.where(reduced > 0, model.col_upper_, model.col_lower_)), reduced

    def _stop(self) -> None:
        """The simplex and the MIP solver heed a new time limit. The interior-point solver has copied the old one."""
        self._stopped.set()
        self.set_options(time_limit=0.0)

    def _run(self) -> None:
        # HiGHS keeps workers for each thread that calls it. It refuses to run with another number than the last
        # caller's, who may be the user, and on Windows they deadlock if they outlive their thread.
        highspy.Highs.resetGlobalScheduler(False)
        self.highs.run()
        highspy.Highs.resetGlobalScheduler(False)

    def _set_relaxed(self, relaxed: bool) -> None:
        if relaxed != self._relaxed:
            kinds = np.full(len(self._integers), not relaxed, np.uint8)
            self.highs.changeColsIntegrality(len(kinds), self._integers, kinds)
            self._relaxed = relaxed

    @staticmethod
    def _check(status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise InputError("HiGHS refused the model: the instance's numbers are too large for it")
