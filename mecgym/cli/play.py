"""Animate an episode as a GIF or an MP4, for one policy or for two side by side."""

from __future__ import annotations

import argparse

from ..engine.seeds import seed_in
from ..episodes.source import Source
from ..schema.errors import InputError, in_field
from ..schema.fields import Number
from .arguments import POLICY_HELP, add_amendments, add_examples, add_scenario, add_split, add_time_limit, scenario_of
from .output import Outcome, facts, finite, progress_bars

_FRAMES = {1: 40, 2: 24}  # by the number of policies

_EXAMPLES = """\
examples:
  Watch the pretrained agent, step by step:
    mecgym play placement --policy pretrained --out placement.gif

  Show your own agent beside the paper's algorithm, on the same instance:
    mecgym play placement --policy runs/mine,spr3 --seed 3 --out versus.gif

  Write an episode of six periods as a video, which needs the extra "video":
    mecgym play qoe --preset dynamic --policy pretrained --frames 90 --out qoe.mp4

A heuristic or a solver decides a whole period at once. Its frames show the steps that best follow its plan,
and then the plan itself.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    add_scenario(parser)
    add_amendments(parser)
    parser.add_argument(
        "--policy", action="append", required=True, metavar="A[,B]", help=f"{POLICY_HELP}; name two to compare them"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="the seed of the episode and of the policies (default: 0)"
    )
    add_split(parser)
    add_time_limit(parser)
    parser.add_argument(
        "--frames",
        type=int,
        metavar="N",
        help=f"draw at most N frames, evenly spaced (default: {_FRAMES[1]}, and {_FRAMES[2]} for two policies)",
    )
    parser.add_argument("--out", required=True, metavar="FILE", help="the animation's file, which ends in .gif or .mp4")


def run(arguments: argparse.Namespace) -> Outcome:
    from ..bench.players import rows_of
    from ..drawing.animation import Animation
    from ..drawing.figures import viewer_of
    from ..drawing.movies import check_movie, save_movie
    from .replay import moments, record

    names = [name.strip() for listed in arguments.policy for name in listed.split(",") if name.strip()]
    if len(names) not in _FRAMES:
        raise InputError(f"policy: name one or two policies, got {len(names)}")
    with in_field("frames"):
        given = _FRAMES[len(names)] if arguments.frames is None else arguments.frames
        most = Number(minimum=1, maximum=1000, whole=True).convert(given)
    seed = seed_in(arguments.split, arguments.seed)
    check_movie(arguments.out)
    source = Source(arguments.problem, **scenario_of(arguments))
    viewer_of(source.problem)
    # A run with several training seeds is shown by its first.
    policies = [row.players[0] for row in rows_of(source, names, arguments.time_limit).values()]
    with progress_bars() as progress:
        recordings = {}
        for done, policy in enumerate(policies):
            progress("running", done, len(policies))
            recordings[policy.name] = record(source, policy, seed)
        progress("running", len(policies), len(policies))
        shown = dict(zip(recordings, moments(list(recordings.values()), most), strict=True))
        animation = Animation(source.problem, shown)
        save_movie(animation, arguments.out, lambda done: progress("drawing", done, len(animation)))

    results = [
        {"policy": name, "return": finite(recording.episode_return), "failures": recording.failures}
        for name, recording in recordings.items()
    ]
    data = {"problem": source.problem.name, "preset": arguments.preset, "seed": seed, "out": arguments.out}
    returns = "\n".join(f"{recording.episode_return:<10.6g} {name}" for name, recording in recordings.items())
    failures = "\n".join(
        f"{name}, {failure}" for name, recording in recordings.items() for failure in recording.failures
    )
    text = facts(
        {"return": returns, "failures": failures or None, "wrote": f"{arguments.out}, {len(animation)} frames"}
    )
    return Outcome(data | {"frames": len(animation), "results": results}, text, int(bool(failures)))
