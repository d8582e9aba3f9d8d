"""The flags that several commands share."""

from __future__ import annotations

import argparse
from typing import Any

from ..engine.seeds import SPLITS
from ..episodes.instances import DATA_FILES, check_parameters
from ..problems import get_problem, load_instance
from ..registration import BUILT_IN
from ..schema.assignments import assignments
from ..schema.errors import InputError

_FILE_HELP = {
    "topology": "a network",
    "sites": "base stations: a table with latitude and longitude",
    "users": "users: a table with latitude and longitude",
    "trace": "demand or movement over time",
}
_AMENDMENT_HELP = {
    "objective": "f(instance, plan), a number to maximise in place of the problem's objective",
    "constraint": "g(instance, plan), the violations that a plan has besides the problem's own",
    "mask": "h(instance, actions), which of a step's actions stay legal",
}
POLICY_HELP = "a name from mecgym list, module:function, or an agent's file; add options as NAME+KEY=VALUE"


def add_examples(parser: argparse.ArgumentParser, examples: str) -> None:
    """End the help with examples, whose lines stay as they are."""
    parser.epilog, parser.formatter_class = examples, argparse.RawDescriptionHelpFormatter


def add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help=f"{', '.join(BUILT_IN)}, or your own as module:PROBLEM")


def add_files_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--problem", metavar="MODULE:PROBLEM", help="your own problem, if the instance is of that")


def instance_of(arguments: argparse.Namespace) -> Any:
    if arguments.problem is None:
        return load_instance(arguments.instance)
    return get_problem(arguments.problem).instance.load(arguments.instance)


def add_amendments(parser: argparse.ArgumentParser) -> None:
    for name, text in _AMENDMENT_HELP.items():
        parser.add_argument(f"--{name}", metavar="MODULE:FUNCTION", help=text)


def add_features(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--features", metavar="A,B", help='show only these features, or all but some, as in --features="-*_lighter"'
    )


def add_figures(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--figures", choices=("pdf", "svg"), help="also write the plots for a paper's column")


def add_scenario(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    parser.add_argument("--preset", default="default", help="small, default, paper, dynamic, large; see mecgym list")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="a generator parameter; may be repeated"
    )
    for name in DATA_FILES:
        parser.add_argument(f"--{name}", metavar="FILE", help=_FILE_HELP[name])
    parser.add_argument(
        "--columns",
        action="append",
        metavar="ROLE=TITLE",
        help='name the files\' columns and units, as in "time=ts (ms),count=n"; may be repeated',
    )


def add_split(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--split", choices=list(SPLITS), default="train", help="test gives the instances of bench (default: train)"
    )


def add_time_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--time-limit", type=float, metavar="S", help="seconds a period for the planners that search")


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
