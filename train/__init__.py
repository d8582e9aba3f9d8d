"""Training agents for mecgym. It needs the `train` extra."""

from .curve import learning_figure
from .graph_network import GraphNetwork
from .group_ppo import Cosine, GroupPPO
from .networks import ScorerNetwork
from .scorer_policy import ScorerPolicy
from .trainer import train
from .vec_env import SB3VecEnv, VecGroupRelativeReward

__all__ = [
    "Cosine",
    "GraphNetwork",
    "GroupPPO",
    "SB3VecEnv",
    "ScorerNetwork",
    "ScorerPolicy",
    "VecGroupRelativeReward",
    "learning_figure",
    "train",
]
