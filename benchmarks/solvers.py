"""Plain HiGHS and CP-SAT on the problems that are mixed-integer linear programs, for docs/results/index.md.

    pip install ortools && python benchmarks/solvers.py

Each solver has one core, and its time does not include building the model. Finished runs are kept.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pages import RESULTS, fill, table

import mecgym
from mecgym.bench import compare
from mecgym.bench.statistics import gap
from mecgym.bench.table import percent
from mecgym.problems import get_problem
from mecgym.problems.placement.kernel import plan_for
from mecgym.schema.files import read_json, write_json
from mecgym.suites import load_suite
from mecgym_baselines.calendaring.columns import Calendar
from mecgym_baselines.calendaring.program import BookingProgram
from mecgym_baselines.clock import Clock
from mecgym_baselines.linear import Program
from mecgym_baselines.placement.program import Choices, PlacementProgram
from mecgym_baselines.profit.parts.options import Options
from mecgym_baselines.profit.parts.program import Whole
from mecgym_baselines.profit.parts.repair import exact_plan

FOLDER = Path("runs/solvers")
SEEDS, SECONDS = range(5), 10.0
SOLVERS = ("HiGHS", "CP-SAT")
Model = tuple[Program, Callable[[Any], Any]]
"""A program, and the way from one of its points to a plan."""

# OR-Tools brings a HiGHS of its own, so it cannot share a process with highspy. With fewer than 8 workers CP-SAT
# leaves out most of its neighbourhood searches. It takes a fraction in steps of 1/1000.
_CP_SAT = """
import json, sys
from ortools.linear_solver.python import model_builder
model, solver = model_builder.Model(), model_builder.Solver("sat")
assert model.import_from_mps_file(sys.argv[1])
solver.set_time_limit_in_seconds(float(sys.argv[2]))
solver.set_solver_specific_parameters("num_workers:8 mip_var_scaling:1000")
found = solver.solve(model).name in ("OPTIMAL", "FEASIBLE")
print(json.dumps([solver.value(variable) for variable in model.get_variables()] if found else None))
"""


def placement(instance: Any) -> Model:
    program = PlacementProgram(choices := Choices(instance, merge=True))
    return program, lambda values: plan_for(instance, choices.routing(values[program.y].round().astype(int)))


def profit(instance: Any) -> Model:
    """The paper's linear restriction, with the delay split that suits `default`."""
    program = Whole(options := Options.split(instance, get_problem("profit").tuned["default"]["gbd"]["delay_split"]))
    return program, lambda values: exact_plan(options, values[program.y])


def calendaring(instance: Any) -> Model:
    """On the oracle's columns."""
    columns = (calendar := Calendar(instance)).nearest_columns(16, Clock(None))
    program = BookingProgram(calendar, columns, calendar.empty())
    program.highs.resetOptions()
    program.set_options(output_flag=False)

    def plan(values: Any) -> Any:
        taken, fraction = program.read(values)
        return calendar.plan([(columns.take(taken), fraction)])

    return program, plan


MODELS = {model.__name__: model for model in (placement, profit, calendaring)}


def cp_sat(program: Program, python: str) -> Any:
    program.solve(Clock(0.0))  # marks the integers
    with tempfile.TemporaryDirectory() as folder:
        program.highs.writeModel(file := str(Path(folder) / "model.mps"))
        values = json.loads(subprocess.check_output([python, "-c", _CP_SAT, file, str(SECONDS)]))
    return None if values is None else np.array(values)


def returns(problem: str, solver: str, python: str = sys.executable) -> list[float]:
    """On the first instances of `standard`. Without a feasible plan it is what doing nothing earns."""
    if not (path := FOLDER / problem / f"{solver}.json").exists():
        suite = load_suite(problem, "standard")
        earned = []
        for seed in SEEDS:
            (instance,) = suite.episode(seed)
            program, plan = MODELS[problem](instance)
            values = program.solve(Clock(SECONDS)).values if solver == "HiGHS" else cp_sat(program, python)
            evaluation = None if values is None else mecgym.evaluate(instance, plan(values))
            earned.append(get_problem(problem).reward(instance, evaluation))
            print(problem, solver, seed, earned[-1], *(evaluation.violations[:1] if evaluation else ["no plan"]))
        write_json(path, {"returns": earned})
    return read_json(path)["returns"]


def gaps(problem: str, python: str) -> dict[str, str]:
    entries = load_suite(problem, "standard").entries
    known = np.mean([entries[seed].best_known for seed in SEEDS])
    earned = {"`oracle`, 1 s": compare(problem, ["oracle"], episodes=len(SEEDS), time_limit=1).matrix("oracle")}
    earned |= {f"{name}, {SECONDS:g} s": np.array(returns(problem, name, python)) for name in SOLVERS}
    return {"Problem": problem} | {name: percent(gap(values.mean(), known), 2) for name, values in earned.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--python", default=sys.executable, help="an interpreter that has OR-Tools")
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    fill(RESULTS, "solvers", table([gaps(name, parser.parse_args().python) for name in MODELS]))
