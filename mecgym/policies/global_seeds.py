"""Users' code that draws from global generators, as stable-baselines3 and PyTorch do, repeats from a policy's seed."""

from __future__ import annotations

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np


@contextmanager
def global_seeds(rng: np.random.Generator) -> Iterator[None]:
    """Seed the generators of Python, NumPy and PyTorch, and afterwards give the user's own states back.

    The numbers that `rng` itself goes on to draw stay the same.
    """
    seed = int(rng.spawn(1)[0].integers(2**32))
    with ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        random.seed(seed)
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        if (torch := sys.modules.get("torch")) is not None:
            on_gpus = torch.cuda.default_generators if torch.cuda.is_initialized() else ()
            for generator in (torch.default_generator, *on_gpus):
                restore.callback(generator.set_state, generator.get_state())
                generator.manual_seed(seed)
        yield
