from typing import Annotated

import numpy as np

import mecgym
from mecgym.bench.store import digest
from mecgym.problems import get_problem
from mecgym.schema import Amounts, Floats, Names, Numbers, Record, Table


class Trucks(Table):
    load: Amounts
    name: Names | None = None


class Depot(Record):
    rent: float


class Instance(mecgym.BaseInstance):
    problem = "haulage"

    trucks: Trucks
    depot: Depot
    distance: Annotated[Floats, Numbers(per=("trucks", None))]
    toll: float | None = None


def haulage(load):
    return Instance(trucks={"load": load}, depot={"rent": 2.5}, distance=np.arange(2.0 * len(load)).reshape(-1, 2))


def body(thing):
    return [" ".join(line.split()) for line in repr(thing).splitlines()[1:]]


def test_a_users_instance_has_a_line_for_each_field_that_is_set():
    instance = haulage([1, 2, 3])
    assert repr(instance).startswith("haulage Instance <")
    assert body(instance) == ["trucks 3 rows: load", "depot rent 2.5", "distance 3 × 2 numbers from 0 to 5"]
    assert repr(instance.depot) == "Depot(rent=2.5)"


def test_a_table_shows_its_first_rows_with_the_users_columns():
    trucks = Trucks(load=[1.5, 20], name=["a", "b\nc"]).with_columns(red=[True, False])
    assert body(trucks) == ["load name red", "0 1.5 'a' True", "1 20 'b\\nc' False"]
    assert body(Trucks(load=range(100)))[-2:] == ["4 4", "... and 95 more rows"]
    assert body(Trucks(load=[])) == ["load"]
    wide = trucks.with_columns(**{f"column_{number}": [1, 2] for number in range(12)})
    assert body(wide)[-1].endswith("column_10, column_11")
    assert max(map(len, repr(wide).splitlines())) <= 110


def test_verdicts():
    violations = [mecgym.Violation("weight", f"truck {truck}", 0.5) for truck in range(7)]
    evaluation = mecgym.Evaluation(12.5, {"fuel": np.float64(3)}, violations)
    assert repr(evaluation).startswith("Evaluation: objective 12.5, infeasible with 7 violations")
    assert body(evaluation)[:2] == ["fuel 3", "violates weight at truck 0, by 0.5"]
    assert body(evaluation)[-1] == "... and 2 more in .violations"
    assert repr(mecgym.Result(None, 4.5, "not-found", 1)) == "Result: not-found, bound 4.5, 1 iteration\n  no plan"


def test_the_five_problems_fit_on_a_screen(problem):
    instance = mecgym.generate(problem)
    plan = get_problem(problem).idle_plan(instance)
    for thing in (instance, mecgym.Result(plan), mecgym.evaluate(instance, plan)):
        assert 30 < len(repr(thing)) < 900


def test_records_that_look_alike_keep_different_keys():
    """The change lies beyond the rows and the digits that a summary shows."""
    load = np.ones(5000)
    one, same, other = haulage(load), haulage(load), haulage(load + 1e-12 * (np.arange(5000) == 2500))
    assert body(one) == body(other)
    for wrapped in (lambda it: it, lambda it: it.trucks, mecgym.Result):
        keys = [digest({"option": wrapped(instance)}) for instance in (one, same, other)]
        assert keys[0] == keys[1] != keys[2]
    assert digest(mecgym.Evaluation(1.0)) != digest(mecgym.Evaluation(1.0 + 1e-12))
