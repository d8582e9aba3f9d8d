"""Seeds: which instances are for testing, validation and training, and the streams that a seed gives."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..schema.errors import InputError

TEST_SEEDS = range(0, 1_000_000)
VALIDATION_SEEDS = range(1_000_000, 2_000_000)
TRAINING_SEEDS = range(2_000_000, 2**53)
SPLITS = {"train": TRAINING_SEEDS, "validation": VALIDATION_SEEDS, "test": TEST_SEEDS}


def check_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: must be a whole number that is not negative, got {seed!r}")
    return int(seed)


def draw_training_seed(rng: np.random.Generator) -> int:
    """An episode that is never a test or validation episode."""
    return next_seed(rng, None, "train")


def next_seed(rng: np.random.Generator, seed: int | None, split: str | None) -> int:
    """The episode that a reset begins. A seed outside the split is counted from the split's first."""
    seeds = SPLITS[split or "train"]
    if seed is None:
        return int(rng.integers(seeds.start, seeds.stop))
    return int(seed) if split is None or int(seed) in seeds else seeds[int(seed) % len(seeds)]


def seed_of(rng: np.random.Generator) -> int:
    """The seed from which an episode's generator was made."""
    sequence: Any = rng.bit_generator.seed_seq
    return int(sequence.entropy)


def mixture_rng(seed: int) -> np.random.Generator:
    """The random numbers that choose an episode's parameters, independent of those that then generate it."""
    return np.random.default_rng(np.random.SeedSequence(check_seed(seed), spawn_key=(1,)))


def policy_rng(seed: int) -> np.random.Generator:
    """A policy's random numbers, independent of those that generated the instance of the same seed."""
    return np.random.default_rng(np.random.SeedSequence(check_seed(seed), spawn_key=(0,)))


def window_rng(seed: int, number: int) -> np.random.Generator:
    """The random numbers of a later window of an endless stream."""
    return np.random.default_rng(np.random.SeedSequence(check_seed(seed), spawn_key=(2, number)))
