"""The environments, each written once for all problems."""

from .plan import PlanEnv
from .step import StepEnv
from .vector import StepVectorEnv

__all__ = ["PlanEnv", "StepEnv", "StepVectorEnv"]
