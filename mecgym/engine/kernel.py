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
    """How one period is played in small steps.

    The order of the candidates carries two rules: the first legal one is first fit, and the last legal one is
    the safe default that replaces a masked action.

    A state is any object. If `observe` and `advance` are marked `inlined`, Numba compiles them into the batch's loop,
    and the state must be a named tuple of contiguous arrays.
    """

    features: Mapping[str, str]
    """The name and meaning of each feature of a candidate. All lie within [-1, 1]."""
    context: Mapping[str, str] = field(default_factory=dict)
    """The same for what all candidates of a step share."""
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
    dead_end: Callable[[Any, Any], str | None] | None = None
    """(instance, plan) → why the steps could not finish this plan, or None if they did."""
    orders: Mapping[str, Order] = field(default_factory=dict)
    """By name, those from which `order=` and an agent may choose. The first is that of `start`."""
    in_step: bool = False
    """All plays of an instance face the same decision at the same step."""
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
        if not self.features or "periods_left" in self.context:
            raise InputError("Kernel: needs at least one feature, and no context called periods_left, which it gets")
        if isinstance(self.choices, str) and self.choices != "all":
            raise InputError(f'Kernel: choices must be a number or "all", got {self.choices!r}')
        if self.flat_reward not in ("advantage", "objective"):
            raise unknown("flat_reward of the Kernel:", self.flat_reward, ("advantage", "objective"))
        if self.rank_by is not None and str(self.rank_by).removeprefix("-") not in self.features:
            raise unknown("feature in the Kernel's rank_by:", self.rank_by, self.features)

    @property
    def is_compiled(self) -> bool:
        return hasattr(self.advance, "inlined")
