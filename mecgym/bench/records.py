"""Episodes held against a suite's best known values and bounds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..schema.documents import FORMAT
from ..schema.errors import InputError
from ..schema.files import PathLike, write_json
from ..suites import Suite
from .episode import Played
from .store import digest

RECORDS_FOLDER = "records"
_NAMED = 3  # seeds in a note; results.json has them all


class Referee:
    """Saves a plan that beats a record in `folder` as soon as it is known, and refuses a return above a bound."""

    def __init__(self, suite: Suite, folder: PathLike | None) -> None:
        self.suite, self._folder = suite, folder
        self._trouble: InputError | None = None

    def judge(self, episode: Played) -> None:
        saved = None
        if is_record(self.suite, episode) and self._folder is not None:
            try:
                saved = save_record(self.suite, episode, self._folder)
            except InputError as error:  # no reason to lose the table too
                self._trouble = error
        if (entry := self.suite.entries[episode.seed]).is_refuted_by(episode.episode_return):
            raise InputError(
                f"{self.suite.problem.name} suite {self.suite.name}, seed {episode.seed}: {episode.policy} earned "
                f"{episode.episode_return:.9g}, above the proven bound of {entry.bound:.9g}. Either that bound or "
                f"evaluate is wrong, so please report it{f', with the plans in {saved}' if saved else ''}"
            )

    def notes(self, table: Mapping[str, Sequence[Played]]) -> list[str]:
        notes = []
        for name, episodes in table.items():
            records = [episode for episode in episodes if is_record(self.suite, episode)]
            rising = sorted(records, key=lambda episode: episode.episode_return)
            if best := {episode.seed: episode.episode_return for episode in rising}:
                named = [
                    f"seed {seed} ({best[seed]:.9g} against {self.suite.entries[seed].best_known:.9g})"
                    for seed in sorted(best)[:_NAMED]
                ]
                more = f" and {len(best) - _NAMED} more" if len(best) > _NAMED else ""
                notes.append(f"{name} beat the best known solution at {', '.join(named)}{more}.")
        if self._trouble is not None:
            where = f"could not be saved: {self._trouble}"
        elif self._folder is None:
            where = f"are in report.new_records, and report.save(FOLDER) writes them to FOLDER/{RECORDS_FOLDER}"
        else:
            where = f"are in {self._folder}"
        return notes and [*notes, f"The gaps still refer to the suite's published solutions. The better plans {where}."]


def is_record(suite: Suite, episode: Played) -> bool:
    return not episode.failed and suite.entries[episode.seed].is_beaten_by(episode.episode_return)


def describe_record(suite: Suite, episode: Played) -> dict[str, Any]:
    """`folder` depends on the plans, so that a later and worse record never takes the place of this one."""
    return {
        "policy": episode.policy,
        "seed": episode.seed,
        "return": episode.episode_return,
        "best_known": suite.entries[episode.seed].best_known,
        "folder": f"{suite.problem.name}-{suite.name}-seed-{episode.seed}-{digest(episode.plans)[:8]}",
    }


def save_record(suite: Suite, episode: Played, folder: PathLike) -> Path:
    """Write each period's plan, and its instance with what the plans before it left behind. Gives their folder."""
    facts = describe_record(suite, episode)
    own: Path = Path(folder) / facts.pop("folder")
    if not (own / "record.json").exists():  # written last
        for period, (instance, plan) in enumerate(episode.periods(suite)):
            instance.save(own / f"period-{period}.json")
            plan.save(own / f"period-{period}.plan.json")
        head = {"format": FORMAT, "problem": suite.problem.name, "suite": suite.name, "records": suite.records}
        write_json(own / "record.json", head | facts, indent=1)
    return own
