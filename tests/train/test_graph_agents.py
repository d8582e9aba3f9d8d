"""Networks on the graph observation."""

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from support import make, make_vec, run_example
from torch import nn

import mecgym
from mecgym.bench import compare
from mecgym.envs.rollout import random_legal
from mecgym_train import GraphNetwork, GroupPPO, SB3VecEnv, ScorerPolicy, train
from mecgym_train.graph_network import later_sums
from mecgym_train.modules import masked_logits, scoring

pytestmark = pytest.mark.slow


def test_later_sums():
    rng = np.random.default_rng(0)
    values, groups = rng.random((30, 2)), rng.integers(-1, 4, 30)
    expected = [values[row + 1 :][groups[row + 1 :] == groups[row]].sum(axis=0) for row in range(30)]
    assert later_sums(torch.tensor(values), torch.tensor(groups)).numpy() == pytest.approx(np.array(expected))


def awake(space):
    torch.manual_seed(0)
    network = GraphNetwork(space).eval()
    nn.init.normal_(network.score)
    return network


@torch.no_grad()
def test_scores_depend_neither_on_the_batch_nor_on_the_padding_nor_on_the_cache(problem):
    arguments = {"preset": "small", "periods": 2, "observation": "graph"}
    batch, single = make_vec(problem, 4, group_size=2, **arguments), make(problem, **arguments)
    sizes = {name: int(size) + 3 for name, size in batch.unwrapped._episodes._graphs.sizes.items()}
    padded = make(problem, graph_sizes=dict(list(sizes.items())[:-2]), **arguments)
    network, rng = awake(single.observation_space), np.random.default_rng(0)
    score, seen, alone, over = scoring(network), batch.reset(seed=0)[0], padded.reset(seed=1)[0], False
    while not over:
        expected = masked_logits(network, {key: torch.tensor(value[None]) for key, value in alone.items()})[0].numpy()
        assert score(seen, np.arange(4))[3] == pytest.approx(expected, abs=1e-3)
        actions = random_legal(rng, seen["action_mask"])
        seen, (alone, _, over, _, _) = batch.step(actions)[0], padded.step(actions[3])


def test_the_encoder_runs_once_for_each_instance_in_play():
    class Counting(GraphNetwork):
        counts = ()

        def encode(self, observation):
            self.counts += (len(observation["sizes"]),)
            return super().encode(observation)

    env = SB3VecEnv("placement", 12, group_size=4, preset="small", observation="graph")
    model = GroupPPO(ScorerPolicy, env, n_minibatches=2, policy_kwargs={"model": Counting}, seed=0).learn(1)
    assert model.policy.network.counts == (3, 3, 3)  # for all 100 steps of play, and for each minibatch


def test_many_instances_are_learned_from_a_few_at_a_time():
    class Counting(GraphNetwork):
        most = 0

        def encode(self, observation):
            self.most = max(self.most, len(observation["sizes"]) * torch.is_grad_enabled())
            return super().encode(observation)

    env = SB3VecEnv("placement", 32, group_size=16, preset="small", num_users=20, periods=5, observation="graph")
    model = GroupPPO(ScorerPolicy, env, n_minibatches=1, policy_kwargs={"model": Counting}, seed=0).learn(1)
    assert 20 < model.policy.network.most < 45  # of 130


def test_the_command_trains_an_agent_that_plays_any_size(cli):
    status, trained = cli("train", "qoe", "--preset", "small", "--model", "graph", "--steps", 20_000, "--out", "agent")
    assert status == 0
    assert "--model graph " in trained["command"]
    assert trained["validation_return"] > 1.05 * trained["baselines"]["first-fit"]
    own, first_fit = cli("bench", "qoe", "--policies", "agent,first-fit", "--episodes", 4)[1]["results"]
    assert own["mean_return"] > first_fit["mean_return"]
    cli("generate", "qoe", "--out", "instance.json")
    solved = [cli("solve", "instance.json", "--policy", name)[1]["objective"] for name in ("agent", "agent+samples=4")]
    agent, env = mecgym.make_policy("qoe", "agent"), make("qoe", observation="graph")
    env.reset(seed=0)
    while not env.step(agent.act(env))[2]:
        pass
    assert solved[1] >= solved[0] == pytest.approx(mecgym.evaluate(*env.unwrapped.history()[0]).objective)
    (plain := make("qoe")).reset(seed=0)
    with pytest.raises(mecgym.InputError, match='needs an environment with observation="graph"'):
        agent.act(plain)


class Roomiest(nn.Module):
    """A user's network without an encoder."""

    observation = "graph"

    def __init__(self, observation_space):
        super().__init__()
        self.weight = nn.Parameter(torch.ones(4))

    def forward(self, observation):
        room = (observation["stations_now"] / observation["stations"][observation["instance"]]) @ self.weight
        station = observation["actions_now_links"][..., 1].long()
        return room.gather(1, station.clamp(min=0)) * (station >= 0)


@pytest.mark.filterwarnings("ignore:too few steps")
@pytest.mark.parametrize("model", [Roomiest, "graph+features"])
def test_other_models_ask_for_the_graph(model, tmp_path):
    (tmp_path / "quick.toml").write_text("baselines = []\nvalidations = 1\nvalidation_episodes = 3")
    summary = train(
        "placement", preset="small", model=model, steps=1, config=tmp_path / "quick.toml", out=tmp_path / "run"
    )
    agent = mecgym.make_policy("placement", summary["agent"], **({"model": model} if model is Roomiest else {}))
    (result,) = compare("placement", [agent], preset="small", seed=1_000_000, episodes=3).results
    assert result["mean_return"] == pytest.approx(summary["validation_return"])


@pytest.mark.parametrize("policy", ["MultiInputPolicy", ScorerPolicy])
def test_stable_baselines_takes_it(policy):
    own = {"model": GraphNetwork, "critic": True} if policy is ScorerPolicy else {}
    env = SB3VecEnv("slicing", 4, preset="small", observation="graph")
    model = MaskablePPO(policy, env, n_steps=8, batch_size=16, n_epochs=1, policy_kwargs=own, seed=0).learn(32)
    (result,) = compare("slicing", [model], preset="small", episodes=2).results
    assert "error" not in result["statuses"]


def test_a_graph_network_on_features_is_refused():
    with pytest.raises(mecgym.InputError, match='needs an environment with observation="graph"'):
        GraphNetwork(make("placement").observation_space)


@pytest.mark.integration
@pytest.mark.filterwarnings("ignore:.torch.jit.script. is deprecated", "ignore:The node types {.levels.} are isolated")
def test_pytorch_geometric_gets_the_same_graph(problem):
    from mecgym_train.pyg import to_pyg

    env = make_vec(problem, 3, preset="small", observation="graph")
    observation = env.step(env.reset(seed=0)[0]["action_mask"].argmax(axis=1))[0]
    data, tables = to_pyg(observation, env.single_observation_space), env.single_observation_space.tables
    assert data.validate()
    for name, table in tables.items():
        size = observation["sizes"][2, list(tables).index(name)]
        own = np.flatnonzero(data[name].batch == 2)
        assert len(own) == size
        if table.columns:
            assert (data[name].x[own, : len(table.columns)].numpy() == observation[name][2, :size]).all()
        for place, (link, target) in enumerate(table.now_links.items()):
            source, named = data[name, link, target].edge_index.numpy()
            expected = observation[f"{name}_now_links"][2, :size, place]
            first = int((data[target].batch < 2).sum())
            assert (named[np.isin(source, own)] - first).tolist() == expected[expected >= 0].tolist()


@pytest.mark.integration
def test_the_pytorch_geometric_example_learns(users_folder):
    learned, first_fit = run_example(users_folder, "pyg_network.py").values()
    assert learned > 1.05 * first_fit
