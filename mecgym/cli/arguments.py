"""The flags that several commands share."""

from __future__ import annotations

import argparse
import json
import re
from collections.abc import Iterable
from typing import Any

from ..core.errors import InputError
from ..policies import Policy, make_policy
from ..registration import TITLES
from ..source import DATA_FILES, check_parameters

_FILE_HELP = {
    "topology": "a network",
    "sites": "base stations: a table with latitude and longitude",
    "users": "users: a table with latitude and longitude",
    "trace": "demand or movement over time",
}
POLICY_HELP = "a name from mecgym list, module:function, or an agent's file; add options as NAME+KEY=VALUE"


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help=", ".join(TITLES))
    parser.add_argument("--preset", default="default", help="small, default, paper, dynamic, large; see mecgym list")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="a generator parameter; may be repeated"
    )
    for name in DATA_FILES:
        parser.add_argument(f"--{name}", metavar="FILE", help=_FILE_HELP[name])


def add_time_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--time-limit", type=float, metavar="S", help="seconds a period for the planners that search")


def scenario_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `Source`."""
    values = assignments(arguments.set)
    files = {name: getattr(arguments, name) for name in DATA_FILES if getattr(arguments, name) is not None}
    check_parameters(arguments.problem, values)
    return {"preset": arguments.preset, **values, **files}


def assignments(texts: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE, where the value is JSON or else text."""
    values = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"expected KEY=VALUE, got {text!r}")
        values[key.strip().replace("-", "_")] = _value(value.strip())
    return values


def _value(text: str) -> Any:
    for parse in (
        lambda: json.loads(text.lower().replace("none", "null") if text.isalpha() else text),
        lambda: float(text),
    ):
        try:
            return parse()
        except (ValueError, RecursionError):
            continue
    return text


def policy_of(problem: str, text: str, seed: int, time_limit: float | None) -> Policy:
    """The policy for NAME or NAME+KEY=VALUE+KEY=VALUE."""
    name, *options = re.split(r"\+(?=[\w-]+=)", text.strip())
    policy = make_policy(problem, name, **{"seed": seed, "time_limit": time_limit, **assignments(options)})
    policy.name = text.strip()
    return policy
