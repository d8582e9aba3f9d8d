"""A comparison's files and table."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..schema.documents import FORMAT
from ..schema.files import PathLike, write_csv, write_json, write_text
from .distributions import cdf_steps
from .episode import column_of
from .folders import RESULTS_FILE, check_saving, earlier_measures, plot_name, remove_plots
from .records import RECORDS_FOLDER, save_record
from .results import Results
from .table import Printable, Sheet, results_sheet
from .table.frames import results_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAVED = ("seed", "episode_return", "bound", "seconds", "status", "message", "metrics", "slowest_period", "clairvoyant")


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    plain = {key: value for key, value in row.items() if key not in ("metrics", "trained_on")}
    reward = {f"trained_on.{key}": value for key, value in (row.get("trained_on") or {}).items()}
    return plain | reward | {column_of(name): value for name, value in row["metrics"].items()}


class Report(Results, Printable):
    """What `compare` returns. `results` has one dict for each policy, and `episodes` each policy's episodes."""

    def figure(self, plot: str = "returns") -> Figure:
        """A Matplotlib figure as wide as a paper's column.

        The plots are "returns", "gap-against-time", "paired", and for each distribution one such as "cdf-delay".
        """
        from .plots import column_figure

        return column_figure(self, plot)

    def save(self, folder: PathLike, figures: str | None = None, *, overwrite: bool = False) -> None:
        """Write the results as JSON, Markdown, LaTeX and pictures, the episodes, and any new best known solutions.

        With `figures` "pdf" or "svg", it also writes each plot of `figure` in that format. A folder that holds other
        results is refused without `overwrite`.
        """
        from ..drawing.figures import check_figures

        check_figures(figures)
        folder, rows = Path(folder), self._episode_rows()
        check_saving(folder, RESULTS_FILE, self.problem.name, self.to_json(), overwrite)
        self._remove_outdated(folder)
        write_json(folder / RESULTS_FILE, self.to_json(), indent=1)
        write_json(folder / "episodes.json", {"format": FORMAT, "problem": self.problem.name, "episodes": rows})
        write_csv(folder / "episodes.csv", [_flat(row) for row in rows])
        write_text(folder / "results.md", self.to_markdown())
        write_text(folder / "results.tex", self.to_latex())
        if self.suite is not None:
            for episode in self.new_records:
                save_record(self.suite, episode, folder / RECORDS_FOLDER)
        self._save_plots(folder, figures)
        if self.distributions:
            self._save_cdfs(folder, figures)

    def _remove_outdated(self, folder: Path) -> None:
        measures = earlier_measures(folder / RESULTS_FILE) - self.units.keys()
        distributions = [measure.removesuffix(".p50") for measure in measures if measure.endswith(".p50")]
        remove_plots(folder, [plot_name("cdf", name) for name in distributions])
        if distributions:
            remove_plots(folder, ["cdf"])
            (folder / "cdf.csv").unlink(missing_ok=True)
        if not any("paired" in result for result in self.results):
            remove_plots(folder, ["paired"])

    def _save_plots(self, folder: Path, figures: str | None) -> None:
        from ..drawing.figures import paper_files, save_figure
        from .plots import paired_figure, results_figure

        save_figure(results_figure(self), folder / "results.png")
        plots = ["returns", "gap-against-time"]
        if any("paired" in result for result in self.results):
            save_figure(paired_figure(self), folder / "paired.png")
            plots.append("paired")
        for plot in plots:
            for file in paper_files(folder, plot, figures):
                save_figure(self.figure(plot), file)

    def _save_cdfs(self, folder: Path, figures: str | None) -> None:
        from ..drawing.figures import paper_files, save_figure
        from .plots import cdf_figure

        save_figure(cdf_figure(self), folder / "cdf.png")
        rows = []
        for name, metric in self.distributions.items():
            for file in paper_files(folder, plot_name("cdf", name), figures):
                save_figure(self.figure(f"cdf-{name}"), file)
            for policy in self.episodes:
                for value, share in zip(*cdf_steps(self.distribution(name, policy)), strict=True):
                    rows.append({"metric": name, "policy": policy, "value": value, "share": share, "unit": metric.unit})
        write_csv(folder / "cdf.csv", rows)

    def _episode_rows(self) -> list[dict[str, Any]]:
        columns = [*_SAVED, "masked_actions"]
        if self.pools:
            columns.append("training_seed")
        if any("trained_on" in result for result in self.results):
            columns.append("trained_on")
        return [
            {"policy": name} | {column: getattr(episode, column) for column in columns}
            for name, episodes in self.episodes.items()
            for episode in episodes
        ]

    def to_pandas(self) -> Any:
        """`results` as a pandas frame, indexed by the policy."""
        return results_frame(self.results, ["policy"])

    def sheets(self) -> list[Sheet]:
        return [results_sheet([({}, self)])]
