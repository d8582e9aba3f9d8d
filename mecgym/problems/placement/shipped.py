"""What comes with placement besides its code."""

from pathlib import Path

from ...engine.shipped import Shipped

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default", "dynamic", "paper"),
    methods={
        "oracle": "Annealing, then the whole mixed-integer program in HiGHS, warm-started by rounding its relaxation "
        "step by step.",
        "spr3": "The paper's Algorithm 1: randomised rounding of the linear relaxation, and the repair of section V.B.",
        "greedy": "The paper's baseline: places services as if only storage were scarce, and routes to the nearest "
        "replica.",
        "first-fit": "Takes the nearest station with room.",
    },
)
