"""What an instance, a plan and a verdict are. These names are for declaring a problem of your own."""

from .arrays import Floats, IndexLists, Ints
from .evaluation import exceeding
from .fields import Amount, Amounts, Count, Indices, Lists, Names, Numbers, Positive, Positives, Reals, Share
from .records import Record, Table

__all__ = [
    "Amount",
    "Amounts",
    "Count",
    "Floats",
    "IndexLists",
    "Indices",
    "Ints",
    "Lists",
    "Names",
    "Numbers",
    "Positive",
    "Positives",
    "Reals",
    "Record",
    "Share",
    "Table",
    "exceeding",
]
