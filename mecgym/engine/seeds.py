"""Seeds: which instances are for testing, validation and training, and the streams that a seed gives."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..schema.errors import InputError, unknown

TEST_SEEDS = range(0, 1_000_000)
VALIDATION_SEEDS = range(1_000_000, 2_000_000)
TRAINING_SEEDS = range(2_000_000, 2**53)
SPLITS = {"train": TRAINING_SEEDS, "validation": VALIDATION_SEEDS, "test": TEST_SEEDS}

_POLICY_KEY = 2**32 - 1  # far above the keys that `Generator.spawn` hands out


def check_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: must be a whole number that is not negative, got {seed!r}")
    return int(seed)


def draw_training_seed(rng: np.random.Generator) -> int:
    """An episode that is never a test or validation episode."""
    return next_seed(rng, None, "train")


def check_split(split: object) -> str:
    if not isinstance(split, str) or split not in SPLITS:
        raise unknown("split", split, SPLITS)
    return split


def seed_in(split: str, seed: int) -> int:
    """The episode that a user's seed stands for. A seed outside the split is counted from the split's first."""
    seeds, seed = SPLITS[check_split(split)], check_seed(seed)
    return seed if seed in seeds else seeds[seed % len(seeds)]


def split_of(seed: int) -> str:
    return next(split for split, seeds in SPLITS.items() if seed in seeds)


def next_seed(rng: np.random.Generator, seed: int | None, split: str) -> int:
    """The episode that a reset begins."""
    if seed is None:
        return int(rng.integers(SPLITS[split].start, SPLITS[split].stop))
    return seed_in(split, seed)


def seed_of(rng: np.random.Generator) -> int:
    """The seed from which an episode's generator was made. Each sample that a policy draws gets a new one."""
    sequence: Any = rng.bit_generator.seed_seq
    if sequence.spawn_key[:1] == (_POLICY_KEY,):
        return draw_training_seed(rng)
    return int(sequence.entropy)


def mixture_rng(seed: int) -> np.random.Generator:
    """The random numbers that choose an episode's parameters, independent of those that then generate it."""
    return np.random.default_rng(np.random.SeedSequence(check_seed(seed), spawn_key=(1,)))


def policy_rng(seed: int) -> np.random.Generator:
    """A policy's random numbers. They follow from the seed, but share no entropy with the episode of that seed."""
    (entropy,) = np.random.SeedSequence(check_seed(seed), spawn_key=(_POLICY_KEY,)).generate_state(1, np.uint64)
    return np.random.default_rng(np.random.SeedSequence(int(entropy), spawn_key=(_POLICY_KEY,)))


def planner_seeds(seed: int) -> np.random.Generator:
    """It draws the whole numbers that a planner gets as its argument `seed`, and is itself handed to nobody."""
    return np.random.default_rng(np.random.SeedSequence(check_seed(seed), spawn_key=(0,)))


def window_rng(seed: int, number: int) -> np.random.Generator:
    """The random numbers of a later window of an endless stream."""
    return np.random.default_rng(np.random.SeedSequence(check_seed(seed), spawn_key=(2, number)))
