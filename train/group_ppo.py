"""`GroupPPO`: PPO without a critic. A rollout is compared with the other rollouts of the same instance."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.type_aliases import MaybeCallback, Schedule
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from mecgym.engine.compiled import compiled
from mecgym.envs.groups import check_groups, less_group_mean
from mecgym.envs.masks import check_mask
from mecgym.schema.arrays import Floats, Floats32, Ints
from mecgym.schema.errors import InputError, in_field
from mecgym.schema.fields import Number

from .modules import scoring
from .scorer_policy import ScorerPolicy
from .sharing import Instances, changing
from .vec_env import batch_of, grouped

_DOUBT = 0.25
_COUNT, _POSITIVE = Number(minimum=1, whole=True), Number(positive=True)
_AT_ONCE = 32  # instances in a minibatch of graphs, each of which is encoded


class Cosine:
    """A schedule that falls from `start` to 0."""

    def __init__(self, start: float) -> None:
        self.start = start

    def __call__(self, progress_remaining: float) -> float:
        return self.start * (1 - math.cos(math.pi * max(progress_remaining, 0.0))) / 2


def advantages(rewards: Floats, periods: Ints, group_size: int, gamma: float) -> Floats:
    """From the step × row rewards and periods of whole episodes: how much better than its group each play did.

    A step answers for all that its period earns, and for each later period `gamma` times less. The unit is the
    deviation within the group, so that every instance has the same say, whatever its size.
    """
    rows = np.arange(rewards.shape[1])
    sums = np.bincount((periods * len(rows) + rows).ravel(), rewards.ravel(), (periods.max() + 1) * len(rows))
    earned = sums.astype(float).reshape(-1, len(rows))
    for period in reversed(range(len(earned) - 1)):
        earned[period] += gamma * earned[period + 1]
    ahead = less_group_mean(earned, group_size)
    grouped = (len(earned), -1, group_size)
    # The floor keeps rounding errors from passing for differences where all plays are equally good.
    floor = 1e-5 * np.abs(earned).reshape(grouped).mean(axis=(0, 2)) + 1e-300
    deviation = np.maximum(ahead.reshape(grouped).std(axis=(0, 2)), floor)
    scaled: Floats = ahead / deviation.repeat(group_size)
    return scaled[periods, rows]


@compiled
def _open_choices(mask: Floats32) -> tuple[Ints, Ints]:
    """Each row's last legal action; and the rows that have others too."""
    actions, counts = np.zeros(len(mask), np.int64), np.zeros(len(mask), np.int64)
    for row in range(len(mask)):
        for action in range(mask.shape[1]):
            if mask[row, action] > 0:
                actions[row], counts[row] = action, counts[row] + 1
    return actions, np.flatnonzero(counts > 1)


@compiled
def _sample(
    logits: Floats32, rows: Ints, draws: Floats, actions: Ints, logarithms: Floats32, weights: Floats32
) -> None:
    """For these rows: an action from the softmax, the logarithm of its probability p, and the step's weight.

    A step's gradient is in proportion to 1 - p. Where that is below `_DOUBT`, the step is learned from only now and
    then, and with more weight. The expected gradient stays the same, and most of an update's work goes.
    """
    odds = np.empty(logits.shape[1])
    for place, row in enumerate(rows):
        own = logits[place]
        top, total = own.max(), 0.0
        for action in range(len(own)):
            odds[action] = math.exp(own[action] - top) if own[action] - top > -50 else 0.0
            total += odds[action]
        left = draws[place, 0] * total
        for action in range(len(own)):
            if odds[action] > 0 and left >= 0:
                actions[row], left = action, left - odds[action]
        logarithms[row] = own[actions[row]] - top - np.log(total)
        chance = (1 - odds[actions[row]] / total) / _DOUBT + 0.02
        weights[row] = 1.0 if not chance < 1 else 1 / chance if draws[place, 1] < chance else 0.0


def _checked(name: str, value: Any, kind: Number) -> Any:
    with in_field(name):
        return kind.convert(value)


def _checked_schedule(name: str, value: Any, kind: Number) -> Any:
    """A schedule is judged by its start."""
    number = _checked(name, value(1.0) if callable(value) else value, kind)
    return value if callable(value) else number


def _checked_limit(name: str, value: Any) -> Any:
    """Infinity turns a limit off."""
    return value if value == math.inf else _checked_schedule(name, value, _POSITIVE)


class Rollout(NamedTuple):
    """A sample of the steps that had a choice. `weights` makes up for those that are left out."""

    observations: dict[str, Tensor]
    actions: Tensor
    log_probabilities: Tensor
    advantages: Tensor
    weights: Tensor
    instances: Instances
    """The fixed arrays of graph observations, to which their "instance" refers."""

    def minibatches(self, count: int) -> Iterator[tuple[Tensor, dict[str, Tensor]]]:
        """Random steps and their observations. The steps of an instance stay together if there are many instances."""
        order = torch.randperm(len(self.actions), device=self.actions.device)
        if (instance := self.observations.get("instance")) is not None and (many := int(instance.max()) + 1) > _AT_ONCE:
            order = order[torch.randperm(many, device=order.device)[instance[order]].argsort()]
            count = max(count, -(-many // _AT_ONCE))
        for rows in order.chunk(count):
            rows = rows.sort().values  # reading memory in order is faster
            seen = {key: value.index_select(0, rows) for key, value in self.observations.items()}
            if instance is not None:
                places, seen["instance"] = seen["instance"].unique(return_inverse=True)
                seen |= self.instances.tensors(places.tolist(), rows.device)
            yield rows, seen


class GroupPPO(BaseAlgorithm):
    """PPO without a critic, which learns by comparing several rollouts of the same instance.

    Each update follows one whole episode in every sub-environment, or one window of an endless stream.

    Args:
        policy: `ScorerPolicy`, which takes your own network as `policy_kwargs={"model": Class}`.
        env: An `SB3VecEnv` with `group_size`, or a batch from `gym.make_vec` with it. For an environment from
            `gym.make`, or its id, it makes 8 groups of 16 rows. The last three get `split="train"` if they have none.
        learning_rate: A number or a schedule, like `clip_range` and `ent_coef`. By default it falls from 0.01
            to 0 along a cosine, and `ent_coef` from 0.02.
        n_minibatches: The gradient steps of one epoch.
        gamma: The discount from one period to the next; by default the problem's, which for your own is 1. Within a
            period there is none.
    The others are those of stable-baselines3's PPO.
    """

    policy_aliases: ClassVar[dict[str, Any]] = {"ScorerPolicy": ScorerPolicy, "MultiInputPolicy": ScorerPolicy}
    policy: ScorerPolicy
    dump_logs: Any = OnPolicyAlgorithm.dump_logs

    def __init__(
        self,
        policy: str | type[ScorerPolicy],
        env: Any,
        learning_rate: float | Schedule | None = None,
        n_epochs: int = 1,
        n_minibatches: int = 4,
        gamma: float | None = None,
        clip_range: float | Schedule = 0.2,
        ent_coef: float | Schedule | None = None,
        max_grad_norm: float = 1.0,
        stats_window_size: int = 100,
        tensorboard_log: str | None = None,
        policy_kwargs: dict[str, Any] | None = None,
        verbose: int = 0,
        seed: int | None = None,
        device: torch.device | str = "auto",
        _init_setup_model: bool = True,
    ) -> None:
        super().__init__(
            policy,
            env,
            Cosine(0.01) if learning_rate is None else _checked_schedule("learning_rate", learning_rate, Number()),
            policy_kwargs=policy_kwargs,
            stats_window_size=stats_window_size,
            tensorboard_log=tensorboard_log,
            verbose=verbose,
            device=device,
            support_multi_env=True,
            seed=seed,
        )
        if not issubclass(self.policy_class, ScorerPolicy):
            raise InputError('policy: must be ScorerPolicy; give it your network as policy_kwargs={"model": Class}')
        self.n_epochs = _checked("n_epochs", n_epochs, _COUNT)
        self.n_minibatches = _checked("n_minibatches", n_minibatches, _COUNT)
        usual = 1.0 if self.env is None else batch_of(self.env).problem.discount
        self.gamma = _checked("gamma", usual if gamma is None else gamma, Number(maximum=1))
        self.max_grad_norm = _checked_limit("max_grad_norm", max_grad_norm)
        self.clip_range = _checked_limit("clip_range", clip_range)
        self.ent_coef = Cosine(0.02) if ent_coef is None else _checked_schedule("ent_coef", ent_coef, Number(None))
        if _init_setup_model:
            self._setup_model()

    @staticmethod
    def _wrap_env(env: Any, verbose: int = 0, monitor_wrapper: bool = True) -> VecEnv:
        wrapped: VecEnv = env if isinstance(env, VecEnv) else grouped(env)
        check_groups(batch_of(wrapped))
        return wrapped

    def _setup_model(self) -> None:
        self._setup_lr_schedule()
        self.set_random_seed(self.seed)
        policy: Any = self.policy_class
        self.policy = policy(self.observation_space, self.action_space, self.lr_schedule, **self.policy_kwargs)
        self.policy.to(self.device)

    def _get_torch_save_params(self) -> tuple[list[str], list[str]]:
        return ["policy", "policy.optimizer"], []

    def learn(
        self,
        total_timesteps: int,
        callback: MaybeCallback = None,
        log_interval: int | None = 1,
        tb_log_name: str = "GroupPPO",
        reset_num_timesteps: bool = True,
        progress_bar: bool = False,
    ) -> Self:
        if self.env is None:
            raise InputError("this model has no environment: load it with env=, or call set_env")
        self._last_obs = None  # an earlier call may have been stopped in mid-episode
        total, callback = self._setup_learn(total_timesteps, callback, reset_num_timesteps, tb_log_name, progress_bar)
        callback.on_training_start(locals(), globals())
        iteration = 0
        while self.num_timesteps < total:
            if not self.update(1.0 - self.num_timesteps / self._total_timesteps, callback):
                break
            iteration += 1
            if log_interval and iteration % log_interval == 0:
                self.dump_logs(iteration)
        callback.on_training_end()
        return self

    def restart(self, seed: int) -> None:
        """Begin new episodes, from which all later ones follow."""
        assert self.env is not None
        self.env.seed(seed)
        self._last_obs = self.env.reset()  # type: ignore[assignment]

    def update(self, progress_remaining: float, callback: BaseCallback) -> bool:
        """Play and learn once, at this point of the schedules. False if the callback stopped the play."""
        self._current_progress_remaining = progress_remaining
        if (rollout := self.collect_rollout(callback)) is not None:
            self.train(rollout)
        return rollout is not None

    def collect_rollout(self, callback: BaseCallback) -> Rollout | None:
        """One episode in every row; None if the callback stops the training."""
        batch = batch_of(self.env)
        self.policy.set_training_mode(False)
        callback.on_rollout_start()
        with batch.in_rounds():
            played = self._play(callback, instances := Instances())
        if played is None:
            return None
        callback.on_rollout_end()
        observations, *others = zip(*played, strict=True)
        actions, logarithms, weights, rewards, periods = map(np.array, others)
        ahead = advantages(rewards, periods - periods[0], batch.group_size, self.gamma).astype(np.float32)
        tensor = functools.partial(torch.as_tensor, device=self.device)
        return Rollout(
            {key: tensor(np.concatenate([step[key] for step in observations])) for key in observations[0]},
            tensor(actions[weights > 0]),
            tensor(logarithms[weights > 0]),
            tensor(ahead[weights > 0]),
            tensor(weights[weights > 0]),
            instances,
        )

    def _play(self, callback: BaseCallback, instances: Instances) -> list[tuple[Any, ...]] | None:
        env: Any = self.env
        batch = batch_of(env)
        score, rng = scoring(self.policy.network), np.random.default_rng(int(torch.randint(2**62, ())))
        played, dones, keys = [], np.zeros(1, np.bool_), changing(self.policy.network, env.observation_space.spaces)
        last: Any = self._last_obs
        check_mask(last["action_mask"])
        while not dones.all():
            actions, rows = _open_choices(last["action_mask"])
            logarithms, weights = np.zeros((2, env.num_envs), np.float32)
            if len(rows):
                _sample(score(last, rows), rows, rng.random((len(rows), 2)), actions, logarithms, weights)
            kept = weights.nonzero()[0]
            seen = {key: last[key].take(kept, axis=0) for key in keys}
            if "key" in last:
                seen["instance"] = instances.place(last)[kept]
            periods = batch.periods()
            new_obs, rewards, dones, infos = env.step(actions)
            played.append((seen, actions, logarithms, weights, rewards, periods))
            self._last_obs = last = new_obs
            self.num_timesteps += env.num_envs
            callback.update_locals(locals())
            if not callback.on_step():
                return None
        self._update_info_buffer(infos, dones)
        return played

    def train(self, rollout: Rollout) -> None:
        """PPO's clipped update."""
        if not len(rollout.actions):
            return
        self.policy.set_training_mode(True)
        optimizer = self.policy.optimizer
        self._update_learning_rate(optimizer)
        clip, bonus = (FloatSchedule(one)(self._current_progress_remaining) for one in (self.clip_range, self.ent_coef))
        for _ in range(self.n_epochs):
            for rows, seen in rollout.minibatches(self.n_minibatches):
                logarithms = self.policy.logits(seen).log_softmax(dim=1)
                ratio = (
                    logarithms.gather(1, rollout.actions[rows, None])[:, 0] - rollout.log_probabilities[rows]
                ).exp()
                ahead, weights = rollout.advantages[rows], rollout.weights[rows] / rollout.weights[rows].sum()
                gain = torch.min(ratio * ahead, ratio.clamp(1 - clip, 1 + clip) * ahead) @ weights
                entropy = -(logarithms.exp() * logarithms).sum(dim=1) @ weights
                loss = -gain - bonus * entropy if bonus else -gain
                if not torch.isfinite(loss):
                    raise InputError(f"{type(self.policy.network).__name__} gave logits that are not finite")
                optimizer.zero_grad()
                loss.backward()
                torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
                optimizer.step()
            self._n_updates += 1
        self.logger.record("train/policy_gradient_loss", -gain.item())
        self.logger.record("train/entropy_loss", -entropy.item())
        self.logger.record("train/clip_fraction", ((ratio - 1).abs() > clip).float().mean().item())
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """Always a legal action. `action_masks` may rule out more."""
        return self.policy.predict(observation, state, episode_start, deterministic, action_masks)
