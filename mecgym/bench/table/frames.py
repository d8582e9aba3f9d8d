"""Results as a pandas frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any


def results_frame(results: Sequence[Mapping[str, Any]], index: list[str]) -> Any:
    """Nested figures get names such as "metrics.cloud_load", and an interval the columns "ci95.low" and "ci95.high"."""
    import pandas

    frame = pandas.json_normalize([_numeric(result) for result in results]).set_index(index)
    return frame.fillna({column: 0 for column in frame if column.startswith("statuses.")})


def _numeric(figures: Mapping[str, Any]) -> dict[str, Any]:
    """With NaN for None, so that a column without any value still holds numbers."""
    flat: dict[str, Any] = {}
    for key, value in figures.items():
        if key == "metrics_ci95":
            value = {metric: _limits(interval) for metric, interval in value.items()}
        elif key.endswith("ci95") and isinstance(value, list | None):
            value = _limits(value)
        flat[key] = _numeric(value) if isinstance(value, Mapping) else float("nan") if value is None else value
    return flat


def _limits(interval: list[float] | None) -> dict[str, float | None]:
    return dict(zip(("low", "high"), interval or (None, None), strict=True))
