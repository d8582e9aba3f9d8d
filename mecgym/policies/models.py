"""`Model`: a user's trained model, asked for one action at a time as it was in its training."""

from __future__ import annotations

import copy
import hashlib
import inspect
import sys
from typing import Any

import numpy as np

from ..schema.arrays import Bools
from ..schema.errors import InputError, in_field, load_users
from ..schema.fields import Switch
from .wrapped import Wrappers, lost_its_wrappers

_KEYWORDS = ("state", "deterministic", "action_masks")


def is_module(target: Any) -> bool:
    """Whether it is a PyTorch module, or the class of one."""
    torch = sys.modules.get("torch")
    return torch is not None and issubclass(target if inspect.isclass(target) else type(target), torch.nn.Module)


class Model:
    """It is an object with `predict`, a policy of Tianshou, a PyTorch module of a batch, or a function.

    `predict` gets those of stable-baselines3's keywords that it has. `wrappers` is the environment of its training, or
    that one's "module:attribute"; by default the one that the model still has. The spaces are those inside them.
    """

    def __init__(self, name: str, given: Any, deterministic: bool = True, wrappers: Any = None) -> None:
        if not hasattr(given, "predict") and not callable(given):
            raise InputError(f"{name} is neither a function nor an object with predict, but a {type(given).__name__}")
        with in_field("deterministic"):
            self.deterministic: bool = Switch().convert(deterministic)
        self.given = self._asked = given
        self._keywords = _keywords_of(given.predict) if hasattr(given, "predict") else ()
        self._memory: Any = None
        self._wrappers = _wrappers_of(name, given, wrappers)
        self.observation_space = getattr(given, "observation_space", None)
        self.action_space = getattr(given, "action_space", None)
        if self._wrappers is not None:
            self.action_space = self._wrappers.action_space
            if self.observation_space != self._wrappers.observation_space:  # or else its own knows more of its training
                self.observation_space = self._wrappers.observation_space

    @property
    def is_wrapped(self) -> bool:
        return self._wrappers is not None and bool(self._wrappers.layers)

    def restarted(self, rng: np.random.Generator) -> Model:
        """A copy for a new episode, which shares no memory with this one."""
        model = copy.copy(self)
        model._memory = None
        model._wrappers = self._wrappers and self._wrappers.restarted()
        if not self.deterministic and hasattr(self.given, "exploration_rate"):  # DQN, which samples its action space
            model._asked = copy.copy(self.given)
            model._asked.action_space = copy.deepcopy(self.given.action_space)
            model._asked.action_space.seed(int(rng.integers(2**31)))
        return model

    def ask(self, observation: Any, legal: Bools) -> Any:
        if self._wrappers is not None:
            observation = self._wrappers.observation(observation)
        answer = self._answer(observation, legal)
        if isinstance(answer, tuple):
            answer, self._memory = answer
        return answer if self._wrappers is None else self._wrappers.action(answer)

    def _answer(self, observation: Any, legal: Bools) -> Any:
        asked = self._asked
        if hasattr(asked, "predict"):
            known = {"state": self._memory, "deterministic": self.deterministic, "action_masks": legal}
            return asked.predict(observation, **{keyword: known[keyword] for keyword in self._keywords})
        if hasattr(asked, "compute_action"):
            return asked.compute_action(observation)
        return _forward(asked, observation) if is_module(asked) else asked(observation)

    def settings(self) -> Any:
        weights: Any = getattr(getattr(self.given, "policy", self.given), "state_dict", dict)().values()
        arrays = (tensor.detach().cpu().double().numpy().tobytes() for tensor in weights if hasattr(tensor, "detach"))
        return [self.deterministic, hashlib.sha256(b"".join(arrays)).hexdigest()]

    def users_code(self) -> list[Any]:
        return [self.given, *(self._wrappers.layers if self._wrappers else ())]


def _keywords_of(predict: Any) -> tuple[str, ...]:
    parameters = inspect.signature(predict).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return tuple(keyword for keyword in _KEYWORDS if takes_any or keyword in parameters)


def _wrappers_of(name: str, model: Any, handed: Any) -> Wrappers | None:
    """Those that a user hands over are taken to be all."""
    if isinstance(handed, str):
        handed = load_users(f"the wrappers of {name}", handed)
    env = model.get_env() if handed is None and hasattr(model, "get_env") else handed
    try:
        wrappers = None if env is None else Wrappers(env)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if handed is not None and getattr(model, "observation_space", None) not in (None, handed.observation_space):
        raise InputError(
            f"{name}: takes other observations than its wrappers give; pass the environment as it was in training"
        )
    is_in_training = env is not None and getattr(model, "_last_obs", None) is not None
    if handed is not None or is_in_training or (wrappers is not None and wrappers.normalises):
        return wrappers
    if lost_its_wrappers(model):
        raise InputError(
            f"{name}: seems to have been trained behind a VecNormalize or another wrapper, which a model's file does "
            "not hold. Pass it to make_policy, as in wrappers=VecNormalize.load(file, env); if there was none, pass "
            "wrappers=env"
        )
    return wrappers


def _forward(module: Any, observation: Any) -> Any:
    """A module's answer to a batch of one. It is left in the mode that it had."""
    torch = sys.modules["torch"]
    device = next((tensor.device for tensor in module.parameters()), None)

    def batched(array: Any) -> Any:
        return torch.as_tensor(array[None], device=device)

    if isinstance(observation, dict):
        batch = {key: batched(array) for key, array in observation.items()}
    else:
        batch = batched(observation)
    modes = {part: part.training for part in module.modules()}
    try:
        with torch.inference_mode():
            return module.eval()(batch)[0].cpu().numpy()
    finally:
        for part, training in modes.items():
            part.training = training
