"""The folder of a run with several training seeds, which `train` writes and `bench` pools into one row."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..schema.errors import InputError
from ..schema.files import PathLike, read_json, write_json

POOL_FILE = "seeds.json"
SUMMARY_FILE = "training.json"
"""A run writes it once it has ended."""
_FORMAT = 1


def seed_folder(folder: PathLike, seed: int) -> Path:
    return Path(folder) / f"seed-{seed}"


def write_seeds(folder: PathLike, seeds: Sequence[int]) -> None:
    write_json(Path(folder) / POOL_FILE, {"format": _FORMAT, "seeds": list(seeds)})


def read_seeds(folder: PathLike) -> list[int]:
    data = read_json(path := Path(folder) / POOL_FILE)
    if data.get("format") != _FORMAT:
        raise InputError(f"{path}: format: must be {_FORMAT}, got {data.get('format')!r}")
    seeds = data.get("seeds")
    whole = isinstance(seeds, list) and all(type(seed) is int and seed >= 0 for seed in seeds)
    if not whole or not seeds or len(set(seeds)) < len(seeds):
        raise InputError(f"{path}: seeds: must be a list of different whole numbers, with at least one")
    return list(seeds)


def finished_seeds(folder: PathLike) -> list[int]:
    """All of the run's seeds. Raises if one is unfinished: neither it nor the others alone stand for the method."""
    seeds = read_seeds(folder)
    if unfinished := [seed for seed in seeds if not (seed_folder(folder, seed) / SUMMARY_FILE).is_file()]:
        raise InputError(
            f"{folder}: the training of seed {unfinished[0]} has not ended; resume it, or name one seed's own folder"
        )
    return seeds
