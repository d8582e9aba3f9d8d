"""A report as tables: `rows` makes their text once, and each format only lays it out."""

from .cells import duration, gap_with_interval, mean_return, number, percent
from .printable import Printable
from .rows import Sheet, results_sheet, title
from .terminal import table_of

__all__ = [
    "Printable",
    "Sheet",
    "duration",
    "gap_with_interval",
    "mean_return",
    "number",
    "percent",
    "results_sheet",
    "table_of",
    "title",
]
