"""What comes with online placement besides its code."""

from pathlib import Path

from ...engine.shipped import Shipped

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default", "hidden"),
    methods={
        "first-fit": "Takes the nearest station with room.",
    },
)
