"""Training agents for mecgym. It needs the `train` extra."""

from .group_ppo import Cosine, GroupPPO
from .networks import ScorerNetwork
from .scorer_policy import ScorerPolicy
from .trainer import train
from .vec_env import SB3VecEnv, VecGroupRelativeReward

__all__ = ["Cosine", "GroupPPO", "SB3VecEnv", "ScorerNetwork", "ScorerPolicy", "VecGroupRelativeReward", "train"]
