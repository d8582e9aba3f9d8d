"""What comes with calendaring besides its code."""

from pathlib import Path

from ...engine.shipped import Predecessor, Shipped
from .features import FEATURES

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default", "dynamic", "paper"),
    methods={
        "oracle": "Annealing and mixed-integer programs, with a Lagrangian bound on the whole model.",
        "sfs": "The paper's Algorithms 1 to 3: Sequential Fixing and Scheduling, one request after another.",
        "greedy": "The paper's Algorithms 4 and 5: the highest revenue first, on the nearest nodes.",
        "admm": "The paper's Algorithm 6: the nodes agree on each request by ADMM, and we repair what they leave "
        "unsettled.",
        "online": "In each slot with arrivals, re-optimises the new requests and those not yet started. It is not "
        "from the paper.",
        "prices": "For requests that arrive online: books what earns most beyond the prices of what it holds. It is "
        "not from the paper.",
        "lookahead": "Checks the close choices of `prices` by playing it on in drawn futures. It is not from the "
        "paper.",
        "first-fit": "Takes the earliest start and the nearest route with room, even at a loss.",
    },
    predecessor=Predecessor(features=tuple(FEATURES), order="worth", ranking=(1, "link_left", "extra_cost")),
)
