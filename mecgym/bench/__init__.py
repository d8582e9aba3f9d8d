"""Policies compared on the same episodes."""

from .report import Report
from .runner import compare

__all__ = ["Report", "compare"]
