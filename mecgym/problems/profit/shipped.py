"""What comes with profit besides its code."""

from pathlib import Path

from ...engine.shipped import Shipped

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default", "dynamic", "large"),
    methods={
        "first-fit": "Tries the station itself, then its neighbours, then the cloud.",
    },
)
