"""Train an agent by reinforcement learning, and save it for bench and solve."""

from __future__ import annotations

import argparse
import json
import shlex
from typing import Any

from ..episodes.source import scenario_flag
from ..schema.assignments import assignments
from ..schema.errors import InputError, load_attribute, needs_extra
from .arguments import add_amendments, add_examples, add_features, add_figures, add_scenario, scenario_of
from .output import Outcome, facts, progress_bars

_EXAMPLES = """\
examples:
  Train for one minute, and compare the agent with the paper's algorithm:
    mecgym train placement --time-limit 60 --out runs/mine
    mecgym bench placement --policies runs/mine,spr3 --against spr3

  Train five seeds, two at a time. bench pools them into one row:
    mecgym train placement --seeds 5 --jobs 2 --steps 3000000 --out runs/five
    mecgym bench placement --suite standard --policies runs/five,rule --against rule

  Continue that run after Ctrl-C or a crash:
    mecgym train placement --seeds 5 --jobs 2 --steps 3000000 --out runs/five --resume

  Train stable-baselines3's DQN with a larger network, and with four actions in the flat environment:
    mecgym train placement --algorithm dqn --setting stock.policy_kwargs.net_arch=[128,128] --choices 4

  Train your own network on instances of varied size and load:
    mecgym train placement --model own_network:Attention --set mixture=0.15 --time-limit 60
"""
_FLAT_ARGUMENTS = ("action", "reward", "baseline", "choices")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_examples(parser, _EXAMPLES)
    add_scenario(parser)
    add_amendments(parser)
    add_features(parser)
    add_figures(parser)
    _add_learning(parser.add_argument_group("the algorithm"))
    _add_flat_environment(parser.add_argument_group("the flat environment, in which ppo, dqn, a2c and sac learn"))
    _add_run(parser.add_argument_group("the run"))


def _add_learning(group: Any) -> None:
    group.add_argument(
        "--algorithm",
        metavar="NAME",
        help="group-ppo (the default), rollouts, or stable-baselines3's ppo, dqn, a2c or sac",
    )
    group.add_argument(
        "--model",
        metavar="MODULE:CLASS",
        help="let group-ppo train your own network, which is made as Class(observation_space); graph and "
        "graph+features name mecgym's graph networks",
    )
    group.add_argument("--config", metavar="TOML", help="read hyperparameters and other settings from this file")
    group.add_argument(
        "--setting",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one setting of that file, as in stock.batch_size=64 or group-ppo.units=64; may be repeated",
    )


def _add_flat_environment(group: Any) -> None:
    group.add_argument(
        "--action", metavar="KIND", help="discrete picks an action index, and box gives a score for each (as sac does)"
    )
    group.add_argument(
        "--reward", metavar="KIND", help="advantage pays the lead over a baseline, and objective pays the plain reward"
    )
    group.add_argument("--baseline", metavar="POLICY", help="measure the advantage against this policy (default: rule)")
    group.add_argument("--choices", type=int, metavar="N", help="list N candidates at each step")


def _add_run(group: Any) -> None:
    group.add_argument(
        "--steps", type=int, metavar="N", help="train for N environment steps; such a run is repeatable from its seed"
    )
    group.add_argument(
        "--time-limit", type=float, metavar="S", help="train for S seconds; the schedules then follow the clock"
    )
    group.add_argument("--seed", type=int, default=0, metavar="N", help="the training seed (default: 0)")
    group.add_argument("--seeds", type=int, metavar="N", help="train N seeds from --seed on, each in a subfolder")
    group.add_argument("--jobs", type=int, default=1, metavar="N", help="train N of those seeds at a time (default: 1)")
    group.add_argument("--ray", metavar="ADDRESS", help="train those seeds on a Ray cluster")
    group.add_argument("--out", metavar="DIR", help="write the run to this folder (default: a new one in runs/)")
    group.add_argument("--resume", action="store_true", help="continue from the checkpoint in --out, if it has one")


def _flat_assignments(arguments: argparse.Namespace) -> list[str]:
    values = {name: getattr(arguments, name) for name in _FLAT_ARGUMENTS}
    return [f"stock.{name}={json.dumps(value)}" for name, value in values.items() if value is not None]


def _settings_of(texts: list[str]) -> dict[str, Any]:
    """From assignments such as stock.batch_size=64 to nested tables."""
    settings: dict[str, Any] = {}
    for key, value in assignments(texts).items():
        *outer_names, name = key.split(".")
        table = settings
        for outer in outer_names:
            table = table.setdefault(outer, {})
            if not isinstance(table, dict):
                raise InputError(f"--setting {key}: {outer} already has a value, so it cannot be a table")
        table[name] = value
    return settings


def run(arguments: argparse.Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    settings = _settings_of(arguments.setting + _flat_assignments(arguments))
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
            settings=settings,
            out=arguments.out,
            resume=arguments.resume,
            figures=arguments.figures,
            progress=progress,
            **scenario,
        )
    returns = {f"your agent ({name})": value for name, value in summary["stages"].items()} | summary["baselines"]
    policy = summary["agent"] + (f"+model={arguments.model}" if ":" in (arguments.model or "") else "")
    flags = [
        word
        for name, value in scenario.items()
        if name not in ("mixture", "features", "order", "endless")
        for word in scenario_flag(name, value)
    ]
    runs = summary.get("seeds", ())
    returns |= {f"seed {run['seed']}": run["validation_return"] for run in runs}
    which = "bench pools the best checkpoint of each seed" if runs else "the checkpoint with the best validation return"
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
