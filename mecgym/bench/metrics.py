"""A user's own metrics. They are computed from an episode's plans, so that a stored episode need not run again."""

from __future__ import annotations

import numbers
import traceback
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..engine.metrics import Distribution, Metric
from ..engine.problem import Problem
from ..episodes import Source
from ..schema.errors import InputError, load_users
from ..schema.records import own_copy
from .episode import Played


def own_metrics(problem: Problem, given: Any) -> dict[str, Metric]:
    """From the argument `metrics` of `compare`."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f'metrics: must give each function a name, as in {{"energy": energy}}, got {given!r}')
    taken = [*problem.metrics, *problem.distributions]
    metrics: dict[str, Metric] = {}
    for name, target in given.items():
        _check_name(name, [*taken, *metrics])
        loaded = load_users(f"the metric {name}", target) if isinstance(target, str) else target
        metric = loaded if isinstance(loaded, Metric) else Metric(loaded)
        if not callable(metric.function):
            raise InputError(f"metrics: {name} must be a function f(instance, plan) or a mecgym.Metric, got {loaded!r}")
        metrics[name] = metric
    return metrics


def _check_name(name: Any, taken: list[str]) -> None:
    """Tables show an underscore as a space, and a dot sets a percentile apart, as in delay.p95."""
    if not isinstance(name, str) or not name.strip() or "." in name:
        raise InputError(f"metrics: a name must be a text without a dot, got {name!r}")
    if name.replace("_", " ") in [other.replace("_", " ") for other in taken]:
        raise InputError(f"metrics: there is a metric called {name!r} already, so give yours another name")


def add_own_metrics(source: Source, played: Played, metrics: Mapping[str, Metric]) -> None:
    """Measure an episode's plans. A failed episode has none, and gets no metrics."""
    if not metrics or played.failed:
        return
    periods = played.periods(source)
    for name, metric in metrics.items():
        _check_name(name, [*played.metrics, *played.unmeasured])  # a user's problem need not declare its metrics
        place = f"the metric {name}, for the plan of {played.policy} at seed {played.seed},"
        values = [_value(metric, instance, plan, place) for instance, plan in periods]
        if len(set(map(type, values))) > 1:
            raise InputError(f"{place} gave a number in one period and a value for each request in another")
        played.measure(name, values, metric.total)


def _value(metric: Metric, instance: Any, plan: Any, place: str) -> float | Distribution:
    try:
        answer = metric.function(own_copy(instance), own_copy(plan))
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[:2][-1]  # the user's function, if the call reached it
        raise InputError(
            f"{place} raised {type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"
        ) from error
    if isinstance(answer, Distribution):
        return answer
    if isinstance(answer, np.ndarray | np.generic) and answer.ndim == 0:
        answer = answer.item()
    if isinstance(answer, numbers.Real):
        return float(answer)
    if not isinstance(answer, np.ndarray | list | tuple):
        raise InputError(f"{place} must give a number, an array or a mecgym.Distribution, got {answer!r}")
    try:
        return Distribution(answer)
    except (ValueError, TypeError) as error:
        raise InputError(f"{place} gave an array that cannot be used: {error}") from None
