"""The contract of a problem, and the batch that plays it."""
