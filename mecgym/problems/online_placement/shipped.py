"""What comes with online placement besides its code."""

from pathlib import Path

from ...engine.shipped import Shipped

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default",),
    methods={
        "oracle": "The best plan in hindsight: annealing over the whole episode, guided by the linear relaxation.",
        "prices": "Takes the station where a request earns most beyond the prices of what it uses, if there is one.",
        "lookahead": "Checks the close choices of `prices` by playing it on in drawn futures.",
        "first-fit": "Takes the nearest station with room.",
    },
)
