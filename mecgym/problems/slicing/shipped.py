"""What comes with slicing besides its code."""

from pathlib import Path

from ...engine.shipped import Shipped

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default", "dynamic", "large"),
    methods={
        "first-fit": "Takes the nearest node with room, and then the lowest legal levels.",
    },
)
