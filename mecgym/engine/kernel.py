"""`Kernel`: the rules of a problem's steps."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from ..schema.arrays import Bools
from ..schema.errors import InputError, unknown

State = TypeVar("State")


class Order(NamedTuple):
    """One order in which the steps can meet an instance's requests."""

    start: Callable[[Any, int], Any]
    """It takes the place of the kernel's `start`."""
    meaning: str


@dataclass(frozen=True, kw_only=True)
class Kernel(Generic[State]):
    """How one period's plan is built in small steps.

    The order of the candidates carries two rules: the first legal one is first fit, and the last legal one is
    the safe default that replaces a masked action.

    A state is any object. If `observe` and `advance` are marked `inlined`, Numba compiles them into the batch's loop,
    and the state must be a named tuple of contiguous arrays.
    """

    features: Mapping[str, str]
    """The name and meaning of each feature of a candidate. All lie within [-1, 1]."""
    context: Mapping[str, str] = field(default_factory=dict)
    """The same for what all candidates of a step share."""
    optional: tuple[str, ...] = ()
    """The features and contexts that an observation has only if `features=` asks for them. They come last."""
    width: Callable[[Any], int]
    """instance → the number of candidates that it needs."""
    start: Callable[[Any, int], State]
    """(instance, width) → the state before the first step. It is copied, so it may share the instance's arrays."""
    observe: Callable[[State, Any, Any, Bools], None]
    """(state, candidates, context, legal): fills the three, which arrive zeroed. `candidates` is a structured array
    with a field for each feature, and `context` one such record. It runs at least once before each `advance`, so it
    may leave in the state what it has worked out about the candidates."""
    advance: Callable[[State, int], tuple[float, bool]]
    """(state, legal action) → the reward, and whether the period is over."""
    plan: Callable[[Any, State], Any]
    """(instance, state) → the plan built so far."""
    meaning: Callable[[Any, State, int], Mapping[str, Any]] | None = None
    """(instance, state, width) → what the actions would do, for `mask=`: by name, one value or one for each action."""
    guide: Callable[[Any, Any], Callable[[State, Bools], int]] | None = None
    """(instance, plan) → a function from any (state, legal) to the legal action that best follows the plan."""
    settle: Callable[[Any, Any, State], tuple[float, bool]] | None = None
    """(instance, partial plan, state before the first step): changes the state so that the plan's decisions are taken
    and the other requests stay open. Like `advance`, it gives their reward and whether the period is over."""
    merge: Callable[[Any, Any], Any] | None = None
    """(partial plan, the result of `plan`) → the two as one. It is needed only where a state cannot hold the decisions
    that `settle` was given."""
    dead_end: Callable[[Any, Any], str | None] | None = None
    """(instance, plan) → why the steps could not finish this plan, or None if they did."""
    orders: Mapping[str, Order] = field(default_factory=dict)
    """By name, those from which `order=` and an agent may choose. The first is that of `start`."""
    in_step: bool = False
    """All rollouts of an instance face the same decision at the same step."""
    choices: int | Literal["all"] | None = None
    """The flat environment's number of actions; by default the width of the preset "default". With "all" it is that of
    the environment's own instances, so that every candidate is listed."""
    flat_reward: Literal["advantage", "objective"] = "advantage"
    """The flat environment's default in training. "objective" suits steps that already pay a choice's later cost."""
    rank_by: str | None = None
    """The feature whose highest values the flat environment lists first, or as "-name" the lowest. By default it
    follows the policy `rule`, and without one the order of the candidates."""

    def __post_init__(self) -> None:
        if self.is_compiled != hasattr(self.observe, "inlined"):
            raise InputError("Kernel: mark both observe and advance as inlined, or neither")
        if not self.features:
            raise InputError("Kernel: features must name at least one feature")
        if "periods_left" in self.context:
            raise InputError("Kernel: mecgym adds the context periods_left itself, so give yours another name")
        self._check_optional()
        if isinstance(self.choices, str) and self.choices != "all":
            raise InputError(f'Kernel: choices must be a number or "all", got {self.choices!r}')
        if self.flat_reward not in ("advantage", "objective"):
            raise unknown("flat_reward of the Kernel:", self.flat_reward, ("advantage", "objective"))
        if self.rank_by is not None and str(self.rank_by).removeprefix("-") not in self.features:
            raise unknown("feature in the Kernel's rank_by:", self.rank_by, self.features)

    def _check_optional(self) -> None:
        for name in self.optional:
            if name not in self.features and name not in self.context:
                raise unknown("name in the Kernel's optional:", name, [*self.features, *self.context])
        is_optional = [name in self.optional for name in self.features]
        if is_optional != sorted(is_optional):
            raise InputError("Kernel: the optional features must come after all the others")

    @property
    def is_compiled(self) -> bool:
        return hasattr(self.advance, "inlined")
