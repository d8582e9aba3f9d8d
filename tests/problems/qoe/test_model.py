"""`evaluate`, against values worked out by hand and the reference cases."""

import numpy as np
import pytest
from problems.qoe.samples import instance_of, plan_of
from support import case

import mecgym
from mecgym.problems.qoe import idle_plan


def test_gain_by_hand():
    # Uploads take 1e6 / (1e6 × log2(1 + 3)) = 0.5 s and 0.5 J. On the device a task takes 2 s and 2 J.
    # At 4 GHz the gain is 1 - (0.5 / 2 + 1 / 2) / 2 = 0.625, and at 2 GHz 1 - (0.5 / 2 + 1.5 / 2) / 2 = 0.5.
    evaluation = mecgym.evaluate(instance_of(), plan_of())
    assert evaluation.violations == ()
    assert evaluation.metrics == pytest.approx(
        {
            "gain": 10 * 0.625 + 2 * 0.5,
            "delay_saved": 10 * 1.0 + 2 * 0.5,
            "mean_delay": (10 * 1.0 + 2 * 1.5 + 2 * 2.0) / 14,
            "delay_saved_share": 11 / (14 * 2),
            "energy_saved_share": 12 * 1.5 / (14 * 2),
            "offloaded_share": 12 / 14,
            "forwarded_share": 2 / 14,
            "service_switches": 0,
        }
    )
    assert evaluation.details["gain"].tolist() == pytest.approx([7.25, 0])


def test_tasks_run_on_their_devices_during_a_pause():
    instance = instance_of(switching={"period": 100, "download": 50, "reallocation": 0}, previous_placement=[[0], []])
    metrics = mecgym.evaluate(instance, plan_of()).metrics
    assert metrics["mean_delay"] == pytest.approx((10 * 1.0 + 1 * 1.5 + 3 * 2.0) / 14)
    assert metrics["energy_saved_share"] == pytest.approx(11 * 1.5 / (14 * 2))


def test_switching_times_scale_gains_but_not_losses():
    times = {"period": 100, "download": 20, "reallocation": 2}
    instance = instance_of(switching=times, previous_placement=[[0], [0]])
    evaluation = mecgym.evaluate(instance, plan_of())
    assert evaluation.objective == pytest.approx(0.98 * 6.25 + 0.8 * 1)
    assert evaluation.metrics["service_switches"] == 1
    slow = plan_of(cpu=[[4e9, 0], [0, 2e8]])  # the forwarded tasks gain 1 - (0.25 + 10.5 / 2) / 2 = -1.75
    assert mecgym.evaluate(instance, slow).objective == pytest.approx(0.98 * 6.25 - 3.5)
    assert mecgym.evaluate(instance_of(switching=times), plan_of()).objective == pytest.approx(7.25)


def offload(*rows):
    return {"offload": [dict(zip(("demand", "server", "probability"), row, strict=True)) for row in rows]}


@pytest.mark.parametrize(
    ("changes", "constraint", "place", "amount"),
    [
        ({"cpu": [[4e9, 2e9], [0, 2e9]]}, "cpu (13b)", "server 0 (North)", 1e9),
        ({"placement": [[0, 1], [1]]}, "storage (13c)", "server 0 (North)", 2),
        (offload((0, 0, 1), (0, 0, 0.5), (1, 1, 0.5)), "total probability (13d)", "demand 0", 0.5),
        (offload((1, 1, 0.75)), "backhaul (13e)", "server 1 (South)", 1e6),
        (offload((1, 1, 0.1)), "quota (13f)", "server 0 (North), service 1", 0.15),
        ({"bandwidth_share": [1.5]}, "bandwidth (13g)", "server 0 (North)", 0.5),
        ({"power": [3]}, "power (13h)", "user 0", 1),
        ({"cpu": [[4.5e9, 0], [0, 2e9]]}, "service cpu (13i)", "server 0 (North), service 0", 5e8),
        ({"cpu": [[4e9, -1], [0, 2e9]]}, "negative cpu (13i)", "server 0 (North), service 1", 1),
        ({"placement": [[], [1]]}, "not cached (13k)", "demand 0, server 0 (North), service 0", 1),
        ({"cpu": [[0, 0], [0, 2e9]]}, "no CPU or no data rate (6)", "demand 0, server 0 (North), service 0", 1),
        (offload((0, 0, -1), (1, 1, 0.5)), "negative probability (13k)", "demand 0, server 0 (North), service 0", 1),
    ],
)
def test_each_violation(changes, constraint, place, amount):
    evaluation = mecgym.evaluate(instance_of(), plan_of(**changes))
    assert evaluation.violations == (mecgym.Violation(constraint, place, pytest.approx(amount)),)
    assert np.isfinite(evaluation.objective)


def test_forwarding_follows_the_direction_of_links():
    instance = instance_of(servers={"neighbors": [[], [0]]})
    assert [one.constraint for one in mecgym.evaluate(instance, plan_of()).violations] == ["not a neighbour (13d)"]


@pytest.mark.parametrize("changes", [{"power": [0]}, {"bandwidth_share": [0]}, {"bandwidth_share": [-1]}])
def test_a_user_without_a_data_rate_cannot_offload(changes):
    evaluation = mecgym.evaluate(instance_of(), plan_of(**changes))
    assert (evaluation.objective, evaluation.feasible) == (0, False)


def test_doing_nothing_breaks_only_quotas_with_demand():
    instance = instance_of(quotas={"server": [0, 1], "service": [1, 1], "share": [0.25, 1]})
    evaluation = mecgym.evaluate(instance, idle_plan(instance))
    assert (evaluation.objective, [one.place for one in evaluation.violations]) == (0, ["server 0 (North), service 1"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"servers": {"neighbors": [[0], []]}}, r"servers.neighbors\[0\]\[0\]: must be another server"),
        ({"quotas": {"server": [0, 0], "service": [1, 1], "share": [0, 0]}}, "has a quota for service 1 already"),
        ({"switching": {"period": 5, "download": 5, "reallocation": 0}}, "switching.download: must be shorter"),
    ],
)
def test_bad_instances(changes, message):
    with pytest.raises(mecgym.InputError, match=message):
        instance_of(**changes)


@pytest.mark.parametrize("name", ["qoe-small", "qoe-paper"])
def test_reference_cases(name):
    instance, plan, values = case(name)
    evaluation = mecgym.evaluate(instance, plan)
    assert evaluation.violations == ()
    assert evaluation.objective == pytest.approx(values["best_known"], abs=1e-5)
