"""Policies compared on the same episodes."""

from .report import Report
from .runner import compare
from .sweeps import Sweep, sweep

__all__ = ["Report", "Sweep", "compare", "sweep"]
