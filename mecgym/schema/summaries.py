"""Short texts for tables, instances, plans and verdicts, which `repr` shows at the prompt and in a notebook.

A summary leaves values out, so it carries a fingerprint of them all. Different records thus keep different texts, on
which the keys of stored episodes rely where a policy has a record among its options.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .arrays import IndexLists

_ROWS = 10  # a longer table shows half as many
_ITEMS = 8
_VIOLATIONS = 5
_CELL = 24  # characters, like the next
_LINE = 110


def of_table(table: Any) -> str:
    """The first rows under the columns' names."""
    shown = len(table) if len(table) <= _ROWS else _ROWS // 2
    lines = [f"{row}".ljust(len(str(shown - 1))) for row in ("", *range(shown))]
    left_out = [f"{len(table) - shown} more rows"] if shown < len(table) else []
    columns = list(_columns(table).items())
    for done, (name, column) in enumerate(columns):
        cells = [name, *(_cut(_value(column[row]), _CELL) for row in range(shown))]
        width = max(map(len, cells))
        if done and len(lines[0]) + width + 2 > _LINE:
            left_out.append(f"the columns {', '.join(name for name, _ in columns[done:])}")
            break
        lines = [f"{line}  {cell:>{width}}" for line, cell in zip(lines, cells, strict=True)]
    head = f"{type(table).__name__}: {_count(len(table), 'row')} {_fingerprint(table.to_json())}"
    return "\n".join([head, *lines, *([f"... and {' and '.join(left_out)}"] if left_out else [])])


def of_document(document: Any) -> str:
    """One line for each field of an instance or a plan that is set."""
    head = f"{getattr(document, 'problem', '')} {type(document).__name__} {_fingerprint(_json(document))}".lstrip()
    return "\n".join([head, *_aligned((name, _field(value)) for name, value in _fields(document).items())])


def of_result(result: Any) -> str:
    facts = [str(result.status)]
    facts += [] if result.bound is None else [f"bound {result.bound}"]
    facts += [] if result.iterations is None else [_count(result.iterations, "iteration")]
    facts += [f"history of {', '.join(map(str, result.history))}"] if result.history else []
    plan = "no plan" if result.plan is None else repr(result.plan)
    return f"Result: {', '.join(facts)}\n{textwrap.indent(plan, '  ')}"


def of_evaluation(evaluation: Any) -> str:
    violations = evaluation.violations
    verdict = f"infeasible with {_count(len(violations), 'violation')}" if violations else "feasible"
    content = [evaluation.objective, list(evaluation.metrics.items()), violations]
    lines = [f"Evaluation: objective {_value(evaluation.objective, 7)}, {verdict} {_fingerprint(content)}"]
    lines += _aligned((str(name), _value(value, 7)) for name, value in evaluation.metrics.items())
    lines += [f"  violates {violation}" for violation in violations[:_VIOLATIONS]]
    if len(violations) > _VIOLATIONS:
        lines.append(f"  ... and {len(violations) - _VIOLATIONS} more in .violations")
    return "\n".join(lines)


def _fields(record: Any) -> dict[str, Any]:
    values = {field.name: getattr(record, field.name, None) for field in dataclasses.fields(record)}
    return {name: value for name, value in values.items() if value is not None}


def _columns(table: Any) -> Mapping[str, Any]:
    return {**_fields(table), **table.extra}


def _json(document: Any) -> Any:
    """A document that belongs to no problem yet cannot be written whole."""
    return document.to_json() if hasattr(document, "problem") else _fields(document)


def _field(value: Any) -> str:
    """What a field holds: its size, and its columns or first values."""
    if dataclasses.is_dataclass(value) and hasattr(value, "with_columns"):
        table: Any = value
        return f"{_count(len(table), 'row')}: {', '.join(_columns(table))}"
    if isinstance(value, IndexLists):
        return f"{_count(len(value), 'list')}, {np.count_nonzero(value.padded >= 0)} items in all: {_items(value, 2)}"
    if isinstance(value, np.ndarray) and value.size and value.ndim:
        span = f"{' × '.join(map(str, value.shape))} numbers from {_value(value.min())} to {_value(value.max())}"
        return f"{span}: {_items(value)}" if value.ndim == 1 else span
    if isinstance(value, tuple) and any(item is None or dataclasses.is_dataclass(item) for item in value):
        given = [item for item in value if item is not None]
        kinds = [f"{len(given)} × {type(given[0]).__name__}"] if given else []
        return ", ".join(kinds + ([f"{len(value) - len(given)} × None"] if len(given) < len(value) else []))
    return _value(value, 6)


def _value(value: Any, digits: int = 4) -> str:
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        value = value.item()
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e6 else f"{value:.{digits}g}"
    if isinstance(value, np.ndarray | IndexLists | tuple | list):
        return f"[{_items(value)}]"
    if dataclasses.is_dataclass(value):
        return ", ".join(f"{name} {_value(item, digits)}" for name, item in _fields(value).items())
    return repr(value)


def _items(values: Any, most: int = _ITEMS) -> str:
    first = [_value(values[index]) for index in range(min(len(values), most))]
    return ", ".join(first + ["..."] * (len(values) > most))


def _aligned(pairs: Iterable[tuple[str, str]]) -> Sequence[str]:
    rows = list(pairs)
    width = max((len(name) for name, _ in rows), default=0)
    return [_cut(f"  {name:<{width}}  {text}", _LINE) for name, text in rows]


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 3].rstrip('.')}..."


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _fingerprint(content: Any) -> str:
    return f"<{hashlib.sha256(json.dumps(content, default=repr).encode()).hexdigest()[:16]}>"
