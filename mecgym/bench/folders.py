"""Output folders. Each holds the results of one run, and none replaces another's unasked."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterable
from pathlib import Path

from ..schema.errors import InputError
from ..schema.files import PathLike, read_json

RESULTS_FILE, SWEEP_FILE, CLAIMS_FILE = _SUMMARIES = ("results.json", "sweep.json", "claims.json")
EPISODES_FOLDER = "episodes"


def default_folder(name: str, resume: bool) -> Path:
    """A new one of runs/NAME, runs/NAME-2 and so on, or for `resume` the newest."""
    newest = Path("runs", name)
    if not newest.exists():
        return newest
    for number in itertools.count(2):
        following = Path("runs", f"{name}-{number}")
        if not following.exists():
            break
        newest = following
    return newest if resume else following


def check_output(out: PathLike | None, summary: str, problem: str, resume: bool, figures: str | None) -> None:
    """Raise unless a run may begin in `out`. `summary` is the file with which it will end."""
    if figures is not None:
        from ..drawing.figures import check_figures

        check_figures(figures)
    if out is None:
        if figures is not None:
            raise InputError("figures: needs the output folder (--out) in which to write them")
        if resume:
            raise InputError("resume: needs the output folder (--out) of the run that is to go on")
        return
    _check_kind(Path(out), summary, problem)
    if not resume and any(Path(out, name).exists() for name in (summary, EPISODES_FOLDER)):
        raise InputError(f"{out}: holds an earlier run; resume it (--resume), or choose another folder")


def check_saving(folder: Path, summary: str, problem: str, content: object, overwrite: bool) -> None:
    """The same for results that are finished. Saving them a second time replaces nothing."""
    _check_kind(folder, summary, problem)
    if overwrite or not (folder / summary).exists():
        return
    if read_json(folder / summary) != json.loads(json.dumps(content)):
        raise InputError(f"{folder}: holds other results; choose another folder, or pass overwrite=True")


def plot_name(kind: str, measure: str) -> str:
    """The name of a plot's file, without its ending."""
    return kind + "-" + re.sub(r"\W", "_", measure)


def earlier_measures(summary: Path) -> set[str]:
    """The measures of the run whose results are about to be replaced."""
    return set(read_json(summary).get("units", ())) if summary.exists() else set()


def remove_plots(folder: Path, names: Iterable[str]) -> None:
    """For the plots that only an earlier run had, since they would pass for this run's."""
    for name, ending in itertools.product(names, ("png", "pdf", "svg")):
        (folder / f"{name}.{ending}").unlink(missing_ok=True)


def _check_kind(folder: Path, summary: str, problem: str) -> None:
    for name in _SUMMARIES:
        if not (folder / name).exists():
            continue
        if name != summary or read_json(folder / name).get("problem", problem) != problem:
            raise InputError(f"{folder}: holds the {name} of another problem or command; choose another folder")
