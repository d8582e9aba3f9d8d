"""What comes with online offloading besides its code."""

from pathlib import Path

from ...engine.shipped import Shipped

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default",),
    methods={
        "pretrained-team": "The devices as agents, which share one small trained network.",
        "first-fit": "Takes the server with the fastest uplink.",
    },
)
