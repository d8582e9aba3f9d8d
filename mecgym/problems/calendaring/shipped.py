"""What comes with calendaring besides its code."""

from pathlib import Path

from ...engine.shipped import Predecessor, Shipped
from .features import FEATURES

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default", "dynamic", "paper"),
    methods={
        "first-fit": "Takes the earliest start and the nearest route with room, even at a loss.",
    },
    predecessor=Predecessor(features=tuple(FEATURES), order="worth", ranking=(1, "link_left", "extra_cost")),
)
