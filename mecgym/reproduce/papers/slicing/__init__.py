"""Section 6 of the slicing paper. The figures' axes are not in its text, so some ranges are our choice."""

from ...claims import Claim
from ...declarations import Paper
from .city import FIGURE_7, FIGURES_11_AND_12, TABLE_5
from .figure_10 import FIGURE_10
from .figure_13 import FIGURE_13
from .optimum import FIGURE_8, TABLES_6_AND_7

PAPER = Paper(
    "Xiang, Elias, Martignon and Di Nitto, "
    '"Joint Planning of Network Slicing and Mobile Edge Computing: Models and Algorithms"',
    [*FIGURE_7, *FIGURE_8, *FIGURE_10, *FIGURES_11_AND_12, FIGURE_13, TABLE_5, *TABLES_6_AND_7],
    [
        Claim(
            "The optimum of 10N20E takes far longer than any heuristic",
            "35,724 to 581,077 s, against about 1 s",
            cause="Those are SCIP's times on a formulation in an appendix that we did not have; our oracle differs.",
        ),
        Claim(
            "The other random networks, and 10N20E's other parameters, have the trends that are shown",
            "a supplement",
            cause="The paper leaves those curves to a supplement that we did not have, and we do not run them. "
            "figure-13 compares the heuristics on each network at one setting.",
        ),
    ],
    [
        "Rates have the paper's noise (σ = 0.1 on each), except in figure 8 and Tables 6 and 7. An objective must be "
        "within 5% of the published one, and in Tables 6 and 7 within 0.05%; a gain within a quarter.",
        "The paper does not say when Greedy's nodes are full. Our `fill` of 0.75 was chosen partly because it gives "
        "the published 10.84 without noise, so the claims that depend on it are marked as fitted.",
        "The optimum is the oracle's best plan; quick mode's time limit can end its search before the proof.",
        "The curves leave out episodes without a plan, which the CSV files count as `failed`.",
        "The text gives figure 7 no ranges and no weight. We take those of figure 10, whose trends it is said to have.",
        "The text does not name the panels of figure 11. We draw T + wJ, T and J with w = 0.1, and read the cost "
        "that rises in the third as J.",
        "`replan` stands for both ∘NESF and M∘NESF. It keeps the routing, and chooses levels and slices again.",
        "On 10N20E our NESF has the paper's plan at 36 Gb/s, and better ones at 35 and 40.",
    ],
    quick_episodes=1,
)
