"""What comes with slicing besides its code."""

from pathlib import Path

from ...engine.shipped import Shipped

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default", "dynamic", "large"),
    methods={
        "oracle": "Annealing, in turns with branch and bound over all levels, splits, nodes and paths.",
        "nesf": "The paper's Algorithms 1 to 3: Neighbor Exploration and Sequential Fixing.",
        "greedy": "The paper's baseline in which each ingress node fills itself and then the nearest nodes, strictest"
        " types first.",
        "greedy-fair": "The paper's baseline that opens as many nodes as the budget covers at the mean level, and "
        "spreads each flow.",
        "replan": "Section 6.5.8 of the paper: keeps the last period's routing, and chooses the levels again.",
        "first-fit": "Takes the nearest node with room, and then the lowest legal levels.",
    },
)
