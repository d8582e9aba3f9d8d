"""An agent's rollout to the end of a period: in compiled code if its choice needs no Python, or else step by step."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..engine.batch import Batch
from ..engine.callbacks import Callback
from ..engine.compiled import compiled, inlined
from ..engine.llvm import arrays_at
from ..envs.amended import AmendedBatch
from ..envs.episodes import Episodes
from ..envs.masks import MaskWatch
from ..envs.snapshots import Snapshot
from ..envs.spaces import Observation, features_of
from ..envs.step import checked_index
from ..schema.arrays import Bools, Floats, Floats32, Ints
from .layers import Layers, TwoNetworks, score_step, scratch_for

FLOOR = 0.01
"""Added to the size of a ratio's denominator, since many features can be 0."""
OPENING = 64


class Ratio(NamedTuple):
    """score = sign × the feature `numerator` / (|the feature `denominator`| + `FLOOR`). Both are indices."""

    numerator: int
    denominator: int = -1
    """-1 for the numerator alone."""
    sign: int = 1
    last: float = math.nan
    """Unless it is NaN, the score of the last action, which in most problems declines."""

    def scores(self, observation: Any) -> Any:
        """Each candidate's score, for one step or a batch; -inf for an illegal one."""
        features = features_of(observation).astype(float)
        scores = self.sign * features[..., self.numerator]
        if self.denominator >= 0:
            scores /= np.abs(features[..., self.denominator]) + FLOOR
        if not math.isnan(self.last):
            scores[..., -1] = self.last
        return np.where(observation["action_mask"] > 0, scores, -np.inf)


Chooser: TypeAlias = Layers | TwoNetworks | Ratio
"""Each scores the candidates. Of the legal ones with the highest score, the first is taken."""


class Play(NamedTuple):
    """An agent's rollout to the end of a period."""

    total: float
    """The sum of its rewards."""
    state: Any
    """The last one. The next rollout overwrites it."""
    turnover: float
    """The sum of its rewards' absolute values."""
    steps: int
    opening: list[int]
    """Its first actions, `OPENING` at most."""
    overruled: int = 0
    """The steps in which a user's mask could not be kept."""


class Finisher:
    """Runs an agent from any state to the end: by `chooser` if there is one, and else by `choose` in `rows`."""

    def __init__(self, rows: Episodes, choose: Callable[[Observation], Any], chooser: Chooser | None) -> None:
        self.rows, self._choose, self.chooser = rows, choose, chooser
        rows.pauses = True
        self._watch = MaskWatch(rows.problem.name)
        self._compiled = None if chooser is None else CompiledPlayer(rows.batch, chooser)

    def compile(self, start: Any) -> None:
        """Compile or load all that `chooser` needs, so that an episode's time does not include it."""
        if self._compiled is not None:
            self._compiled.compile(start)

    def __call__(self, instance: Any, state: Any, periods_left: float) -> Play:
        """`state` stays as it is. In the compiled loop, the rewards are the kernel's own under any objective."""
        if self._compiled is not None:
            return self._compiled(state, periods_left)
        self.rows.resume(instance, state, periods_left)
        return self._step_by_step()

    def finish_episode(self, snapshot: Snapshot) -> tuple[float, Snapshot]:
        """The sum of the rewards from a snapshot to the end of its last period, and the snapshot of that end."""
        rows = self.rows
        rows.restore(snapshot)
        earned = self._rest_of_period()
        while rows.episode(0).goes_on:
            rows.go_on(range(1))
            earned += self._rest_of_period()
        return earned, rows.snapshot(seed=snapshot.seed)

    def _rest_of_period(self) -> float:
        """What the environment's steps would pay."""
        rows = self.rows
        if self._compiled is None:
            return self._step_by_step().total
        earned = rows.unpaid + self._compiled.go_on().total
        rows.unpaid = 0.0
        return rows.batch.still_owed(0) if isinstance(rows.batch, AmendedBatch) else earned

    def _step_by_step(self) -> Play:
        rows, batch = self.rows, self.rows.batch
        frame, actions, rewards, overruled = rows.observe(), [], [], 0
        while not batch.ended[0]:
            actions.append(checked_index(self._choose(rows.single(frame)), batch.width))
            frame = rows.step(np.array(actions[-1:]))
            rewards.append(frame.reward.item())
            self._watch.count(1, frame.masked.item())
            overruled += sum(flag.item() for flag in batch.flags().values())
        return Play(sum(rewards), batch.state(0), sum(map(abs, rewards)), len(actions), actions[:OPENING], overruled)


class _Turn(NamedTuple):
    """What a compiled chooser sees of a step, and what it keeps of the rollout so far."""

    legal: Bools
    candidates: Floats32
    context: Floats32
    reward: Floats
    """That of the step before."""
    scores: Floats
    sums: Floats
    """Of the rewards, and of their absolute values."""
    steps: Ints
    opening: Ints


_TURN_END = len(_Turn._fields)
_LAYERS = len(Layers._fields)
_FIRST_NETWORK_END = _TURN_END + _LAYERS + 5  # `scratch_for` gives five arrays


class CompiledPlayer:
    """Follows a chooser in a batch of one. The batch's loop calls the chooser's code, which suits every kernel."""

    def __init__(self, batch: Batch, chooser: Chooser) -> None:
        self._batch, self._chooser, self._frame = batch, chooser, batch.new_frame()
        self._sums, self._steps, self._opening = np.zeros(2), np.zeros(1, np.int64), np.zeros(OPENING, np.int64)

    def __call__(self, state: Any, periods_left: float = 0.0) -> Play:
        """From any state to the period's end. `state` stays as it is."""
        self._batch.put(range(1), state, periods_left)
        return self.go_on()

    def go_on(self) -> Play:
        """From the batch's own state to the period's end."""
        self._sums[:] = self._steps[0] = self._frame.reward[0] = 0
        self._batch.play(self._callback, self._frame)
        total, turnover = self._sums.tolist()
        last_reward, steps = self._frame.reward.item(), self._steps.item()
        opening = self._opening[:steps].tolist()
        return Play(total + last_reward, self._batch.state(0), turnover + abs(last_reward), steps, opening)

    def compile(self, start: Any) -> None:
        self._batch.put(range(1), start, 0.0)
        self._batch.ended[0] = True  # so that no step is taken
        self._batch.play(self._callback, self._frame)

    @cached_property
    def _callback(self) -> Callback:
        chooser, frame, width = self._chooser, self._frame, self._batch.width
        seen = self._batch.legal[0], frame.candidates.reshape(width, -1), frame.context[0], frame.reward
        turn = _Turn(*seen, np.zeros(width), self._sums, self._steps, self._opening)
        if isinstance(chooser, Ratio):
            return Callback(_choose_by_ratio, (*turn, np.array(chooser, float)))
        if isinstance(chooser, TwoNetworks):
            first, second = chooser.with_optional, chooser.without
            arrays = (*first, *scratch_for(first, width), *second, *scratch_for(second, width))
            return Callback(_choose_by_two_networks, (*turn, *arrays, np.array([chooser.first_optional])))
        chooser.check_inputs(turn.candidates.shape[1] + len(turn.context))
        return Callback(_choose_by_layers, (*turn, *chooser, *scratch_for(chooser, width)))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_callback"}


@partial(compiled, _nrt=False)
def _choose_by_ratio(kinds: Any, table: int) -> int:
    arrays = arrays_at(kinds, table)
    turn, terms = _Turn(*arrays[:_TURN_END]), arrays[_TURN_END]
    score_by_ratio((int(terms[0]), int(terms[1]), terms[2], terms[3]), turn.candidates, turn.scores)
    return _take_best(turn)


@partial(compiled, _nrt=False)
def _choose_by_layers(kinds: Any, table: int) -> int:
    arrays = arrays_at(kinds, table)
    return _take_by_layers(_Turn(*arrays[:_TURN_END]), arrays[_TURN_END:])


@partial(compiled, _nrt=False)
def _choose_by_two_networks(kinds: Any, table: int) -> int:
    arrays = arrays_at(kinds, table)
    turn, first_optional, is_set = _Turn(*arrays[:_TURN_END]), arrays[-1][0], False
    for features in turn.candidates:
        for feature in features[first_optional:]:
            is_set |= feature != 0
    return _take_by_layers(turn, arrays[_TURN_END:_FIRST_NETWORK_END] if is_set else arrays[_FIRST_NETWORK_END:-1])


@inlined
def _take_by_layers(turn: _Turn, arrays: Any) -> int:
    """`arrays` are a network's layers, and then its scratch space."""
    layers, scratch = Layers(*arrays[:_LAYERS]), arrays[_LAYERS:]
    if _has_choice(turn.legal):
        score_step(layers, turn.legal, turn.candidates, turn.context, turn.scores, scratch)
    return _take_best(turn)


@inlined
def _take_best(turn: _Turn) -> int:
    action, step = _best(turn.legal, turn.scores), turn.steps[0]
    turn.sums[0] += turn.reward[0]
    turn.sums[1] += abs(turn.reward[0])
    if step < len(turn.opening):
        turn.opening[step] = action
    turn.steps[0] += 1
    return action


@inlined
def score_by_ratio(ratio: Any, candidates: Floats32, scores: Floats) -> None:
    numerator, denominator, sign, last = ratio
    for one in range(len(scores)):
        scores[one] = sign * float(candidates[one, numerator])
        if denominator >= 0:
            scores[one] /= abs(float(candidates[one, denominator])) + FLOOR
    if not math.isnan(last):
        scores[-1] = last


@inlined
def _has_choice(legal: Bools) -> bool:
    count = 0
    for one in range(len(legal)):
        count += legal[one]
    return count > 1


@inlined
def _best(legal: Bools, scores: Floats) -> int:
    best = -1
    for one in range(len(legal)):
        if legal[one] and (best < 0 or scores[one] > scores[best]):
            best = one
    return best if best >= 0 else len(legal) - 1
