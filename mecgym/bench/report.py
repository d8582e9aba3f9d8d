"""A comparison's files and table."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..schema.documents import FORMAT
from ..schema.files import PathLike, write_csv, write_json, write_text
from .episode import column_of
from .records import RECORDS_FOLDER, save_record
from .results import Results
from .table import Printable, Sheet, results_sheet
from .table.frames import results_frame

_UNSAVED = ("probes", "traceback", "plans", "unmeasured", "overruled")


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    own = {key: value for key, value in row.items() if key != "metrics"}
    return own | {column_of(name): value for name, value in row["metrics"].items()}


class Report(Results, Printable):
    """What `compare` returns. `results` has one dict for each policy, and `episodes` each policy's episodes."""

    def save(self, folder: PathLike) -> None:
        """Write the results as JSON, Markdown, LaTeX and pictures, the episodes, and the plans that beat a record."""
        from ..drawing.figures import save_figure
        from .plots import paired_figure, results_figure

        folder, rows = Path(folder), self._episode_rows()
        write_json(folder / "results.json", self.to_json(), indent=1)
        write_json(folder / "episodes.json", {"format": FORMAT, "problem": self.problem.name, "episodes": rows})
        write_csv(folder / "episodes.csv", [_flat(row) for row in rows])
        write_text(folder / "results.md", self.to_markdown())
        write_text(folder / "results.tex", self.to_latex())
        if self.suite is not None:
            for episode in self.new_records:
                save_record(self.suite, episode, folder / RECORDS_FOLDER)
        save_figure(results_figure(self), folder / "results.png")
        if any("paired" in result for result in self.results):
            save_figure(paired_figure(self), folder / "paired.png")
        elif (folder / "paired.png").is_file():  # an earlier run's, which would pass for this one's
            (folder / "paired.png").unlink()

    def _episode_rows(self) -> list[dict[str, Any]]:
        rows = []
        for name, episodes in self.episodes.items():
            seeds: Sequence[int | None] = self.pools.get(name, [None])
            for place, episode in enumerate(episodes):
                row = {key: value for key, value in vars(episode).items() if key not in _UNSAVED} | {"policy": name}
                if self.pools:
                    row["training_seed"] = seeds[place * len(seeds) // len(episodes)]
                rows.append(row)
        return rows

    def to_pandas(self) -> Any:
        """`results` as a pandas frame, indexed by the policy."""
        return results_frame(self.results, ["policy"])

    def sheets(self) -> list[Sheet]:
        return [results_sheet(self)]
