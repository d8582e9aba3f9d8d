"""The flags that several commands share."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..engine.seeds import SPLITS
from ..episodes.instances import DATA_FILES, check_parameters
from ..problems import get_problem, load_instance
from ..registration import BUILT_IN
from ..schema.assignments import assignments
from ..schema.errors import InputError

_FILE_HELP = {
    "topology": "your own network of nodes and links, for example in GraphML or GML",
    "sites": "your own base stations, as a table with latitude and longitude",
    "users": "your own users, as a table with latitude and longitude",
    "trace": "a table of requests, or of the users' movements, over time",
}
_AMENDMENT_HELP = {
    "objective": "your function f(instance, plan), whose value is maximised instead of the problem's objective",
    "constraint": "your function g(instance, plan), which lists a plan's violations of a further constraint",
    "mask": "your function h(instance, actions), which says for each action whether it stays legal",
}
POLICY_HELP = (
    "a name from mecgym list, your own module:function, or a folder from mecgym train; add options as NAME+KEY=VALUE"
)


def is_named(word: str) -> bool:
    """Whether it has the form NAME=TARGET. A file or folder may have = in its own name."""
    return "=" in word and not Path(word).exists()


def add_examples(parser: argparse.ArgumentParser, examples: str) -> None:
    """End the help with examples, whose lines stay as they are."""
    parser.epilog, parser.formatter_class = examples, argparse.RawDescriptionHelpFormatter


def add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help=f"{', '.join(BUILT_IN)}, or your own as module:PROBLEM")


def add_files_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--problem", metavar="MODULE:PROBLEM", help="the problem, if it is one of your own")


def instance_of(arguments: argparse.Namespace) -> Any:
    if arguments.problem is None:
        return load_instance(arguments.instance)
    return get_problem(arguments.problem).instance.load(arguments.instance)


def add_amendments(parser: argparse.ArgumentParser) -> None:
    for name, text in _AMENDMENT_HELP.items():
        parser.add_argument(f"--{name}", metavar="MODULE:FUNCTION", help=text)


def add_features(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--features",
        metavar="A,B",
        help='for an ablation, show agents only these features; a minus hides some, as in --features="-*_lighter"',
    )


def add_figures(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--figures", choices=("pdf", "svg"), help="also write each plot in this format, as wide as a paper's column"
    )


def add_scenario(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    parser.add_argument(
        "--preset",
        default="default",
        help="a named setting of the problem's parameters, such as small, default or large (see mecgym list PROBLEM)",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one of the preset's parameters; may be repeated",
    )
    for name in DATA_FILES:
        parser.add_argument(f"--{name}", metavar="FILE", help=_FILE_HELP[name])
    parser.add_argument(
        "--columns",
        action="append",
        metavar="ROLE=TITLE",
        help='say which column of your files holds what, as in "time=ts (ms),count=n"; may be repeated',
    )


def add_split(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--split",
        choices=list(SPLITS),
        default="train",
        help="the set of instances that the seed chooses from; bench uses test (default: train)",
    )


def add_time_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--time-limit", type=float, metavar="S", help="the seconds that a solver or a search may take for each period"
    )


def scenario_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `Source`."""
    values = assignments(arguments.set)
    flags = {
        name: value
        for name in (*DATA_FILES, *_AMENDMENT_HELP, "features")
        if (value := getattr(arguments, name, None)) is not None
    }
    if arguments.columns:
        if "columns" in values:
            raise InputError("give --columns or --set columns=, not both")
        values["columns"] = arguments.columns
    check_parameters(arguments.problem, values)
    return {"preset": arguments.preset, **values, **flags}
