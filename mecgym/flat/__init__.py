"""The flat environment, which is the form in which unmodified RL algorithms learn."""

from .env import FlatEnv

__all__ = ["FlatEnv"]
