"""What comes with qoe besides its code."""

from pathlib import Path

from ...engine.shipped import Shipped

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default", "dynamic"),
    methods={
        "pretrained-team": "The trained team that comes with mecgym: each server chooses what it caches from its own "
        "observation.",
        "first-fit": "Meets each quota at its own server, and then caches the first candidates that fit.",
    },
)
