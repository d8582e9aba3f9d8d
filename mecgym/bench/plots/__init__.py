"""A report as pictures, and how each policy looks in them."""

from .figures import cdf_figure, column_figure, paired_figure, results_figure
from .gap_against_time import draw_gap_against_time
from .rankings import draw_paired_differences, draw_returns
from .styles import Style, policy_styles

__all__ = [
    "Style",
    "cdf_figure",
    "column_figure",
    "draw_gap_against_time",
    "draw_paired_differences",
    "draw_returns",
    "paired_figure",
    "policy_styles",
    "results_figure",
]
