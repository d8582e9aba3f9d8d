"""Section 6 of the calendaring paper. The text gives no ranges for figures 6 and 12, so they get the others'."""

from ...claims import Claim
from ...declarations import Paper
from .figures import FIGURES
from .tables import TABLES

PAPER = Paper(
    "Xiang, Elias, Martignon and Di Nitto, "
    '"Resource Calendaring for Mobile Edge Computing: Centralized and Decentralized Optimization Approaches"',
    [*FIGURES, *TABLES],
    [
        Claim(
            "The computing times in seconds of Tables 7 to 9",
            "1.3 to 8,144 s",
            cause="They are SCIP's on the quadratic model. We solve linear programs over columns, or list them.",
        ),
        Claim(
            "Spread over the edge nodes, ADMM would take about as long as SFS on 30N50E30R",
            "884 to 1,086 s",
            cause="It is the paper's estimate, a time on 20 cores divided by 7.5. Our ADMM runs in one process.",
        ),
        Claim(
            "The profits of figures 6 and 12 move in steps, and Greedy's in figure 7a falls smoothly",
            "the curves' shapes",
            cause="The paper gives no measure of either.",
        ),
        Claim(
            "ADMM's weights and its rule for the penalty make it converge fast",
            "sections 5 and 5.5",
            cause="The paper shows no run without them. Ours often cycles even with them: see Table 8.",
        ),
    ],
    [
        "Requests are those of Table 5, with noise on the rates and a random split. The paper also says that it "
        "draws sources and times uniformly, revenues from 100 to 300 and mean rates from 30 to 50 Gb/s. We follow "
        "Table 6, which builds each scenario from the rows of Table 5.",
        "It gives neither the slot length nor the split's distribution. We chose 0.1 s and exponential weights, and "
        "0.043 s for CittàStudi6R. Only 5N5E3R was held out, so all claims on the other networks are marked as fitted.",
        "The paper averages 50 instances, and so does the full mode. Quick mode runs one, at three or four points.",
        "A profit must be within 5% of the published one (10% for figure 6's round numbers), and a gain within a "
        "quarter. Costs are only a few percent of the revenue, so a matching profit says little about them.",
        "Our ADMM often cycles, and its profits then rest on a repair that is not in the paper. "
        "`agreed_before_repair` is the share of requests on which its nodes had agreed by themselves.",
        "Quick mode stops ADMM after 200 iterations in figure 12 and Table 9, and after the usual 1000 elsewhere.",
        "The optimum is the oracle's best plan within its time limit. Its time for Table 8 is drawn in figure 6.",
        "All algorithms use the 5 nodes around each source, as section 6.3.3 says of the paper's experiments.",
    ],
    quick_episodes=1,
)
