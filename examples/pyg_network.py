"""Train a graph network from PyTorch Geometric on the raw state.

Run this file, or name the network in a command:

    python pyg_network.py [STEPS]
    mecgym train qoe --model pyg_network:Sage
"""

import sys

import torch
from torch import nn
from torch_geometric.nn import HeteroConv, SAGEConv
from torch_geometric.transforms import ToUndirected

from mecgym.bench import compare
from mecgym_train import GroupPPO, SB3VecEnv, ScorerPolicy
from mecgym_train.pyg import to_pyg


def edge_types(tables):
    """A (source, relation, target) for each link between the tables, and then the reverse of each."""
    forward = []
    for name, table in tables.items():
        for link, target in {**table.links, **table.now_links}.items():
            forward.append((name, link, target))
    backward = [(target, f"rev_{link}", name) for name, link, target in forward]
    return forward + backward


class Sage(nn.Module):
    """Passes messages over the whole graph at every step. That is simple, but slower than mecgym's GraphNetwork."""

    observation = "graph"

    def __init__(self, observation_space, units=16):
        super().__init__()
        self.space = observation_space
        self.embed = nn.ModuleDict()
        for name, table in observation_space.tables.items():
            self.embed[name] = nn.Linear(len(table.columns) + len(table.now) + 1, units)
        self.layers = nn.ModuleList()
        for _ in range(2):
            convolutions = {edge: SAGEConv(units, units, "sum") for edge in edge_types(observation_space.tables)}
            self.layers.append(HeteroConv(convolutions, "mean"))
        self.score = nn.Linear(units, 1)

    def forward(self, observation):
        graph = ToUndirected(merge=False)(to_pyg(observation, self.space))
        nodes = {}
        for name, columns in graph.x_dict.items():
            padded = nn.functional.pad(columns.tanh(), (0, 1))  # a table may have no columns of its own
            nodes[name] = self.embed[name](padded)
        for layer in self.layers:
            messages = layer(nodes, graph.edge_index_dict)
            for name, message in messages.items():
                nodes[name] = nodes[name] + torch.tanh(message)
        return self.score(nodes["actions"]).view(observation["action_mask"].shape)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
    env = SB3VecEnv("qoe", num_envs=64, group_size=8, preset="small", observation="graph")
    model = GroupPPO(ScorerPolicy, env, policy_kwargs={"model": Sage}, seed=0)
    model.learn(steps)

    report = compare("qoe", {"Sage": model, "first-fit": "first-fit"}, preset="small", episodes=20)
    for result in report.results:
        print(result["policy"], result["mean_return"])
