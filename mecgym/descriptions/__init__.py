"""What a problem's parameters, fields, metrics and policies mean, for `mecgym list` and the manual's tables."""

from ..schema.meanings import Field, fields_in
from .metrics import metrics_of
from .parameters import Parameter, as_typed, parameters_of, presets_of
from .policies import PolicyDescription, policies_of

__all__ = [
    "Field",
    "Parameter",
    "PolicyDescription",
    "as_typed",
    "fields_in",
    "metrics_of",
    "parameters_of",
    "policies_of",
    "presets_of",
]
