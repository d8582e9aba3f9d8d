"""Training agents for mecgym. It needs the `train` extra."""

from .trainer import train
from .vec_env import SB3VecEnv

__all__ = ["SB3VecEnv", "train"]
