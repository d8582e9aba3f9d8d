"""The scorer's arithmetic, compiled. Stored agents play by it, and so does training between its updates."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..engine.compiled import compilable, compiled, inlined
from ..schema.arrays import Floats32, Ints
from ..schema.errors import InputError

_FAST = {"contract", "reassoc", "nsz"}


class Layers(NamedTuple):
    """score = linear · x + output · h + second_output · relu(h second + mean(h) pooled + second_bias).

    x is a candidate's features and then the context, h = relu(x hidden + bias), and the mean is over the step's legal
    candidates. The second layer may have no units. All arrays are contiguous, and of one type. What is the same for
    all of a step's candidates is left out.
    """

    linear: Any
    hidden: Any
    bias: Any
    output: Any
    second: Any
    pooled: Any
    second_bias: Any
    second_output: Any

    @classmethod
    def single(cls, linear: Any, hidden: Any, bias: Any, output: Any) -> Layers:
        """Without a second layer."""
        matrix, vector = np.zeros((len(bias), 0)), np.zeros(0)
        return cls._make(map(np.ascontiguousarray, (linear, hidden, bias, output, matrix, matrix, vector, vector)))

    def widened(self, places: Ints, inputs: int) -> Layers:
        """The same scores from more inputs, among which its own have these places."""
        linear, hidden = np.zeros(inputs), np.zeros((inputs, len(self.bias)))
        linear[places], hidden[places] = self.linear, self.hidden
        return self._replace(linear=linear, hidden=hidden)

    def scores(self, observation: Any) -> Any:
        """Each candidate's score, up to a constant for each step of the batch; -inf for an illegal one."""
        shape = np.shape(observation["action_mask"])
        return self.of_rows(observation, np.arange(math.prod(shape[:-1]))).reshape(shape)

    def of_rows(self, observation: Any, rows: Ints) -> Any:
        mask, candidates, context = (
            np.ascontiguousarray(observation[key], np.float32) for key in ("action_mask", "candidates", "context")
        )
        mask = mask.reshape(-1, mask.shape[-1])
        candidates, context = candidates.reshape(*mask.shape, -1), context.reshape(len(mask), -1)
        self.check_inputs(candidates.shape[2] + context.shape[1])
        return _scores(tuple(self), mask, candidates, context, rows)

    def check_inputs(self, inputs: int) -> None:
        if inputs != len(self.linear):
            raise InputError(f"the agent takes {len(self.linear)} features and contexts, but got {inputs}")


class TwoNetworks(NamedTuple):
    """One network for the steps in which an optional feature is set, and another for all other steps."""

    with_optional: Layers
    without: Layers
    """Both take every feature and context of the kernel."""
    on_default: Layers
    """The second one again, for a default observation, which has no columns for the optional features."""
    first_optional: int

    def scores(self, observation: Any) -> Any:
        shape = np.shape(observation["action_mask"])
        candidates = np.reshape(observation["candidates"], (math.prod(shape[:-1]), shape[-1], -1))
        if candidates.shape[2] == self.first_optional:
            return self.on_default.scores(observation)
        is_set = candidates[:, :, self.first_optional :].any(axis=(1, 2))
        scores = np.empty(candidates.shape[:2])
        for layers, is_its_turn in ((self.with_optional, is_set), (self.without, ~is_set)):
            if len(rows := np.flatnonzero(is_its_turn)):
                scores[rows] = layers.of_rows(observation, rows)
        return scores.reshape(shape)


@inlined
def _affine(inputs: Any, weights: Any, bias: Any, out: Any) -> None:
    """out = inputs @ weights + bias. Four inputs at a time, which spares most of the writing."""
    for unit in range(len(out)):
        out[unit] = bias[unit]
    whole = len(inputs) // 4 * 4
    for i in range(0, whole, 4):
        a, b, c, d = inputs[i], inputs[i + 1], inputs[i + 2], inputs[i + 3]
        of_a, of_b, of_c, of_d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for unit in range(len(out)):
            out[unit] += a * of_a[unit] + b * of_b[unit] + c * of_c[unit] + d * of_d[unit]
    for i in range(whole, len(inputs)):
        a, of_a = inputs[i], weights[i]
        for unit in range(len(out)):
            out[unit] += a * of_a[unit]


@compilable
def scratch_for(layers: Layers, width: int) -> Any:
    lower, upper = layers.bias, layers.second_bias
    units = np.empty((width, len(lower)), lower.dtype)
    return units, np.empty_like(lower), np.empty_like(lower), np.empty_like(upper), np.empty_like(upper)


@register_jitable(_nrt=False, error_model="numpy", fastmath=_FAST)  # type: ignore[untyped-decorator]
def score_step(layers: Layers, legal: Any, candidates: Floats32, context: Floats32, scores: Any, scratch: Any) -> None:
    """Write the scores of one step's legal candidates."""
    units, shared, mean, others, upper = scratch
    features, zero, count = candidates.shape[1], layers.linear.dtype.type(0), 0
    _affine(context, layers.hidden[features:], layers.bias, shared)
    mean.fill(zero)
    for one in range(len(legal)):
        if legal[one] > 0:
            own, inputs, score = units[one], candidates[one], zero
            _affine(inputs, layers.hidden, shared, own)
            for i in range(features):
                score += inputs[i] * layers.linear[i]
            for unit in range(len(own)):
                own[unit] = max(own[unit], zero)
                mean[unit] += own[unit]
                score += own[unit] * layers.output[unit]
            scores[one], count = score, count + 1
    if len(upper) and count > 1:
        for unit in range(len(mean)):
            mean[unit] /= count
        _affine(mean, layers.pooled, layers.second_bias, others)
        for one in range(len(legal)):
            if legal[one] > 0:
                _affine(units[one], layers.second, others, upper)
                score = zero
                for unit in range(len(upper)):
                    score += max(upper[unit], zero) * layers.second_output[unit]
                scores[one] += score


@compiled
def _scores(arrays: Any, mask: Floats32, candidates: Floats32, context: Floats32, rows: Ints) -> Any:
    layers = Layers(*arrays)
    scores, scratch = np.full((len(rows), mask.shape[1]), -np.inf, arrays[0].dtype), scratch_for(layers, mask.shape[1])
    for place, row in enumerate(rows):
        score_step(layers, mask[row], candidates[row], context[row], scores[place], scratch)
    return scores
