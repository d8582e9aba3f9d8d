"""Policies: planners that return whole plans, and agents that take steps."""

from .base import Policy, fair
from .registry import make_policy, register_policy

__all__ = ["Policy", "fair", "make_policy", "register_policy"]
