"""What comes with profit besides its code."""

from pathlib import Path

from ...engine.shipped import Shipped

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default", "dynamic", "large"),
    methods={
        "oracle": "Lagrangian prices, annealing and a mixed-integer program. Its bound holds whatever the delay split.",
        "gbd": "The paper's Algorithm 1: generalized Benders decomposition.",
        "non-cooperative": "The paper's baseline in which each station serves only its own requests, without the "
        "cloud.",
        "alternating": "The paper's baseline that optimises the real and the integer variables in turn.",
        "cspr": "The paper's baseline that relaxes, rounds to the nearest, and routes again.",
        "spr3": "The paper's baseline that places and routes at random by the relaxation's values, and drops what "
        "breaks a limit.",
        "first-fit": "Tries the station itself, then its neighbours, then the cloud.",
    },
)
