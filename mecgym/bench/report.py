"""A comparison's files and table."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

from ..schema.documents import FORMAT
from ..schema.files import PathLike, write_csv, write_json
from .results import Results
from .table import results_table


class Report(Results):
    """What `compare` returns. `results` has one dict for each policy, and `episodes` each policy's episodes."""

    def save(self, folder: PathLike) -> None:
        """Write results.json, episodes.json, episodes.csv and results.png."""
        from ..drawing.figures import save_figure
        from .plots import results_figure

        folder = Path(folder)
        rows = [dataclasses.asdict(episode) for episodes in self.episodes.values() for episode in episodes]
        rows = [{k: v for k, v in row.items() if k not in ("probes", "traceback", "plans")} for row in rows]
        write_json(folder / "results.json", self.to_json(), indent=1)
        write_json(folder / "episodes.json", {"format": FORMAT, "problem": self.problem.name, "episodes": rows})
        write_csv(
            folder / "episodes.csv", [{k: v for k, v in row.items() if k != "metrics"} | row["metrics"] for row in rows]
        )
        save_figure(results_figure(self), folder / "results.png")

    def __rich__(self) -> Any:
        return results_table(self)
