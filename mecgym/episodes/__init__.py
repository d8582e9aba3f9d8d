"""From an environment's arguments and a seed to what is known at each moment."""

from .episode import Episode
from .source import Source

__all__ = ["Episode", "Source"]
