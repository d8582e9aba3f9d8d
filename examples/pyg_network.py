"""A network from PyTorch Geometric on the raw state. `mecgym train qoe --model pyg_network:Sage` does the same."""

import sys

import torch
from torch import nn
from torch_geometric.nn import HeteroConv, SAGEConv
from torch_geometric.transforms import ToUndirected

from mecgym.bench import compare
from mecgym_train import GroupPPO, SB3VecEnv, ScorerPolicy
from mecgym_train.pyg import to_pyg


class Sage(nn.Module):
    """It passes messages over the whole graph at every step, which is simple but slow. GraphNetwork encodes once."""

    observation = "graph"

    def __init__(self, observation_space, units=16):
        super().__init__()
        self.space, tables = observation_space, observation_space.tables
        edges = [
            (name, link, to) for name, one in tables.items() for link, to in {**one.links, **one.now_links}.items()
        ]
        edges += [(to, f"rev_{link}", name) for name, link, to in edges]
        self.embed = nn.ModuleDict(
            {name: nn.Linear(len(one.columns) + len(one.now) + 1, units) for name, one in tables.items()}
        )
        self.layers = nn.ModuleList(
            HeteroConv({edge: SAGEConv(units, units, "sum") for edge in edges}, "mean") for _ in range(2)
        )
        self.score = nn.Linear(units, 1)

    def forward(self, observation):
        data = ToUndirected(merge=False)(to_pyg(observation, self.space))
        nodes = {name: self.embed[name](nn.functional.pad(x.tanh(), (0, 1))) for name, x in data.x_dict.items()}
        for layer in self.layers:
            nodes |= {name: nodes[name] + torch.tanh(new) for name, new in layer(nodes, data.edge_index_dict).items()}
        return self.score(nodes["actions"]).view(observation["action_mask"].shape)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if sys.argv[1:] else 20_000
    env = SB3VecEnv("qoe", 64, group_size=8, preset="small", observation="graph")
    model = GroupPPO(ScorerPolicy, env, policy_kwargs={"model": Sage}, seed=0).learn(steps)
    for result in compare("qoe", {"Sage": model, "first-fit": "first-fit"}, preset="small", episodes=20).results:
        print(result["policy"], result["mean_return"])
