"""Section V of the qoe paper. Most of the figures' axes are not in its text, so their ranges are our choice."""

from ...claims import Claim
from ...declarations import Paper
from .centralised import CENTRALISED, HAS_NLP
from .decentralised import DECENTRALISED

_UNCHECKED = [
    Claim(
        "The absolute gains in figures 4-14",
        "plots only",
        cause="The paper's text does not fix their scale, so we compare rankings and ratios.",
    ),
]
if not HAS_NLP:
    _UNCHECKED.append(
        Claim(
            "The comparison of all four algorithms in figures 4-7", "up to 18%", cause="It needs mecgym's `nlp` extra."
        )
    )

PAPER = Paper(
    "Chu, Jia, Yu, Lui and Lin, "
    '"Joint Service Caching, Resource Allocation and Task Offloading for MEC-Based Networks: '
    'A Multi-Layer Optimization Approach"',
    [*CENTRALISED, *DECENTRALISED],
    _UNCHECKED,
    [
        "In figure 14, generated mobility and drifting popularity replace the paper's taxi and wireless traces. "
        "Each user starts beside a server, and its path loss stays that of 100 to 150 m.",
        "The paper's text gives 40 GB, 100 GHz and α = 0.2 as points of figures 5-7; the other points are ours.",
        "Figure 8 shows shares, since the paper's energy coefficient in SI units gives no real joules.",
        "Figures 11-13 set each server against its gain under the centralised Most-Caching, whose iterations are "
        "those of Algorithm 1.",
        "The NLP solver is slow, so it plays the points of figures 4-7 apart, on one instance each (figures-4-7), "
        "and for 500 iterations in each stage. "
        "In quick mode these are small, and figure 9 is without it."
        if HAS_NLP
        else "The NLP solver is left out, since it needs the `nlp` extra.",
    ],
    quick_episodes=1,
    one_instance=True,
)
