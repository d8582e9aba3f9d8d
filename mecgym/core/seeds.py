"""Seeds: which instances are for testing, validation and training, and the streams that a seed gives."""

from __future__ import annotations

from typing import Any

import numpy as np

from .errors import InputError

TEST_SEEDS = range(0, 1_000_000)
VALIDATION_SEEDS = range(1_000_000, 2_000_000)
TRAINING_SEEDS = range(2_000_000, 2**53)


def check_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: must be a whole number that is not negative, got {seed!r}")
    return int(seed)


def draw_training_seed(rng: np.random.Generator) -> int:
    """The instance for a reset without a seed, which is thus never a test or validation instance."""
    return int(rng.integers(TRAINING_SEEDS.start, TRAINING_SEEDS.stop))


def seed_of(rng: np.random.Generator) -> int:
    """The seed from which an episode's generator was made."""
    sequence: Any = rng.bit_generator.seed_seq
    return int(sequence.entropy)


def policy_rng(seed: int) -> np.random.Generator:
    """A policy's random numbers, independent of those that generated the instance of the same seed."""
    return np.random.default_rng(np.random.SeedSequence(check_seed(seed), spawn_key=(0,)))
