"""What the fair rivals of both online problems share: the terms of `prices`, and the verdict of `lookahead`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np

from mecgym.engine.states import Records
from mecgym.schema.arrays import Floats, Ints
from mecgym.schema.fields import Number
from mecgym.schema.files import read_json

Futures: TypeAlias = Annotated[int, Number(minimum=2, maximum=10**5, whole=True)]
"""How many are drawn. A standard error needs two."""
TERMS = Path(__file__).with_name("prices.json")
"""benchmarks/prices.py tunes them on validation seeds."""


def tuned(problem: str, kind: Any) -> Records:
    """As one record of this kind."""
    terms = np.zeros(1, kind)
    for name, value in read_json(TERMS)[problem].items():
        terms[name] = value
    return terms


def after_looking(
    scores: Floats, legal: Ints, outcomes: Callable[[Ints], Floats], choices: int, doubt: float, trust: float
) -> int:
    """The best action, by the `scores` of `prices` and by the `outcomes` (future × action) of playing it on.

    It looks at the best `choices` actions and the last legal one, but only those within `doubt` of the best score. A
    lead in score counts as a guess that is off by about `trust`, and each mean outcome as a measurement with its own
    standard error. With few futures, going by the outcomes alone would be worse than not looking.
    """
    ranked = legal[np.argsort(-scores[legal], kind="stable")]
    actions = np.array(list(dict.fromkeys([*ranked[:choices].tolist(), int(legal[-1])])))
    actions = actions[scores[actions] >= scores[ranked[0]] - doubt]
    if len(actions) == 1 or not trust:
        return int(ranked[0])
    earned = outcomes(actions)
    leads, guess = earned - earned[:, :1], scores[actions] - scores[ranked[0]]
    error = leads.var(axis=0, ddof=1) / len(leads)
    return int(actions[np.argmax(guess + trust**2 / (trust**2 + error) * (leads.mean(axis=0) - guess))])
