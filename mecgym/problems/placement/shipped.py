"""What comes with placement besides its code."""

from pathlib import Path

from ...engine.shipped import Shipped

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default", "dynamic", "paper"),
    reordered={"default": "density", "paper": "density", "linear": "linear-density"},
    methods={
        "first-fit": "Takes the nearest station with room.",
    },
)
