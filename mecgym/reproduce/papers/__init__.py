"""Each paper's experiments and claims, as a `PAPER`."""
