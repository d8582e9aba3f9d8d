"""The requests of many episodes as one distribution, and its percentiles with their intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.metrics import Distribution
from ..schema.arrays import Floats
from .statistics import ratio_interval

SERVED_SHARE = "served_share"
OF_ALL = {"p50": 50, "p95": 95, "p99": 99}
"""The percentiles over all requests, in which those that are not served rank last."""
OF_SERVED = {f"{name}_of_served": percent for name, percent in OF_ALL.items()}
STATISTICS = (SERVED_SHARE, *OF_ALL, *OF_SERVED)
_STEPS = 1000


class Estimate(NamedTuple):
    """A percentile or a limit is infinite where too few requests are served to reach it."""

    value: float
    interval: list[float] | None


def pooled(parts: Sequence[Distribution]) -> Distribution:
    values = np.concatenate([part.values for part in parts])
    return Distribution(values, np.concatenate([part.weights for part in parts]))


def with_failures(episodes: Sequence[Distribution | None]) -> list[Distribution]:
    """A failed episode, which is None, counts as one of average size in which no request is served.

    Leaving it out would reward a policy for failing on the hard instances.
    """
    sizes = [episode.weights.sum() for episode in episodes if episode is not None]
    unserved = Distribution([np.inf], [np.mean(sizes) if sizes else 1.0])
    return [unserved if episode is None else episode for episode in episodes]


def estimates(episodes: Sequence[Distribution], training_seeds: int) -> dict[str, Estimate]:
    """Those of `STATISTICS` that have any requests to go by. The first training seed's episodes come first."""
    if not any(len(episode.values) for episode in episodes):
        return {}
    served = [episode.served() for episode in episodes]
    statistics = {SERVED_SHARE: _share_up_to(float(np.finfo(np.float64).max), episodes, training_seeds)}
    statistics |= _percentiles(OF_ALL, episodes, training_seeds)
    if statistics[SERVED_SHARE].value > 0:
        statistics |= _percentiles(OF_SERVED, served, training_seeds)
    return statistics


def _share_up_to(limit: float, episodes: Sequence[Distribution], training_seeds: int) -> Estimate:
    parts = np.array([episode.weights[episode.values <= limit].sum() for episode in episodes])
    sizes = np.array([episode.weights.sum() for episode in episodes])
    limits = ratio_interval(parts.reshape(training_seeds, -1), sizes.reshape(training_seeds, -1))
    return Estimate(float(parts.sum() / sizes.sum()), limits)


def _percentiles(
    percents: Mapping[str, int], episodes: Sequence[Distribution], training_seeds: int
) -> dict[str, Estimate]:
    """The requests of one episode are not independent, so each interval is Woodruff's.

    That is the interval of the share of requests up to the percentile, with the episode as the unit, read back through
    the pooled CDF.
    """
    whole = pooled(episodes)
    percentiles = {}
    for name, percent in percents.items():
        value = whole.percentile(percent)
        share, limits = _share_up_to(value, episodes, training_seeds)
        if limits is None or value == whole.values[-1]:  # unserved, or the highest seen, so nothing bounds it
            percentiles[name] = Estimate(value, None)
            continue
        margin = 100 * (limits[1] - share)
        lowest, highest = max(percent - margin, 0), min(percent + margin, 100)
        percentiles[name] = Estimate(value, [whole.percentile(lowest), whole.percentile(highest)])
    return percentiles


def cdf_steps(distribution: Distribution) -> tuple[Floats, Floats]:
    """The values at which the CDF rises, and the shares that it reaches there. It ends at the share that is served.

    Of several steps within a thousandth of the requests, only the first and the last are kept.
    """
    served = np.isfinite(distribution.values)
    values, shares = distribution.values[served], distribution.cdf()[served]
    level = np.floor(shares * _STEPS)
    kept = (np.diff(level, prepend=-1) > 0) | (np.diff(level, append=np.inf) > 0)
    return values[kept], shares[kept]
