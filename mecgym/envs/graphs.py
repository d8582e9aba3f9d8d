"""`observation="graph"`: the raw state of a batch as padded arrays."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ..engine.batch import Batch
from ..engine.compiled import bound, compiled
from ..engine.llvm import MOST_AXES, from_bytes
from ..engine.states import States, state_of
from ..schema.arrays import Bools, Floats32, Ints
from ..schema.errors import InputError
from ..schema.graph import Graph, is_fixed

_MOST = float(np.finfo(np.float32).max)
_KEY_END = 2**24  # so that a key survives a conversion to float32


class GraphSpace(spaces.Dict):
    """The space of a graph observation. `tables` and `units` name its columns."""

    def __init__(self, graph: Graph, sizes: Mapping[str, int], others: Mapping[str, spaces.Space[Any]]) -> None:
        boxes: dict[str, spaces.Space[Any]] = {
            "key": spaces.Box(0, _KEY_END, (2,), np.int32),
            "sizes": spaces.Box(0, max(sizes.values()), (len(graph.tables),), np.int32),
            "units": spaces.Box(0.0, _MOST, (len(graph.units),), np.float32),
        }
        for name, table in graph.tables.items():
            for ending, columns in table.parts().items():
                low, high, kind = (
                    (-1, max(sizes.values()), np.int32) if "links" in ending else (-_MOST, _MOST, np.float32)
                )
                boxes[name + ending] = spaces.Box(low, high, (sizes[name], len(columns)), kind)
        super().__init__({**boxes, **others})
        self.tables, self.units = graph.tables, graph.units


def sizes_of(columns: Mapping[str, Mapping[str, Any]], width: int) -> dict[str, int]:
    rows = {
        name: table["rows"] if "rows" in table else len(next(iter(table.values()))) for name, table in columns.items()
    }
    return rows | {"decision": 1, "actions": width}


@functools.cache
def _describing_loop(now: Any) -> Callable[..., None]:
    def describe(states: States, ended: Bools, out: States, known: Ints) -> None:
        for row in range(len(ended)):
            if not ended[row]:
                known[row] = now(state_of(states, row), from_bytes(out.template, out.memory[row], out.places[0]))

    return compiled(describe, now, _nrt=False)


class _Part(NamedTuple):
    """Where an array that a step changes lies in a row of words."""

    words: slice
    shape: tuple[int, int]


class Graphs:
    """The graph observations of a batch's rows.

    The fixed arrays are made when a row's period begins, once for a group. All steps until then give the same arrays.
    """

    def __init__(self, graph: Graph, batch: Batch, sizes: Mapping[str, int]) -> None:
        self.graph, self._batch = graph, batch
        self.sizes = {name: max(sizes.get(name, 1), 1) for name in graph.tables} | {"actions": batch.width}
        boxes = GraphSpace(graph, self.sizes, {}).spaces
        self._fixed: dict[str, NDArray[Any]] = {
            key: np.zeros((batch.rows, *(box.shape or ())), box.dtype)
            for key, box in boxes.items()
            if is_fixed(key) or key == "key"
        }
        self._names = {
            name + ending: (name, columns)
            for name, table in graph.tables.items()
            for ending, columns in table.parts().items()
        }
        changing = [key for key in self._names if not is_fixed(key)]
        self._parts: dict[str, _Part] = {}
        end = self._amounts = 0
        # All amounts come before all links, so that one product scales them.
        for key in sorted(changing, key=lambda key: key.endswith("_links")):
            first, shape = end, (self.sizes[self._names[key][0]], len(self._names[key][1]))
            end += shape[0] * shape[1]
            self._parts[key] = _Part(slice(first, end), shape)
            self._amounts = self._amounts if key.endswith("_links") else end
        self._blank = np.where(np.arange(end) < self._amounts, 0, -1).astype(np.int32)
        self._template = tuple(
            np.zeros(0, [(name, boxes[key].dtype) for name in self._names[key][1]]) for key in changing
        )
        self._places = np.zeros((1, len(changing), 1 + MOST_AXES), np.uint32)
        self._places[0, :, :2] = [(4 * self._parts[key].words.start, self._parts[key].shape[0]) for key in changing]
        self._scales = np.ones((batch.rows, self._amounts), np.float32)
        self._known = np.zeros(batch.rows, np.int64)
        self.stale = np.ones(batch.rows, np.bool_)
        """The rows in which a period has begun since the last observation."""
        self._made: dict[tuple[int, int], tuple[Any, dict[str, Any], Floats32]] = {}
        self._loop: Callable[..., None] | None = None

    def observe(self, instance_of: Callable[[int], Any], periods_left: Floats32) -> dict[str, Any]:
        batch, known = self._batch, self._known.copy()
        words = np.empty((batch.rows, len(self._blank)), np.int32)
        words[:] = self._blank
        arguments = batch.states, batch.ended, States(self._template, words.view(np.uint8), self._places), known
        if self._loop is None:
            self._loop = bound(_describing_loop(self.graph.now), arguments)
        self._loop(*arguments)
        self.stale |= known != self._known
        if self.stale.any():
            self._known = known
            self._renew(instance_of)
        amounts = words.view(np.float32)
        amounts[:, : self._amounts] *= self._scales
        now = {
            key: (words if key.endswith("_links") else amounts)[:, part.words].reshape(batch.rows, *part.shape)
            for key, part in self._parts.items()
        }
        now["decision_now"][:, 0, list(self.graph.tables["decision"].now).index("periods_left")] = periods_left
        return self._fixed | now

    def forget(self) -> None:
        """Make the fixed arrays again at the next observation, even for the same instance."""
        self._made.clear()
        self.stale[:] = True

    def _renew(self, instance_of: Callable[[int], Any]) -> None:
        """In new arrays, since the user may have kept the old ones."""
        self._fixed = {key: array.copy() for key, array in self._fixed.items()}
        groups: dict[tuple[int, int], list[int]] = {}
        for row in np.flatnonzero(self.stale).tolist():
            groups.setdefault((id(instance_of(row)), int(self._known[row])), []).append(row)
        for name, rows in groups.items():
            if name not in self._made:
                if len(self._made) >= self._batch.rows:
                    del self._made[next(iter(self._made))]
                self._made[name] = instance_of(rows[0]), *self._make(instance_of(rows[0]), rows[0])  # it keeps its id
            _, arrays, self._scales[rows] = self._made[name]
            for key, array in arrays.items():
                self._fixed[key][rows] = array
        self.stale[:] = False

    def _make(self, instance: Any, row: int) -> tuple[dict[str, Any], Floats32]:
        """A row's fixed arrays, and the factors for its changing amounts."""
        columns, units = self.graph.fixed(instance, self._batch.state(row), int(self._known[row]))
        sizes, units = sizes_of(columns, self._batch.width), units | {"": 1.0}
        for name in (name for name, size in sizes.items() if size > self.sizes[name]):
            raise InputError(
                f"this instance has {sizes[name]} {name}, but the graph observation has room for {self.sizes[name]}; "
                f"make the environment with graph_sizes={{{name!r}: {sizes[name]}}} or more"
            )
        arrays: dict[str, Any] = {"sizes": np.array([sizes[name] for name in self.graph.tables], np.int32)}
        arrays["units"] = np.array([units[unit] for unit in self.graph.units], np.float32)
        scales = np.empty(self._amounts, np.float32)
        for key, (table, names) in self._names.items():
            links = key.endswith("_links")
            if is_fixed(key):
                array = arrays[key] = np.full(self._fixed[key].shape[1:], -links, self._fixed[key].dtype)
                for place, (name, unit) in enumerate(names.items()):
                    array[: sizes[table], place] = columns[table][name] if links else columns[table][name] / units[unit]
            elif not links:
                words, shape = self._parts[key]
                scales[words].reshape(shape)[:] = [1 / units[unit] for unit in names.values()]
        digest = hashlib.sha1(b"".join(array.tobytes() for array in arrays.values()), usedforsecurity=False).digest()
        arrays["key"] = np.frombuffer(digest[:8], np.uint32) % _KEY_END
        return arrays, scales

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_loop": None, "_made": {}}
