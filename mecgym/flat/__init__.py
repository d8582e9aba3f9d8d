"""The flat environment: the form in which stock RL algorithms learn. It leans on policies, so it stands above them."""

from .env import FlatEnv

__all__ = ["FlatEnv"]
