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
    Claim(
        "The decentralised algorithm converges sooner than Most-Caching, whose gain drops on the way",
        "sooner",
        cause="The paper does not describe a decentralised Most-Caching. Ours is centralised and has no rounds.",
    ),
]
if not HAS_NLP:
    _UNCHECKED.append(
        Claim("Two-stage's gain over the NLP solver", "up to 18%", cause="It needs mecgym's `nlp` extra.")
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
        "Figure 8's joules are huge, since we take the paper's energy coefficient in SI units.",
        "Figures 11-13 set each server against its gain under the centralised Most-Caching.",
        "The NLP solver is slow, so it plays one point of each figure, and in quick mode only a small figure 6a."
        if HAS_NLP
        else "The NLP solver is left out, since it needs the `nlp` extra.",
    ],
    quick_episodes=1,
    one_instance=True,
)
