"""Section V of the qoe paper. Most of the figures' axes are not in its text, so their ranges are our choice."""

from ...claims import Claim
from ...declarations import Paper
from .centralised import CENTRALISED, HAS_NLP
from .decentralised import DECENTRALISED

_UNCHECKED = [
    Claim(
        "The absolute gains in figures 4-14, apart from 7(a)",
        "plots only",
        cause="Our copy of the paper's text has only that figure's axis, so we compare rankings and ratios.",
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
        "The paper's text gives 40 GB, 100 GHz and α = 0.2 as points of figures 5-7, and the other points are ours. "
        "The three networks of a seed share their services and their first servers.",
        "The energy coefficient K is 1e-26. With the paper's 0.18e-12 in SI units, α cannot change the transmit power.",
        "Figure 8 shows the shares of delay and energy that are saved, where the paper has totals.",
        "Figures 11-13 compare each server's gain with its gain under the centralised Most-Caching, whose iterations "
        "are those of Algorithm 1.",
        "The NLP solver is slow, so it has an experiment of its own (figures-4-7), with one instance at each point and "
        "500 iterations in each stage. In quick mode those instances are small, and figure 9 leaves the solver out."
        if HAS_NLP
        else "The NLP solver is left out, since it needs the `nlp` extra.",
    ],
    quick_episodes=1,
    one_instance=True,
)
