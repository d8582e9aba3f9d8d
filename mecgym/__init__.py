"""Gymnasium environments for mobile edge computing. Importing this package registers them."""

from .core.errors import DataWarning, InputError
from .core.evaluation import Evaluation, Violation
from .core.result import Result
from .policies import Policy, make_policy, register_policy
from .problems import evaluate, load_instance, load_plan
from .registration import register_environments
from .source import generate

__version__ = "0.1.0"

__all__ = [
    "DataWarning",
    "Evaluation",
    "InputError",
    "Policy",
    "Result",
    "Violation",
    "evaluate",
    "generate",
    "load_instance",
    "load_plan",
    "make_policy",
    "register_policy",
]

register_environments()
