"""The scorer's arithmetic, compiled. Stored agents play by it, and so does training between its updates."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..engine.compiled import compiled, inlined
from ..schema.arrays import Floats32, Ints
from ..schema.errors import InputError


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
        if (inputs := candidates.shape[2] + context.shape[1]) != len(self.linear):
            raise InputError(f"the agent takes {len(self.linear)} features and contexts, but got {inputs}")
        return _scores(*self, mask, candidates, context, rows)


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


def _score_rows(
    linear: Any,
    hidden: Any,
    bias: Any,
    output: Any,
    second: Any,
    pooled: Any,
    second_bias: Any,
    second_output: Any,
    mask: Floats32,
    candidates: Floats32,
    context: Floats32,
    rows: Ints,
) -> Any:
    width, features, zero = candidates.shape[1], candidates.shape[2], linear.dtype.type(0)
    scores, units = np.full((len(rows), width), -np.inf, linear.dtype), np.empty((width, len(bias)), linear.dtype)
    shared, mean = np.empty_like(bias), np.empty_like(bias)
    others, upper = np.empty_like(second_bias), np.empty_like(second_bias)
    for place, row in enumerate(rows):
        _affine(context[row], hidden[features:], bias, shared)
        mean[:], count = zero, 0
        for one in range(width):
            if mask[row, one] > 0:
                own, inputs, score = units[one], candidates[row, one], zero
                _affine(inputs, hidden, shared, own)
                for i in range(features):
                    score += inputs[i] * linear[i]
                for unit in range(len(own)):
                    own[unit] = max(own[unit], zero)
                    mean[unit] += own[unit]
                    score += own[unit] * output[unit]
                scores[place, one], count = score, count + 1
        if len(upper) and count > 1:
            mean /= count
            _affine(mean, pooled, second_bias, others)
            for one in range(width):
                if mask[row, one] > 0:
                    _affine(units[one], second, others, upper)
                    score = zero
                    for unit in range(len(upper)):
                        score += max(upper[unit], zero) * second_output[unit]
                    scores[place, one] += score
    return scores


_scores = compiled(_score_rows, fastmath={"contract", "reassoc", "nsz"})
