"""Where a run goes, without overwriting another."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from mecgym.bench.pools import POOL_FILE, read_seeds
from mecgym.policies.stored import AGENT_FILE, MODEL_FILE
from mecgym.schema.errors import InputError

from ..checkpoint import CHECKPOINT_FILE


def check_folder(folder: Path, resume: bool, seeds: Sequence[int] | None) -> None:
    """Raise unless a single run, or else one of these `seeds`, may be written here. A resumed one may gain seeds."""
    single, pooled = (folder / CHECKPOINT_FILE).exists(), (folder / POOL_FILE).exists()
    if not resume and (single or pooled):
        raise InputError(f"{folder}: holds an earlier run; resume it, or choose another folder")
    if not single and any((folder / name).exists() for name in (AGENT_FILE, MODEL_FILE)):
        raise InputError(f"{folder}: holds an agent but no checkpoint; choose another folder")
    if single and seeds is not None:
        raise InputError(f"{folder}: holds a single run; resume it without seeds, or choose another folder")
    if pooled and not set(earlier := read_seeds(folder)) <= set(seeds or ()):
        raise InputError(
            f"{folder}: holds a run of several seeds; resume it with --seed {min(earlier)} --seeds {len(earlier)}, "
            "or with more seeds"
        )
