"""Gymnasium environments for mobile edge computing. Importing this package registers them."""

from .engine.future import Future
from .engine.kernel import Kernel
from .engine.metrics import Distribution, Metric
from .engine.problem import Problem
from .engine.scenario import BaseScenario
from .episodes.source import generate
from .policies import Policy, fair, make_policy, register_policy
from .problems import evaluate, load_instance, load_plan, register_problem
from .registration import register_installed
from .schema.documents import BaseInstance, BasePlan
from .schema.errors import DataWarning, InputError
from .schema.evaluation import Evaluation, Violation
from .schema.result import Result

__version__ = "0.1.0"

__all__ = [
    "BaseInstance",
    "BasePlan",
    "BaseScenario",
    "DataWarning",
    "Distribution",
    "Evaluation",
    "Future",
    "InputError",
    "Kernel",
    "Metric",
    "Policy",
    "Problem",
    "Result",
    "Violation",
    "evaluate",
    "fair",
    "generate",
    "load_instance",
    "load_plan",
    "make_policy",
    "register_policy",
    "register_problem",
]

register_installed()
