"""`evaluate`, against worked values and the authors' simulator."""

import json

import pytest
from problems.online_offloading.samples import instance_of
from support import followed, shared, solve

import mecgym
from mecgym.problems.online_offloading import LOCAL, Plan, evaluate


def fates(instance, *target):
    """Each task's delay, negative if it is dropped."""
    details = evaluate(instance, Plan(target=target)).details
    return (details["delay_slots"] * (1 - 2 * details["dropped"])).tolist()


@pytest.mark.parametrize("name", ["paper", "crowded", "unequal", "tiny"])
def test_it_agrees_with_the_reference_on_every_task(name):
    instance = mecgym.load_instance(shared(f"cases/offloading/{name}.json"))
    plan = mecgym.load_plan(shared(f"cases/offloading/{name}.plan.json"), instance)
    values = json.loads(shared("cases/offloading/values.json").read_text())[name]
    evaluation = evaluate(instance, plan)
    assert evaluation.feasible
    assert evaluation.objective == pytest.approx(values["cost"], abs=1e-6)
    assert followed(instance, plan) == pytest.approx(-values["cost"], abs=1e-6)
    for key in values.keys() & {"delay_slots", "dropped"}:
        assert evaluation.details[key].tolist() == values[key]


def test_a_queue_serves_only_its_head_in_a_slot():
    instance = instance_of({"gigacycles": 1.5}, {"gigacycles": 0.1}, {"slot": 1, "gigacycles": 0.1})
    assert fates(instance, LOCAL, LOCAL, LOCAL) == [2, 3, 3]


def test_a_server_starts_in_the_slot_after_the_upload_and_shares_its_speed():
    instance = instance_of({"gigacycles": 1.0}, {"device": 1, "gigacycles": 2.0})
    assert fates(instance, 0, LOCAL) == [2, 2]
    assert fates(instance, 0, 0) == [3, 4]


def test_a_task_is_dropped_wherever_it_is_and_frees_its_queue():
    instance = instance_of({"gigacycles": 9, "deadline": 3}, {"deadline": 2}, {"deadline": 4})
    assert fates(instance, LOCAL, LOCAL, LOCAL) == [-3, -2, 4]


def test_a_task_that_is_dropped_as_it_reaches_the_server_takes_a_share_for_one_slot():
    instance = instance_of({"deadline": 1}, {"device": 1})
    assert fates(instance, 0, 0) == [-1, 3]
    assert fates(instance, LOCAL, 0) == [1, 2]


def test_rounding_costs_no_slot():
    instance = instance_of({"gigacycles": 0.1 + 0.2}, {"device": 1, "gigacycles": 0.3001}, slot_seconds=0.1)
    assert fates(instance, LOCAL, LOCAL) == [3, 4]


def test_the_objective_and_the_metrics():
    tasks = {"gigacycles": 1.5}, {"device": 1, "megabits": 0.5}, {"device": 2, "megabits": 9, "deadline": 4}
    evaluation = evaluate(instance_of(*tasks, energy_weight=0.5), Plan(target=[LOCAL, 0, 0]))
    joules = 2 * 1.5 + 3 * 0.5 + 3 * 4
    assert evaluation.objective == pytest.approx(2 + 2 + 4 + 100 + 0.5 * joules)
    assert evaluation.metrics == pytest.approx(
        {
            "mean_delay_s": 8 / 3,
            "p95_delay_s": 4,
            "drop_rate": 1 / 3,
            "joules_per_task": joules / 3,
            "offloaded_share": 2 / 3,
            "utilisation": 1 / 4,
            "tasks": 3,
        }
    )


def test_a_server_out_of_range_is_a_violation():
    evaluation = evaluate(instance_of({"uplink": [0.0]}), Plan(target=[0]))
    assert [str(violation) for violation in evaluation.violations] == ["coverage at task 0, server 0, by 1"]


OTHER_UNITS = pytest.mark.parametrize(("data", "cycles", "seconds"), [(1e6, 1e9, 1e3), (1e-7, 1e-12, 1e-5)])


def converted(usual, data, cycles, seconds):
    tasks = usual.tasks
    return usual.replace(
        slot_seconds=usual.slot_seconds * seconds,
        drop_penalty=usual.drop_penalty * seconds,
        servers=usual.servers.replace(ghz=usual.servers.ghz * cycles / seconds),
        devices=usual.devices.replace(ghz=usual.devices.ghz * cycles / seconds),
        tasks=tasks.replace(
            megabits=tasks.megabits * data, gigacycles=tasks.gigacycles * cycles, uplink=tasks.uplink * data / seconds
        ),
    )


@OTHER_UNITS
@pytest.mark.parametrize("policy", ["oracle", "lyapunov", "prices", "pretrained"])
def test_no_policy_depends_on_the_units(policy, data, cycles, seconds):
    usual = mecgym.generate("online-offloading", "small", slots=3 if policy == "oracle" else 20)
    costs = [solve(instance, policy)[1].objective for instance in (usual, converted(usual, data, cycles, seconds))]
    assert costs[1] == pytest.approx(costs[0] * seconds)


@OTHER_UNITS
def test_no_fate_depends_on_the_units(data, cycles, seconds):
    """Each upload takes exactly two slots."""
    usual = mecgym.generate("online-offloading", "paper", slots=15, megabits=2.8, energy_weight=0.2)
    other = converted(usual, data, cycles, seconds)
    plan = mecgym.make_policy("online-offloading", "random")(usual).plan
    assert fates(other, *plan.target) == fates(usual, *plan.target)
    assert -followed(other, plan) == pytest.approx(evaluate(usual, plan).objective * seconds)


def test_slots_may_count_from_the_epoch_and_lie_far_apart():
    instance = instance_of({"slot": 17 * 10**9}, {"slot": 18 * 10**9})
    assert fates(instance, 0, LOCAL) == [2, 1]
    assert followed(instance, Plan(target=[0, LOCAL])) == -3


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        ([{"slot": 2}, {"slot": 1}], r"tasks.slot\[1\]: must not be before the one above"),
        ([{"deadline": 0}], r"tasks.deadline\[0\]: must be at least 1"),
        ([{"device": 3}], r"tasks.device\[0\]: is out of range"),
        ([{"uplink": [1.0, 1.0]}], "needs one for each of the 1 servers"),
    ],
)
def test_bad_tasks_are_refused(tasks, message):
    with pytest.raises(mecgym.InputError, match=message):
        instance_of(*tasks)
