"""The `mecgym` command. Each subcommand is a module with `add_arguments` and `run`."""

from __future__ import annotations

import argparse
import io
import json
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path

from .. import __version__
from ..schema.errors import InputError, each_warning_once
from . import bench, check, curves, generate, listing, play, reproduce, solve, train
from .arguments import add_examples
from .output import Outcome, show

__all__ = ["main"]

_COMMANDS = {
    "list": listing,
    "generate": generate,
    "solve": solve,
    "check": check,
    "play": play,
    "bench": bench,
    "train": train,
    "curves": curves,
    "reproduce": reproduce,
}

_DESCRIPTION = "Train agents and compare algorithms on problems of mobile edge computing."

_EXAMPLES = """\
examples:
  Read about a problem's parameters and policies, and watch two policies solve it:
    mecgym list placement
    mecgym play placement --policy first-fit,pretrained --out placement.gif

  Train an agent for a minute, and compare it with the paper's algorithm:
    mecgym train placement --time-limit 60 --out runs/mine
    mecgym bench placement --policies runs/mine,spr3 --against spr3

  Write an instance to a file, solve it, and check the resulting plan:
    mecgym generate placement --out instance.json
    mecgym solve instance.json --policy spr3 --out plan.json --plot plan.png
    mecgym check instance.json plan.json

Each command explains its flags and has more examples, as in mecgym bench --help.
"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The exit status is 2 for bad input, and 1 where a policy or a plan fails."""
    parser = argparse.ArgumentParser(prog="mecgym", description=_DESCRIPTION)
    add_examples(parser, _EXAMPLES)
    parser.add_argument("--version", action="version", version=f"mecgym {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print the answer as one JSON document")
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")  # Windows redirects in a code page that has no α
    arguments = parser.parse_args(argv)
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)  # for a policy given as module:function
    from .compiling import announced  # imports Numba, for which --help should not wait

    try:
        # Whatever a user's policy prints must not get into the JSON.
        with warnings.catch_warnings(), redirect_stdout(sys.stderr), announced(_tell):
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            with each_warning_once():
                outcome: Outcome = _COMMANDS[arguments.command].run(arguments)
    except InputError as error:
        _tell(f"error: {error}")
        return 2
    except SystemExit as error:
        _tell(f"error: your code called sys.exit({error.code!r})")
        return 1
    except KeyboardInterrupt:
        _tell("interrupted" + ("; add --resume to continue" if "resume" in arguments else ""))
        return 130
    if arguments.json:
        sys.stdout.write(json.dumps(outcome.data, indent=1, allow_nan=False) + "\n")
    else:
        show(outcome.text)
    return outcome.status


def _tell(message: str) -> None:
    sys.stderr.write(f"mecgym: {message}\n")
