"""The types with which you declare the instance, the plan and the parameters of a problem of your own."""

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
