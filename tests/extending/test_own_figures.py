"""A user's metrics and fields, where they could spoil a report."""

import csv
import math
from dataclasses import replace

import pytest

import mecgym
from mecgym.bench import compare, sweep
from mecgym.schema import Numbers
from mecgym.testing import check_problem


def with_metrics(example, **metrics):
    def evaluate(instance, plan):
        verdict = example.evaluate(instance, plan)
        return replace(verdict, metrics={**verdict.metrics, **metrics})

    return replace(example.PROBLEM, evaluate=evaluate, headline=tuple(metrics))


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_metric_never_replaces_a_column(example, tmp_path):
    problem = with_metrics(example, seconds=-1.0, policy=-2.0, seed=-3.0, bound=-4.0)
    report = compare(problem, ["first-fit"], episodes=1, out=tmp_path)
    (row,) = rows(tmp_path / "episodes.csv")
    assert (row["policy"], row["seed"], row["bound"], float(row["seconds"]) > 0) == ("first-fit", "0", "", True)
    assert [float(row[f"metrics.{name}"]) for name in ("seconds", "policy", "seed", "bound")] == [-1, -2, -3, -4]
    assert report.sheets()[0].tables[1].rows[0]["policy"] == "first-fit"
    sweep(problem, "slots", [1], ["first-fit"], episodes=1, out=tmp_path / "swept")
    means = {row["measure"]: float(row["mean"]) for row in rows(tmp_path / "swept" / "sweep.csv")}
    assert means["metrics.seconds"] == -1 < 0 < means["seconds"]
    with pytest.raises(AssertionError, match="'seconds' has the name of a column"):
        check_problem(problem)


def test_a_metric_that_is_no_number_is_named(example, tmp_path):
    problem = with_metrics(example, jitter=math.nan)
    report = compare(problem, ["first-fit"], episodes=2, out=tmp_path)
    assert "The mean of jitter for first-fit leaves out 2 episodes in which it is not finite." in report.notes
    assert set(report.results[0]["metrics"]) == {"delay", "energy"}
    with pytest.raises(AssertionError, match="the metric 'jitter' is nan"):
        check_problem(problem)


def test_a_mixture_needs_something_to_vary(example):
    with pytest.raises(mecgym.InputError, match="mixture: offloading has nothing to vary"):
        compare(example.PROBLEM, ["first-fit"], mixture=0.5)


def test_numbers_take_one_table_by_its_name():
    assert Numbers(per="devices") == Numbers(per=("devices",))
    assert Numbers(per="devices").convert([1, 2]).tolist() == [1, 2]
