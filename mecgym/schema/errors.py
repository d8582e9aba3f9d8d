"""The errors that bad input raises, and the helpers that word them."""

from __future__ import annotations

import difflib
import importlib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """A file, argument or action cannot be used. The message names the place and the cause."""


class FieldError(InputError):
    """An `InputError` in one field of a record. `path` grows as it passes the enclosing records."""

    def __init__(self, cause: str, path: str = "") -> None:
        super().__init__(cause, path)
        self.cause = cause
        self.path = path

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}" if self.path else self.cause


class DataWarning(UserWarning):
    """A file left something open, and the message says what was assumed."""


def assume(path: object, assumption: str) -> None:
    warnings.warn(f"{path}: {assumption}", DataWarning, stacklevel=2)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For work that reads the same files many times. Python forgets what it has shown whenever a filter changes."""
    with warnings.catch_warnings():
        show, shown = warnings.showwarning, set()

        def show_if_new(message: Warning | str, *details: Any, **more: Any) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                show(message, *details, **more)

        warnings.showwarning = show_if_new
        yield


@contextmanager
def in_field(name: str) -> Iterator[None]:
    """Put `name` in front of the path of any `FieldError` raised inside."""
    try:
        yield
    except FieldError as error:
        joint = "." if error.path and not error.path.startswith("[") else ""
        raise FieldError(error.cause, name + joint + error.path) from None


@contextmanager
def in_file(path: object) -> Iterator[None]:
    """Put a file's name in front of any `FieldError` raised inside."""
    try:
        yield
    except FieldError as error:
        raise InputError(f"{path}: {error}") from None


def unknown(what: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the closest match and the whole list."""
    names = list(valid)
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    choices = f"choose from: {', '.join(names)}" if names else "there are none"
    return InputError(f"unknown {what} {name!r}{hint}; {choices}")


def load_attribute(target: str) -> Any:
    """Import "module:attribute", as Gymnasium's registry does."""
    module, _, attribute = target.partition(":")
    return getattr(importlib.import_module(module), attribute)


def load_users(what: str, target: str) -> Any:
    """`load_attribute`, for a name that the user gave."""
    if not re.fullmatch(r"\w[\w.]*:\w+", target):
        raise InputError(f"cannot load {what}: expected module:attribute, got {target!r}")
    try:
        return load_attribute(target)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"cannot load {what}: {error}") from error
    except SystemExit as error:
        raise InputError(f"cannot load {what}: importing it calls sys.exit({error.code!r})") from None


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a missing optional library into a message with the command that installs it."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"this needs {error.name}, from mecgym's {extra!r} extra: "
            f'run pip install ".[{extra}]" in a clone of mecgym'
        ) from error
