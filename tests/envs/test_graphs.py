"""`observation="graph"` in the environments."""

import copy
import pickle

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from support import make, make_vec

import mecgym
from mecgym.envs.rollout import random_legal
from mecgym.schema.graph import is_fixed


def test_gymnasiums_checker(problem):
    check_env(make(problem, preset="small", observation="graph").unwrapped, skip_render_check=True)


@pytest.mark.filterwarnings("ignore:.*overloaded ingress nodes")
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_batch_of_mixed_sizes_equals_single_environments(problem, mode):
    arguments = {"preset": "small", "periods": 2, "mixture": 0.3, "observation": "graph"}
    native = make_vec(problem, 2, autoreset_mode=mode, **arguments)
    singles = make_vec(problem, 2, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    outcome, rng, episodes, sizes = native.reset(seed=5), np.random.default_rng(0), 0, set()
    assert data_equivalence(outcome, singles.reset(seed=5), exact=True)
    while episodes < 5:
        actions, kept, before = random_legal(rng, outcome[0]["action_mask"]), outcome[0], copy.deepcopy(outcome[0])
        outcome = native.step(actions)
        assert data_equivalence(outcome, singles.step(actions), exact=True)
        assert data_equivalence(kept, before, exact=True)
        episodes, sizes = episodes + outcome[2].sum(), sizes | set(map(bytes, outcome[0]["sizes"]))
    assert outcome[0] in native.observation_space
    assert len(sizes) > 1


def test_a_truncated_episode_ends_with_its_real_graph():
    arguments = {"preset": "small", "observation": "graph", "max_episode_steps": 2}
    native, singles = (make_vec("placement", 2, vectorization_mode=mode, **arguments) for mode in (None, "sync"))
    assert data_equivalence(native.reset(seed=0), singles.reset(seed=0), exact=True)
    for actions in np.zeros((4, 2), int):
        assert data_equivalence(native.step(actions), singles.step(actions), exact=True)


def test_links_name_real_rows_and_padding_is_empty(problem):
    env, rng = make(problem, observation="graph"), np.random.default_rng(0)
    observation, tables = env.reset(seed=0)[0], env.observation_space.tables
    for _ in range(12):
        observation = env.step(random_legal(rng, observation["action_mask"]))[0]
    sizes = dict(zip(tables, observation["sizes"], strict=True))
    assert "candidates" not in observation
    for name, table in tables.items():
        assert all(list(tables).index(target) < list(tables).index(name) for target in table.links.values())
        for ending, columns in table.parts().items():
            array, links = observation[name + ending], "links" in ending
            assert (array[sizes[name] :] == -links).all()
            assert not links or (array < [sizes[target] for target in columns.values()]).all()


def test_the_episodes_are_those_of_the_features(problem):
    plain, both = (make(problem, preset="small", observation=name) for name in ("features", "both"))
    (seen, _), (more, _), rng, over = plain.reset(seed=1), both.reset(seed=1), np.random.default_rng(0), False
    while not over:
        assert data_equivalence(seen, {key: more[key] for key in seen}, exact=True)
        action = random_legal(rng, seen["action_mask"])
        (seen, reward, over, _, _), (more, *outcome) = plain.step(action), both.step(action)
        assert [reward, over] == outcome[:2]


def test_a_group_shares_its_key_and_steps_share_the_fixed_arrays(problem):
    env = make_vec(problem, 4, group_size=2, observation="graph")
    first, _ = env.reset(seed=0)
    second = env.step(random_legal(np.random.default_rng(0), first["action_mask"]))[0]
    keys = first["key"].tolist()
    assert keys[0] == keys[1] != keys[2] == keys[3]
    assert all(second[key] is first[key] for key in first if is_fixed(key))
    twin, actions = pickle.loads(pickle.dumps(env)), second["action_mask"].argmax(axis=1)
    assert data_equivalence(twin.step(actions), env.step(actions), exact=True)


def first_steps(instance, count, **arguments):
    env = make(instance.problem, instance=instance, observation="graph", **arguments)
    seen = [env.reset(seed=0)[0]]
    while len(seen) < count:
        seen.append(env.step(seen[-1]["action_mask"].argmax())[0])
    return seen


def test_placement_shows_no_later_request_but_as_forecast():
    instance = mecgym.generate("placement", "small", aging=3)
    service = np.r_[instance.users.service[:20], instance.users.service[:19:-1]]
    other = instance.replace(users=instance.users.replace(service=service))
    assert data_equivalence(first_steps(instance, 20), first_steps(other, 20), exact=True)
    assert not data_equivalence(first_steps(instance, 25), first_steps(other, 25))


@pytest.mark.parametrize("order", ["work", "worth"])
def test_calendaring_shows_nothing_of_requests_to_arrive(order):
    instance = mecgym.generate("calendaring", "dynamic")
    early = instance.requests.arrival <= instance.requests.arrival[2]
    columns = {name: np.array(column)[early] for name, column in instance.requests.to_json().items()}
    sizes = {"requests": 120, "routes": 40, "hops": 200, "node_slots": 400, "link_slots": 900}
    arguments = {"order": order, "graph_sizes": sizes, "num_actions": 42}
    seen = [first_steps(one, early.sum(), **arguments) for one in (instance, instance.replace(requests=columns))]
    assert data_equivalence(*seen, exact=True)


def test_the_columns_do_not_depend_on_the_units():
    instance = mecgym.generate("placement", "small")
    tables = {name: getattr(instance, name) for name in ("stations", "services")}
    other = instance.replace(**{name: table.replace(cpu=1024 * table.cpu) for name, table in tables.items()})
    for ours, theirs in zip(first_steps(instance, 9), first_steps(other, 9), strict=True):
        assert [key for key in ours if not np.allclose(ours[key], theirs[key], atol=1e-5)] == ["key", "units"]


def test_an_instance_without_room_is_refused(problem):
    tables = list(make(problem, preset="small", observation="graph").observation_space.tables)
    for name in tables[:-2]:
        env = make(problem, observation="graph", graph_sizes={name: 1})
        with pytest.raises(mecgym.InputError, match=f"has room for 1; make the environment with graph_sizes=.'{name}'"):
            env.reset(seed=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observation": "graf"}, "did you mean 'graph'"),
        ({"graph_sizes": {"station": 3}}, "did you mean 'stations'"),
        ({"graph_sizes": {"stations": 0}}, "graph_sizes: must be at least 1"),
        ({"graph_sizes": 3}, "graph_sizes: must be a dict"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(mecgym.InputError, match=message):
        make("placement", **arguments)
