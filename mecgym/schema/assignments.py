"""KEY=VALUE text, as in `--set`, `--sweep` and a policy's options."""

from __future__ import annotations

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from .errors import InputError

_WORDS = {"true": True, "false": False, "none": None, "null": None}


def split_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"expected KEY=VALUE, got {text!r}")
    return key.strip().replace("-", "_"), value.strip()


def parse_value(text: str) -> Any:
    """JSON, a number, or else the text itself."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for parse in (json.loads, float):
        with suppress(ValueError, RecursionError):
            return parse(text)
    return text


def assignments(texts: Iterable[str]) -> dict[str, Any]:
    return {key: parse_value(value) for key, value in map(split_assignment, texts)}
