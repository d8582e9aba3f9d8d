"""Write docs/pictures: each problem's picture of the pretrained agent's plan, and the README's animation."""

import sys
from pathlib import Path

from PIL import Image

import mecgym
from mecgym.cli import main
from mecgym.cli.replay import record
from mecgym.drawing.figures import picture, pixels
from mecgym.drawing.movies import palette_of
from mecgym.episodes.source import Source
from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN
from mecgym.schema.files import atomic_write

FOLDER = Path(__file__).parent.parent / "docs" / "pictures"

if __name__ == "__main__":
    for name in sys.argv[1:] or BUILT_IN:
        (period,) = record(Source(name, "default"), mecgym.make_policy(name, "pretrained"), seed=0).periods
        instance, plan = period.instance, period.plan
        drawn = pixels(picture(get_problem(name), instance, plan))
        image = Image.fromarray(drawn).quantize(palette=palette_of(drawn), dither=Image.Dither.NONE)  # far smaller
        with atomic_write(FOLDER / f"{name}.png") as file:
            image.save(file, "PNG", optimize=True)
        print(f"{name}.png: objective {mecgym.evaluate(instance, plan).objective:.6g}")
        if name == "placement":
            main(["play", name, "--policy", "first-fit,pretrained", "--out", str(FOLDER / f"{name}.gif")])
