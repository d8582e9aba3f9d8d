"""What comes with online offloading besides its code."""

from pathlib import Path

from ...engine.shipped import Shipped

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default",),
    methods={
        "oracle": "The best plan that annealing finds in hindsight, with a Lagrangian bound.",
        "all-local": "Computes every task on its device.",
        "all-edge": "Sends every task to the server in range at which it costs least.",
        "earliest-finish": "Takes the choice at which the task itself costs least.",
        "lyapunov": "Drift plus penalty: weighs the task's own cost against the queues that it lengthens.",
        "least-added-cost": "Takes the choice with the least added cost, and so the highest reward.",
        "prices": "Takes the least added cost, with prices for what the task leaves to later ones.",
        "lookahead": "Checks the close choices of `prices` by playing it on in drawn futures.",
        "pretrained-team": "The devices as agents, which share one small trained network.",
        "first-fit": "Takes the server with the fastest uplink.",
    },
)
