"""Figure 13: the heuristics' computing times."""

from __future__ import annotations

from ...claims import timed
from ...declarations import Experiment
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


FIGURE_13 = Experiment(
    "figure-13",
    "computing time",
    "network",
    _GRAPHS | {"Città Studi": CITY},
    HEURISTICS,
    [("seconds",)],
    [
        timed("Greedy is the fastest, then NESF, then Greedy-Fair", "in this order"),
        timed("NESF's time varies the least, then Greedy's, then Greedy-Fair's", "in this order"),
        timed("The slowest heuristic on the near-tree 50N50E", "under 10 s"),
        timed("NESF's time on its slowest network", "about 100 s at most"),
        timed("NESF's time on 10N20E", "about 1 s"),
        nesf_is_best(),
    ],
    episodes=EPISODES,
    time_limit=UNHURRIED,
    log=True,
    quick={"points": _GRAPHS, "episodes": 2},
)
