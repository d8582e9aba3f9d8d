"""What comes with qoe besides its code."""

from pathlib import Path

from ...engine.shipped import Shipped

SHIPPED = Shipped(
    folder=Path(__file__).parent,
    pretrained=("default", "dynamic"),
    methods={
        "pretrained-team": "The trained team that comes with mecgym: each server chooses what it caches from its own "
        "observation.",
        "oracle": "Annealing and a mixed-integer relaxation propose what to cache, and the paper's Algorithm 1 sizes "
        "the rest.",
        "two-stage": "The paper's Algorithms 1 and 2: solves without storage limits, caches by efficiency, and solves"
        " again.",
        "two-stage-aware": "`two-stage` with gains discounted by the switching times. It is not from the paper.",
        "distributed": "Section IV-A of the paper: each server knows only its own traffic and its neighbours' three "
        "messages.",
        "cost-aware": "Section IV-B of the paper: `distributed` with gains discounted by the switching times.",
        "most-caching": "The paper's baseline that caches the smallest services that no neighbour has, and then sizes"
        " the rest.",
        "random-caching": "The paper's baseline that caches random services, and then sizes the rest.",
        "nlp": "The paper's Algorithm 2 with the solver Ipopt in place of Algorithm 1. It needs the `nlp` extra.",
        "first-fit": "Meets each quota at its own server, and then caches the first candidates that fit.",
    },
)
