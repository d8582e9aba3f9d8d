import subprocess
import sys

import numpy as np
import pytest
from support import finish, make, with_presets

import mecgym
from mecgym.bench import compare
from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym.problems.placement import Plan
from mecgym_baselines.placement.spr3 import spr3

INSTANCE = mecgym.generate("placement", "small")
IDLE = Plan(placement=[[]] * 4, routing=[-1] * 100)


def test_a_function_gets_the_arguments_that_it_names():
    seen = []

    def plain(instance):
        return IDLE

    def full(instance, last, *, seed, time_limit, depth=1):
        seen.append((last, seed, time_limit, depth))
        return mecgym.Result(IDLE, bound=3.0)

    assert mecgym.make_policy("placement", plain, time_limit=2)(INSTANCE).plan is IDLE
    for seed in (0, 0, 1):
        assert mecgym.make_policy("placement", full, seed=seed, time_limit=2, depth=5)(INSTANCE, IDLE).bound == 3
    assert seen[0] == seen[1] != seen[2]
    assert (seen[0][0], *seen[0][2:]) == (IDLE, 2, 5)


def test_a_seed_in_a_planners_name_holds_in_every_call():
    policy = mecgym.make_policy("placement", "spr3+seed=3", seed=1)
    assert policy(INSTANCE) == policy(INSTANCE) == spr3(INSTANCE, seed=3) != spr3(INSTANCE, seed=4)
    unset, plain = (mecgym.make_policy("placement", name, seed=1) for name in ("spr3+seed=none", "spr3"))
    assert unset(INSTANCE) == plain(INSTANCE)


def test_bench_keeps_a_seed_in_a_planners_name():
    instances = [mecgym.generate("placement", "small", seed, split="test") for seed in range(3)]
    results = compare("placement", ["spr3+seed=3", "spr3+seed=4"], preset="small", episodes=3).results
    wanted = [np.mean([mecgym.evaluate(one, spr3(one, seed=n).plan).objective for one in instances]) for n in (3, 4)]
    assert wanted[0] != wanted[1]
    assert [result["mean_return"] for result in results] == pytest.approx(wanted)


def test_an_object_with_predict():
    class Nearest:
        def predict(self, observation, action_masks):
            return np.argmax(action_masks), None

    assert mecgym.make_policy("placement", Nearest())(INSTANCE) == mecgym.make_policy("placement", "first-fit")(
        INSTANCE
    )


def test_a_registered_policy_is_found_by_name(monkeypatch):
    monkeypatch.setattr("mecgym.policies.registry._registered", {})
    mecgym.register_policy("placement", "idle", lambda instance: IDLE)
    assert mecgym.make_policy("placement", "idle")(INSTANCE).plan is IDLE
    with pytest.raises(mecgym.InputError, match="built-in"):
        mecgym.register_policy("placement", "oracle", lambda instance: IDLE)


@pytest.mark.parametrize("name", ["greedy", "first-fit"])
def test_acting_step_by_step_builds_the_policys_own_plan(name):
    policy = mecgym.make_policy("placement", name)
    env = make("placement", instance=INSTANCE, strict=True)
    env.reset(seed=0)
    finish(env, policy.act)
    assert (env.unwrapped.plan().routing == policy(INSTANCE).plan.routing).all()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("spr", {}, r"unknown placement policy 'spr' \(did you mean 'spr3'\?\); choose from: oracle"),
        ("spr3", {"repiar": False}, r"unknown option of spr3: 'repiar' \(did you mean 'repair'"),
        ("spr3", {"repair": "no"}, "repair: must be true or false"),
        ("spr3+function=1", {}, "unknown option of spr3.*'function'"),
        ("spr3+seed=-1", {}, "seed: must be a whole number"),
        ("random", {"depth": 1}, "unknown option of random: 'depth'"),
        ("oracle", {"time_limit": -1}, "time_limit: must be above 0"),
        ("nowhere:plan", {}, "cannot load the policy nowhere:plan: No module named 'nowhere'"),
        ("model.zip", {}, "unpickles nothing"),
        (lambda instance: None, {}, "must return a mecgym.problems.placement.Plan"),
    ],
)
def test_bad_policies(name, options, message):
    with pytest.raises(mecgym.InputError, match=message):
        mecgym.make_policy("placement", name, **options)(INSTANCE)


@with_presets("default", "dynamic")
def test_pretrained_agents_beat_first_fit_and_say_how_they_were_made(problem, preset):
    policies = ["pretrained", f"pretrained+preset={preset}", "first-fit"]
    chosen, named, rule = compare(problem, policies, preset=preset, episodes=3).results
    assert chosen["mean_return"] == named["mean_return"] > rule["mean_return"]
    weights = mecgym.make_policy(problem, "pretrained", preset=preset).weights
    assert weights.command.startswith(f"mecgym train {problem} --preset {preset} --set mixture=")
    assert weights.command.endswith("--seed 0")
    assert weights.stages == ("rollouts" if problem == "online-placement" else "group-ppo",)


@pytest.mark.parametrize("name", ["profit", "slicing"])
def test_the_agents_of_large_beat_the_rule_there(name):
    agent, rule = compare(name, ["pretrained", "rule"], preset="large", episodes=1, seed=VALIDATION_SEEDS.start).results
    assert agent["mean_return"] > rule["mean_return"]


@pytest.mark.parametrize(("problem", "name"), [("qoe", "two-stage"), ("slicing", "nesf"), ("slicing", "oracle")])
def test_a_planner_is_compiled_before_its_first_time_limit_starts(problem, name, tmp_path):
    mecgym.generate(problem, "small").save(tmp_path / "instance.json")
    script = f"""
import mecgym
from numba.core.event import install_recorder
policy, instance = mecgym.make_policy({problem!r}, {name!r}, time_limit=1), mecgym.load_instance("instance.json")
with install_recorder("numba:compiler_lock") as events:  # compiling takes this lock, and so does reading the cache
    policy(instance)
print(len(events.buffer))
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "0\n"


def test_sampling_is_refused_where_it_would_show_the_future():
    with pytest.raises(mecgym.InputError, match="would be chosen in hindsight"):
        mecgym.make_policy("calendaring", "pretrained+samples=4")(mecgym.generate("calendaring", "dynamic"))
