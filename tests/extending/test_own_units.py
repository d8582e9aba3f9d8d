"""A user's problem declares its units and distributions like ours."""

from dataclasses import replace

import pytest

import mecgym
from mecgym.bench import sweep
from mecgym.descriptions import metrics_of
from mecgym.schema import Amount


def sizes(instance, plan):
    return instance.devices.megabits


def test_declarations_reach_the_tables_the_axes_and_the_descriptions(example):
    class Scenario(example.Scenario):
        energy_weight: Amount = 0.5
        """What a joule is worth. Unit: s/J."""

    problem = replace(
        example.PROBLEM,
        scenario=Scenario,
        unit="s",
        metrics={"energy": "What all devices spend. Unit: J."},
        distributions={"size": mecgym.Metric(sizes, unit="Mb")},
    )
    metrics = {"sent": lambda _, plan: (plan.server >= 0).mean()}
    swept = sweep(problem, "energy_weight", [0, 1], ["first-fit"], episodes=2, metrics=metrics)
    headings = {heading for table in swept.sheets()[0].tables for heading in table.rows[0]}
    assert {"energy_weight (s/J)", "return (s)", "energy (J)", "sent", "size, p50 (Mb)"} <= headings
    assert swept.figure("size.p95").axes[0].get_ylabel() == "size, p95 (Mb)"
    assert [(metric.name, metric.unit) for metric in metrics_of(problem)] == [("energy", "J"), ("size", "Mb")]
    with pytest.raises(mecgym.InputError, match="called 'delay' already"):  # which only its evaluate names
        sweep(problem, "energy_weight", [0], ["first-fit"], episodes=1, metrics={"delay": sizes})


def test_a_distribution_must_be_a_metric(example):
    with pytest.raises(mecgym.InputError, match=r"distributions\['size'\] must be a mecgym.Metric"):
        replace(example.PROBLEM, distributions={"size": sizes})
