"""Whether this NumPy turns a seed into the random numbers from which the published instances were made.

NumPy fixes the bits that a seed gives, but a new version may change how `Generator`'s methods use them.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

_DRAWS = 1000

# Each method that a generator calls, in the form in which it does, and the fingerprint of its draws.
_METHODS: dict[str, tuple[Callable[[np.random.Generator], Any], float]] = {
    "random": (lambda rng: rng.random((2, _DRAWS // 2)), 250.85722415801587),
    "uniform": (lambda rng: rng.uniform(0.5, 1.5, _DRAWS), 501.10722415801575),
    "normal": (lambda rng: rng.normal(1.0, 0.5, _DRAWS), 494.14141721570076),
    "lognormal": (lambda rng: rng.lognormal(0.0, 0.5, _DRAWS), 560.6397691650358),
    "standard_exponential": (lambda rng: rng.standard_exponential(_DRAWS), 505.1123169019842),
    "integers": (lambda rng: rng.integers(7, size=_DRAWS), 1550.7188654889703),
    "poisson": (lambda rng: rng.poisson([0.5, 40.0] * (_DRAWS // 2)), 10029.393815023735),
    "permutation": (lambda rng: rng.permutation(_DRAWS), 247414.94552971993),
    "choice": (lambda rng: rng.choice(4, _DRAWS, p=[0.125, 0.5, 0.125, 0.25]), 752.3994388366866),
}


class StreamWarning(UserWarning):
    """A seed gives other instances with this NumPy than it does with others."""


def _fingerprint(method: Callable[[np.random.Generator], Any]) -> float:
    """A sum that depends on each draw, on its place, and on how much of the stream the draws have used."""
    rng = np.random.default_rng(2020)
    draws = np.ravel(method(rng))
    return float((draws * np.arange(1.0, len(draws) + 1)).mean() + rng.random())


def check_streams() -> None:
    """Warn if any method draws other numbers. The last digits, which differ between processors, do not count."""
    changed = [
        name
        for name, (method, recorded) in _METHODS.items()
        if not math.isclose(_fingerprint(method), recorded, rel_tol=1e-12)
    ]
    if changed:
        warnings.warn(
            f"NumPy {np.__version__} draws other numbers from a seed than NumPy 2.4 does (in {', '.join(changed)}). "
            "Seeds therefore give other instances, and your figures cannot be compared with published ones for the "
            'same seeds. Run pip install "numpy==2.4.*", or share the instances as files.',
            StreamWarning,
            stacklevel=2,
        )
