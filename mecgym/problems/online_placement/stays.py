"""What a forecast says about a hidden duration, which is log-normal with the forecast as its mean."""

from __future__ import annotations

import math

from ...engine.compiled import inlined

LEAST_ERROR = 1e-3
_LEAST_LEFT = 0.01  # of the forecast: a request that has outlasted what the law allows is still there
_FARTHEST = 30.0  # standard deviations, beyond which a chance is rounded to 0


@inlined
def expected_left(forecast: float, error: float, age: float) -> float:
    """The mean time that a request still stays, given that it has stayed for `age`."""
    lasting, beyond = _tail(forecast, error, age)
    return max(beyond / lasting - age, _LEAST_LEFT * forecast)


@inlined
def expected_within(forecast: float, error: float, span: float) -> float:
    """The mean time that a new request stays within the next `span`."""
    lasting, beyond = _tail(forecast, error, span)
    return forecast - beyond + lasting * span


@inlined
def _tail(forecast: float, error: float, time: float) -> tuple[float, float]:
    """The chance that the duration exceeds a time, and the part of its mean that comes from such durations."""
    error = max(error, LEAST_ERROR)
    deviations = min(math.log(max(time / forecast, 1e-300)) / error + error / 2, _FARTHEST)
    lasting = math.erfc(deviations / math.sqrt(2.0)) / 2
    return lasting, forecast * math.erfc((deviations - error) / math.sqrt(2.0)) / 2
