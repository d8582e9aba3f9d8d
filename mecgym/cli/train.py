"""Train an agent that bench and solve accept."""

from __future__ import annotations

import argparse
import shlex
from typing import Any

from ..episodes.source import scenario_flag
from ..schema.errors import load_attribute, needs_extra
from .arguments import add_amendments, add_examples, add_features, add_figures, add_scenario, scenario_of
from .output import Outcome, facts, progress_bars

_EXAMPLES = """\
examples:
  One minute of training, and the agent beside the paper's algorithm:
    mecgym train placement --time-limit 60 --out runs/mine
    mecgym bench placement --policies runs/mine,spr3 --against spr3

  Five training seeds, two at a time, which bench pools into one row:
    mecgym train placement --seeds 5 --jobs 2 --steps 3000000 --out runs/five
    mecgym bench placement --suite standard --policies runs/five,rule --against rule

  stable-baselines3's DQN as it comes, on the flat environment:
    mecgym train placement --algorithm dqn --seeds 5 --jobs 2 --out runs/dqn

  Go on after Ctrl-C or a kill:
    mecgym train placement --seeds 5 --jobs 2 --steps 3000000 --out runs/five --resume

  Your own network, on varied instances:
    mecgym train placement --model own_network:Attention --set mixture=0.15 --time-limit 60
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    add_scenario(parser)
    add_amendments(parser)
    add_features(parser)
    add_figures(parser)
    parser.add_argument(
        "--algorithm",
        metavar="NAME",
        help="group-ppo (the default), or stable-baselines3's ppo, dqn, a2c or sac on the flat environment",
    )
    parser.add_argument("--time-limit", type=float, metavar="S", help="seconds of training; the schedules follow it")
    parser.add_argument("--steps", type=int, metavar="N", help="steps of training; such a run is repeatable")
    parser.add_argument(
        "--model",
        metavar="MODULE:CLASS",
        help="graph, graph+features, or your own network, made as Class(observation_space)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument("--seeds", type=int, metavar="N", help="train N seeds from --seed on, each in a subfolder")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes for --seeds (default: 1)")
    parser.add_argument("--ray", metavar="ADDRESS", help="train the seeds on a Ray cluster instead")
    parser.add_argument("--config", metavar="TOML", help="settings that replace the problem's own")
    parser.add_argument("--out", metavar="DIR", help="default: a new folder in runs/")
    parser.add_argument("--resume", action="store_true", help="go on from the checkpoint in --out, if it has one")


def run(arguments: argparse.Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    with needs_extra("train"):
        train = load_attribute("mecgym_train:train")
    with progress_bars() as progress:
        summary = train(
            arguments.problem,
            algorithm=arguments.algorithm,
            steps=arguments.steps,
            time_limit=arguments.time_limit,
            model=arguments.model,
            seed=arguments.seed,
            seeds=arguments.seeds,
            jobs=arguments.jobs,
            ray=arguments.ray,
            config=arguments.config,
            out=arguments.out,
            resume=arguments.resume,
            figures=arguments.figures,
            progress=progress,
            **scenario,
        )
    returns = summary["baselines"] | {f"after {stage}": value for stage, value in summary["stages"].items()}
    policy = summary["agent"] + (f"+model={arguments.model}" if ":" in (arguments.model or "") else "")
    flags = [
        word
        for name, value in scenario.items()
        if name not in ("mixture", "features", "order", "endless")
        for word in scenario_flag(name, value)
    ]
    runs = summary.get("seeds", ())
    returns |= {f"seed {run['seed']}": run["validation_return"] for run in runs}
    which = "the best of each seed, which bench pools" if runs else "the best on validation"
    lines = {
        "validation return": "\n".join(f"{value:<10.6g} {name}" for name, value in returns.items()),
        "agent": f"{summary['agent']} ({which})",
        "trained on": _reward_in_words(summary["trained_on"]),
        "compare it": shlex.join(["mecgym", "bench", arguments.problem, *flags, "--policies", f"{policy},first-fit"]),
        "learning curve": summary["curve"],
    }
    return Outcome(summary, facts(lines))


def _reward_in_words(trained_on: dict[str, Any]) -> str:
    if trained_on["reward"] == "objective":
        return "the objective"
    teacher = ", which is its teacher" if trained_on["teacher"] else ""
    return f"the lead over {trained_on['baseline']}{teacher}"
