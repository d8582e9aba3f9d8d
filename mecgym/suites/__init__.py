"""Fixed sets of instances, with the best known value and the best proven bound of each."""

from .suite import SUITES, Entry, Suite, load_suite

__all__ = ["SUITES", "Entry", "Suite", "load_suite"]
