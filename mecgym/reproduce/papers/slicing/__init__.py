"""Section 6 of the slicing paper. The figures' axes are not in its text, so some ranges are our choice."""

from ...claims import Claim
from ...declarations import Paper
from .city import FIGURES_11_AND_12, TABLE_5
from .figure_10 import FIGURE_10
from .figure_13 import FIGURE_13
from .optimum import FIGURE_8, TABLES_6_AND_7

PAPER = Paper(
    "Xiang, Elias, Martignon and Di Nitto, "
    '"Joint Planning of Network Slicing and Mobile Edge Computing: Models and Algorithms"',
    [*FIGURE_8, *FIGURE_10, *FIGURES_11_AND_12, FIGURE_13, TABLE_5, *TABLES_6_AND_7],
    [
        Claim(
            "The optimum of 10N20E takes far longer than any heuristic",
            "35,724 to 581,077 s, against about 1 s",
            cause="Those are SCIP's times on a formulation in an appendix that we did not have; our oracle differs.",
        ),
        Claim(
            "NESF's objective is smoother in the traffic than those of the greedy heuristics",
            "figure 10g",
            cause="The paper gives no measure of smoothness.",
        ),
        Claim(
            "The other networks and parameters behave like those that are shown",
            "figure 7 and a supplement",
            cause="The text has no figures for them, and we did not have the supplement.",
        ),
    ],
    [
        "Rates have the paper's noise (σ = 0.1 on each), except in figure 8 and Tables 6 and 7. An objective must be "
        "within 5% of the published one, and on 10N20E within 1% (0.05% for an optimum); a gain within a quarter.",
        "The paper does not say when Greedy's nodes are full. Our `fill` of 0.75 was chosen partly because it gives "
        "the published 10.84 without noise, so the claims that depend on it are marked as fitted.",
        "The optimum is the oracle's best plan; quick mode's time limit can end its search before the proof.",
        "The curves leave out episodes without a plan, which the CSV files count as `failed`.",
        "The text does not name the panels of figure 11. We draw T + wJ, T and J with w = 0.1.",
        "`replan` stands for both ∘NESF and M∘NESF. It keeps the routing, and chooses levels and slices again.",
        "On 10N20E our NESF has the paper's plan at 36 Gb/s, and better ones at 35 and 40.",
    ],
    quick_episodes=1,
)
