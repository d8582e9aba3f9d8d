"""The flags that several commands share."""

from __future__ import annotations

import argparse
from typing import Any

from ..core.assignments import assignments
from ..core.errors import InputError
from ..registration import TITLES
from ..source import DATA_FILES, check_parameters

_FILE_HELP = {
    "topology": "a network",
    "sites": "base stations: a table with latitude and longitude",
    "users": "users: a table with latitude and longitude",
    "trace": "demand or movement over time",
}
POLICY_HELP = "a name from mecgym list, module:function, or an agent's file; add options as NAME+KEY=VALUE"


def add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help=", ".join(TITLES))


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


def add_time_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--time-limit", type=float, metavar="S", help="seconds a period for the planners that search")


def scenario_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `Source`."""
    values = assignments(arguments.set)
    files = {name: getattr(arguments, name) for name in DATA_FILES if getattr(arguments, name) is not None}
    if arguments.columns:
        if "columns" in values:
            raise InputError("give --columns or --set columns=, not both")
        values["columns"] = arguments.columns
    check_parameters(arguments.problem, values)
    return {"preset": arguments.preset, **values, **files}
