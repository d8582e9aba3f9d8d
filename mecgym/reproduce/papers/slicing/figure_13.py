"""Figure 13: the heuristics' computing times."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ....bench.sweeps import Sweep
from ...claims import SLOWER, Claim, at_most
from ...declarations import Experiment
from ...measures import at
from .common import (
    CITY,
    EPISODES,
    HEURISTICS,
    SMALL,
    UNHURRIED,
    nesf_is_best,
    random_graph,
)

_GRAPHS = {
    f"{nodes}N {edges}E": SMALL if nodes == 10 else random_graph(nodes, edges)
    for nodes, edges in ((10, 20), (20, 30), (40, 60), (50, 50), (60, 90), (80, 120), (100, 150))
}


def _ordered(sweep: Sweep, statistic: Callable[[list[float]], Any], order: Sequence[str]) -> float:
    """The least ratio of a policy's figure to that of the one before it. A figure is the mean over the networks."""
    each = np.mean([[statistic(sweep.samples("seconds", p, point)) for p in order] for point in sweep.reports], axis=0)
    return float((each[1:] / each[:-1]).min())


FIGURE_13 = Experiment(
    "figure-13",
    "computing time",
    "network",
    _GRAPHS | {"Città Studi": CITY},
    HEURISTICS,
    [("seconds",)],
    [
        Claim(
            "Greedy is the fastest, then NESF, then Greedy-Fair (mean of the networks; least ratio of neighbours)",
            "above 1",
            lambda s: _ordered(s, np.mean, ("greedy", "nesf", "greedy-fair")),
            SLOWER,
            "{:.3f}",
        ),
        Claim(
            "NESF's time varies the least, then Greedy's, then Greedy-Fair's (mean of the networks; least ratio of "
            "neighbours)",
            "above 1",
            lambda s: _ordered(s, np.std, HEURISTICS),
            SLOWER,
            "{:.2f}",
        ),
        Claim(
            "The slowest heuristic on the near-tree 50N50E",
            "under 10 s",
            lambda s: max(at(s, policy, "50N 50E", "seconds") for policy in HEURISTICS),
            at_most(10),
            "{:.2f} s",
        ),
        Claim(
            "NESF's time on its slowest network",
            "about 100 s at most",
            lambda s: s.mean("seconds", "nesf").max(),
            at_most(100),
            "{:.2f} s",
        ),
        Claim(
            "NESF's time on 10N20E (we ask for at most Table 6's 1.307 s)",
            "about 1 s",
            lambda s: at(s, "nesf", "10N 20E", "seconds"),
            at_most(1.307),
            "{:.2f} s",
        ),
        nesf_is_best(),
    ],
    episodes=EPISODES,
    time_limit=UNHURRIED,
    log=True,
    quick={"points": _GRAPHS, "episodes": 2},
)
