"""The user's own objective, constraint, mask and columns."""

import json
import pickle

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from support import any_legal, finish, make, make_vec, run_example

import mecgym
from mecgym.bench import compare
from mecgym.problems import get_problem
from mecgym.problems.placement import Stations


def squared(instance, plan):
    evaluation = mecgym.evaluate(instance, plan)
    return evaluation.objective**2 if evaluation.feasible else -1.0


def no_station_0(instance, plan):
    return [mecgym.Violation("closed", f"user {user}", 1.0) for user in np.flatnonzero(plan.routing == 0)]


def away_from_station_0(instance, actions):
    return actions.station != 0


def test_rewards_sum_to_the_objective_in_both_environments(problem):
    steps, plans = (make(problem, kind, preset="small", periods=2, objective=squared) for kind in ("", "Plan"))
    steps.reset(seed=3)
    plans.reset(seed=3)
    rewards, history = finish(steps, any_legal(0)), steps.unwrapped.history()
    expected = [squared(*period) for period in history]
    assert [reward for reward in rewards if reward] == expected
    assert [plans.step(plan)[1] for _, plan in history] == expected


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("periods", [1, 2])
@pytest.mark.parametrize("own", [{"objective": squared, "mask": away_from_station_0}, {"constraint": no_station_0}])
def test_a_batch_equals_single_environments(mode, periods, own):
    arguments = {"preset": "small", "num_users": 6, "periods": periods, **own}
    native = make_vec("placement", 3, autoreset_mode=mode, **arguments)
    singles = make_vec("placement", 3, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    assert data_equivalence(native.reset(seed=5), singles.reset(seed=5), exact=True)
    for actions in np.random.default_rng(0).integers(native.single_action_space.n, size=(40, 3)):
        assert data_equivalence(native.step(actions), singles.step(actions), exact=True)


def test_a_broken_constraint_fails_the_period_in_both_environments():
    arguments = {"preset": "small", "periods": 2, "migration_budget": 10, "constraint": no_station_0}
    steps, plans = (make("placement", kind, **arguments) for kind in ("", "Plan"))
    steps.reset(seed=0)
    plans.reset(seed=0)
    rewards = finish(steps, lambda env: env.action_masks().argmax())
    (_, first), (second, _) = steps.unwrapped.history()
    instance, reward, _, _, info = plans.step(first)
    assert sum(rewards[:100]) == reward == 0 < max(rewards[:100])
    assert info["violations"][0].constraint == "closed"
    assert instance == second
    assert second.previous_placement.tolist() == [[]] * 4


def test_a_mask_keeps_play_within_the_constraint():
    env = make("placement", preset="small", constraint=no_station_0, mask=away_from_station_0)
    observation, _ = env.reset(seed=0)
    total, over = 0.0, False
    while not over:
        assert not observation["candidates"].reshape(env.action_space.n, -1)[observation["action_mask"] == 0].any()
        observation, reward, over, _, _ = env.step(0)
        total += reward
    routing = env.unwrapped.plan().routing
    assert total == np.count_nonzero(routing > 0) > 0
    assert 0 not in routing


def planned(problem, plan):
    """Each problem's decisions, as tuples of the names in `MEANT`."""
    if problem in ("placement", "online-placement"):
        return set(enumerate(plan.routing.tolist()))
    if problem == "online-offloading":
        return set(enumerate(plan.target.tolist()))
    if problem == "profit":
        return set(zip(plan.flows.station, plan.flows.service, plan.flows.server, strict=True))
    if problem == "qoe":
        return set(zip(*plan.placement.pairs(), strict=True))
    if problem == "slicing":
        return set(zip(plan.pieces.ingress, plan.pieces.type, (path[-1] for path in plan.pieces.path), strict=True))
    booked = [(request, one) for request, one in enumerate(plan.bookings) if one]
    return {(request, one.start, piece.path[-1]) for request, one in booked for piece in one.pieces}


MEANT = {
    "placement": ("user", "station"),
    "profit": ("station", "service", "server"),
    "qoe": ("server", "service"),
    "calendaring": ("request", "start", "node"),
    "slicing": ("ingress", "type", "node"),
    "online-placement": ("request", "station"),
    "online-offloading": ("task", "server"),
}


def test_a_mask_sees_what_the_actions_will_do(problem):
    chosen = set()

    def first_only(instance, actions):
        first = actions.legal.argmax()
        chosen.add(tuple(getattr(actions, name)[first] for name in MEANT[problem]))
        assert isinstance(actions.plan(), get_problem(problem).plan)
        return np.arange(len(actions.legal)) == first

    env = make(problem, preset="small", mask=first_only)
    env.reset(seed=1)
    finish(env, any_legal(0))
    assert set() != planned(problem, env.unwrapped.plan()) <= chosen


def test_a_mask_that_allows_nothing_leaves_the_safe_default():
    env = make("placement", preset="small", mask=lambda instance, actions: ~actions.legal)
    assert env.reset(seed=0)[0]["action_mask"].tolist() == [0] * (env.action_space.n - 1) + [1]


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"objective": lambda instance, plan: np.nan}, "objective: must return a finite number"),
        ({"objective": lambda instance, plan: None}, "objective: must return a finite number"),
        ({"objective": 3}, "objective: must be a function"),
        ({"objective": "nowhere:f"}, "cannot load the objective"),
        ({"constraint": lambda instance, plan: True}, "constraint: must return a list"),
        ({"mask": lambda instance, actions: [True]}, "mask: must return 5 booleans"),
    ],
)
def test_bad_functions(own, message):
    with pytest.raises(mecgym.InputError, match=message):
        env = make("placement", preset="small", **own)
        env.reset(seed=0)
        finish(env, any_legal(0))


def test_bench_scores_everyone_by_the_objective_and_shows_no_bound(cli, tmp_path):
    (tmp_path / "aim.py").write_text("import mecgym\ndef twice(i, p):\n    return 2 * mecgym.evaluate(i, p).objective")
    words = ["bench", "placement", "--preset", "small", "--episodes", 2, "--policies", "oracle,spr3,pretrained"]
    plain, own = cli(*words)[1], cli(*words, "--objective", "aim:twice", "--jobs", 2)[1]
    assert plain["bound"] is not None
    assert own["bound"] is None
    assert own["scenario"]["objective"] == "aim:twice"
    assert "There are no gaps" in own["notes"][0]
    for before, after in zip(plain["results"], own["results"], strict=True):
        assert after["mean_return"] == 2 * before["mean_return"] == 2 * after["metrics"]["original_objective"]
        assert [after[key] for key in ("gap", "gap_to_bound", "bound")] == [None] * 3
        assert list(after["statuses"]) == ["feasible"]


def test_bench_with_a_constraint_keeps_the_bound():
    own = {"constraint": no_station_0, "mask": away_from_station_0}
    report = compare("placement", ["oracle", "pretrained", "pretrained+samples=4"], preset="small", episodes=1, **own)
    oracle, *agents = report.results
    assert oracle["statuses"] == {"violation": 1}
    assert all(agent["gap"] is None and 0 < agent["gap_to_bound"] < 1 and not agent["failure_rate"] for agent in agents)


def test_a_resumed_run_never_reuses_another_objectives_episodes(tmp_path):
    def earned(factor):
        def objective(instance, plan):
            return factor * np.count_nonzero(plan.routing >= 0)

        how = {"preset": "small", "episodes": 1, "out": tmp_path, "resume": True, "objective": objective}
        return compare("placement", ["first-fit"], **how).results[0]["mean_return"]

    assert 3 * earned(1.0) == earned(3.0)


def test_an_objective_under_which_failing_pays_is_called_out():
    def thrifty(instance, plan):
        return -plan.capacity.sum()

    (env := make("slicing", preset="small", objective=thrifty)).reset(seed=0)
    with pytest.raises(mecgym.InputError, match="failing pays"):
        finish(env, lambda env: env.action_masks().argmax())
    with pytest.raises(mecgym.InputError, match="failing pays"):
        compare("slicing", ["greedy"], preset="small", episodes=1, objective=thrifty)


@pytest.mark.slow
def test_the_example_learns_its_objective(users_folder):
    returns = run_example(users_folder, "own_objective.py")
    assert returns["green-agent"] > 1.05 * max(returns["pretrained"], returns["spr3"])


COLUMNS = {
    "watts": [90.5, 120, 80, 100],
    "rack": [1, 2, 2, 3],
    "solar": [True, False, True, True],
    "owner": list("abcd"),
}


def test_own_columns_are_kept_saved_and_readable(tmp_path):
    data = mecgym.generate("placement", "small").to_json()
    data["stations"] |= COLUMNS | {"mixed": [1, None, "x", [2]]}
    (tmp_path / "in.json").write_text(json.dumps(data))
    instance = mecgym.load_instance(tmp_path / "in.json")
    instance.save(tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text()) == data
    assert instance.stations.replace(cpu=[1] * 4).extra.keys() == {*COLUMNS, "mixed"}
    assert not pickle.loads(pickle.dumps(instance)).stations.rack.flags.writeable

    def watts(instance, plan):
        return instance.stations.watts[plan.routing[plan.routing >= 0]].sum()

    env = make("placement", instance=tmp_path / "in.json", periods=2, objective=watts)
    env.reset(seed=0)
    total = sum(finish(env, any_legal(0)))
    assert total == sum(
        COLUMNS["watts"][one] for _, plan in env.unwrapped.history() for one in plan.routing if one >= 0
    )


def test_planners_work_beside_own_columns(problem):
    instance = mecgym.generate(problem, "small")
    name = next(name for name in ("stations", "servers", "nodes") if hasattr(instance, name))
    table = getattr(instance, name)
    marked = instance.replace(**{name: table.with_columns(watts=np.arange(len(table)))})
    planner = [name for name in get_problem(problem).planners if name != "local-search"][2]
    assert marked != instance
    assert mecgym.make_policy(problem, planner)(marked).plan == mecgym.make_policy(problem, planner)(instance).plan


def test_what_is_no_column():
    data = mecgym.generate("placement", "small").stations.to_json()
    for value, cause in [("mine", "must be a list"), ([1], "has 1 entries"), ([np.nan] * 4, "finite numbers")]:
        with pytest.warns(UserWarning, match=f"ignoring a field of stations: note: .*{cause}"):
            assert not Stations.from_json(data | {"note": value}).extra
        with pytest.raises(mecgym.InputError, match=cause):
            Stations.from_json(data).with_columns(note=value)
    with pytest.raises(mecgym.InputError, match="did you mean 'name'"):
        Stations.from_json(data | {"names": list("abcd")})
    with pytest.raises(AttributeError, match="has no column 'wats'"):
        _ = Stations.from_json(data).wats
