"""What is sent to a worker, as bytes."""

from __future__ import annotations

import io
import pickle
import sys
from typing import Any

import cloudpickle

from ...schema.errors import InputError

_OF_NORMALISERS = ("venv", "class_attributes", "returns")


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """It leaves out what only a stable-baselines3 model's training needs, wherever in the cargo the model is."""

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if hasattr(kind, "_excluded_save_params"):
            return object.__new__, (kind,), _without_training(value)
        if hasattr(kind, "normalize_obs") and hasattr(kind, "set_venv"):  # its own way fails once it has been loaded
            state = {name: part for name, part in vars(value).items() if name not in _OF_NORMALISERS}
            return object.__new__, (kind,), state
        return super().reducer_override(value)


def _without_training(model: Any) -> dict[str, Any]:
    """Its buffers can take gigabytes, and its logger and environment hold open files."""
    state = dict(vars(model))
    for name in state.keys() & set(model._excluded_save_params()) - {"device", "_vec_normalize_env"}:
        if not isinstance(state[name], sys.modules["torch"].nn.Module):
            state[name] = None
    return state | {"env": model.get_vec_normalize_env()}


def packed(value: Any) -> bytes:
    try:
        _Packer(file := io.BytesIO()).dump(value)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"your code cannot be sent to a worker process: {error}") from None
    return file.getvalue()
