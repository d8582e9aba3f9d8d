"""`Policy`, and `Planner`, the kind that wraps a function."""

from __future__ import annotations

import inspect
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, overload

from ..engine.seeds import check_seed, planner_seeds, policy_rng
from ..schema.arrays import Floats
from ..schema.errors import InputError, in_field, unknown
from ..schema.records import kinds_of_arguments, own_copy
from ..schema.result import Result
from .global_seeds import global_seeds

if TYPE_CHECKING:
    from ..engine.problem import Problem
    from ..envs.step import StepEnv
    from ..episodes.episode import Episode, Verdict

_Function = TypeVar("_Function", bound=Callable[..., Any])


@overload
def fair(function: _Function, /) -> _Function: ...
@overload
def fair(*, order: str) -> Callable[[_Function], _Function]: ...
def fair(function: Any = None, /, *, order: str | None = None) -> Any:
    """Mark a function from a `Situation` to one of its legal actions as an online policy.

    Such a policy is given only what is known so far. The function's other arguments are its options.
    Write `@fair(order=NAME)` if it needs the requests in one of the problem's orders.
    """

    def mark(function: Any) -> Any:
        function.is_fair, function.order = True, order
        return function

    return mark if function is None else mark(function)


def overruns(seconds: float, limit: float | None) -> bool:
    """Whether a period took longer than its time limit by more than a tenth and a quarter second."""
    return limit is not None and seconds > 1.1 * limit + 0.25


def _is_ours(code: Any) -> bool:
    return bool(code.__module__.startswith(("mecgym.", "mecgym_")))


def step_env(env: Any, call: str = "act") -> Any:
    if not hasattr(env.unwrapped, "observe"):
        raise InputError(f"{call} needs a single step environment, got {env.unwrapped}; `compare` runs any policy")
    return env.unwrapped


class Turn(NamedTuple):
    """What a policy did in one period."""

    instance: Any
    generated: Any
    """The instance without what the period before left behind."""
    result: Result | None
    """None if the policy raised `error`."""
    error: BaseException | None
    seconds: float
    verdict: Verdict


class Policy:
    """A planner or an agent, as `make_policy` returns it.

    Call it with an instance to get a whole plan, or use `act` to get the next action in a step environment.
    """

    plans_ahead = True
    """Whether it decides a whole period at once."""
    gives_bound = False
    """Whether its bound is trusted. Such a bound holds for the whole model, and gaps refer to this policy."""
    sees_future = True
    """Whether it may read the part of an instance that an online policy learns only later."""
    obeys_masks = False
    """Whether it builds its plans by legal steps, so that a user's mask restricts it."""
    made_for_original = False
    """Whether it pursues the problem's own objective, whatever a user has put in its place."""
    is_compiled = False
    """Whether it runs in mecgym's compiled loop, which is far quicker than steps from Python."""
    overruled = 0
    """The steps of this episode in which a user's mask could not be kept."""
    actions_taken = 0
    """The number of its actions in this episode, if it is a policy that can choose a masked one."""
    masked_actions = 0
    """How many of them were masked, so that the safe default took their place."""
    timed_compiling = False
    """Whether the time of this episode includes compiling some of mecgym's code."""
    order: str | None = None
    """The order of the requests that it was made for, where the problem has several. With None it takes any."""
    time_limit: float | None = None
    """The seconds for each period that a planner has, whether or not it can keep to them."""
    takes_time_limit = False
    """Whether it takes a time limit, in which case its results may depend on the clock."""

    built_in: str | None = None
    """Its name among the problem's planners or our agents, whatever its options and label. A user's has none."""
    trained_on: dict[str, Any] | None = None
    """The reward that trained it, if that is known: `reward`, any `baseline`, and whether it had a `teacher`."""
    _is_seeded = False

    def __init__(self, problem: Problem, name: str) -> None:
        self.problem = problem
        self.name = name
        self.reseed(0)

    def reseed(self, seed: int) -> None:
        """Start an episode: restart the policy's random numbers, and clear its memory."""
        self._rng = policy_rng(seed)
        self.overruled = self.actions_taken = self.masked_actions = 0
        self._followed: tuple[Any, Any] = (None, None)

    def __call__(self, instance: Any, previous: Any = None) -> Result:
        """A plan for `instance`, given the plan of the period before, if there was one."""
        if not isinstance(instance, self.problem.instance):
            raise InputError(f"{self.name} needs a {self.problem.name} Instance, got {type(instance).__name__}")
        with self._seeded():
            return self._plan(own_copy(instance), own_copy(previous))

    @contextmanager
    def _seeded(self) -> Iterator[None]:
        """Within it, a user's code may draw from the global generators. An outer one covers those inside it."""
        if self._is_seeded or not self.users_code():
            yield
            return
        self._is_seeded = True
        try:
            with global_seeds(self._rng):
                yield
        finally:
            self._is_seeded = False

    def _plan(self, instance: Any, previous: Any) -> Result:
        raise NotImplementedError

    def play(self, episode: Episode, begins: Callable[[], None] = lambda: None) -> Iterator[Turn]:
        """Run an episode to its end, for `bench`. `begins` is called once the policy is ready, before it is timed.

        A period in which it raises counts as one without a plan.
        """
        from numba.core.event import install_recorder  # slow to import

        if episode.endless:
            raise InputError(
                "endless: a stream without end has no return to report; leave this argument out, "
                "or make episodes longer"
            )
        plan_period = self._ready(episode)
        self.timed_compiling = False
        begins()
        while not episode.over:
            instance, generated, result, error = episode.instance, episode.generated, None, None
            with self._seeded(), install_recorder("numba:compile") as compiled:
                began = time.perf_counter()
                try:
                    result = plan_period()
                except (Exception, SystemExit) as raised:
                    error = raised
                seconds = time.perf_counter() - began
            self.timed_compiling |= any(_is_ours(event.data["dispatcher"]) for _, event in compiled.buffer)
            yield Turn(instance, generated, result, error, seconds, episode.submit(result and result.plan))

    def _ready(self, episode: Episode) -> Callable[[], Result]:
        """Compile what it needs. Gives the function that plans the episode's current period."""
        self.warm_up(episode.instance)
        return lambda: self(episode.instance, episode.previous)

    def _if_feasible(self, instance: Any, plan: Any) -> Result:
        """Where a problem lets steps run into a dead end, the unfinished plan is no answer."""
        return Result(plan) if self.problem.evaluate(instance, plan).feasible else Result(None, status="not-found")

    def act(self, env: Any) -> int:
        """The next action in a step environment. A planner plans at a period's first step, and follows that plan."""
        env = step_env(env)
        if self._followed[0] is not env.instance:
            plan = self(env.instance, env.history()[-2][1] if env.period else None).plan
            self._followed = (env.instance, plan or self.problem.idle_plan(env.instance))
        return int(env.follow(self._followed[1]))

    def action_scores(self, env: Any) -> Floats:
        """An agent's score for each action of a step environment; -inf for an illegal one. It takes the highest."""
        raise InputError(f"{self.name} gives no scores; agents such as pretrained and rule do")

    def finish(self, env: Any) -> float:
        """Take all the remaining steps of a step environment's episode, and give the sum of their rewards.

        An agent does so in the compiled loop where it can. Wrappers do not see these steps.
        """
        env = step_env(env, "finish")
        if env.endless:
            raise InputError("finish needs an episode that ends, but this environment was made with endless=True")
        return 0.0 if env.terminated else self._finish(env)

    def _finish(self, env: StepEnv) -> float:
        earned = 0.0
        while not env.terminated:
            earned += env.step(self.act(env))[1]
        return earned

    def check_order(self, problem: Problem) -> None:
        """Raise unless it can take steps in an environment of this problem."""
        if self.order not in (None, problem.order):
            raise InputError(f'{self.name} was made for order="{self.order}"; give the environment that argument')

    def prepare(self, observation: Any) -> None:
        """Compile what it needs to take steps, before its time is taken."""

    def warm_up(self, instance: Any) -> None:
        """Compile what it needs to make whole plans, before its time is taken."""

    def suited_to(self, preset: str | None) -> Policy:
        """The version of this policy for a preset, where it has several."""
        return self

    def is_shown(self, features: tuple[str, ...]) -> bool:
        """Whether it sees just these of the step environment's features."""
        return False

    def settings(self) -> Any:
        """What decides its behaviour besides its name and its code, as JSON or something with a stable `repr`."""
        return None

    def users_code(self) -> list[Any]:
        """The functions, classes and objects in it that a user wrote."""
        return [] if _is_ours(type(self)) else [self]

    def __repr__(self) -> str:
        return f"<{self.problem.name} policy {self.name}>"


def _is(function: Any, planner: Any) -> bool:
    """A planner that is given as "module:attribute" is not imported for this, since that may compile it."""
    if isinstance(planner, str):
        module, _, attribute = planner.partition(":")
        planner = getattr(sys.modules.get(module), attribute, None)
    return planner is function


class Planner(Policy):
    """A function from an instance to a `Plan` or a `Result`.

    It also gets `previous`, `seed` and `time_limit` if it has arguments of those names. A second positional
    argument without a default is the previous plan, whatever its name. A `seed` among the options replaces the
    one that the policy would draw for each call.
    """

    def __init__(
        self,
        problem: Problem,
        name: str,
        function: Callable[..., Any],
        /,
        time_limit: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(problem, name)
        self.function = function
        self.built_in = next((key for key, known in problem.planners.items() if _is(function, known)), None)
        self.gives_bound, self.made_for_original = self.built_in in problem.oracles, self.built_in is not None
        self.sees_future = problem.clairvoyant is None or self.built_in in (None, *problem.clairvoyant)
        parameters = inspect.signature(function).parameters
        others = list(parameters.values())[1:]
        named = [p for p in others if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        names = [parameter.name for parameter in named]
        self._previous = "previous" if "previous" in names else None
        if named and named[0].kind is not named[0].KEYWORD_ONLY and named[0].default is named[0].empty:
            self._previous = self._previous or next(iter({names[0]} - {"seed", "time_limit", *options}), None)
        self._draws_seed = "seed" in names and options.get("seed") is None
        if "seed" in names and not self._draws_seed:
            check_seed(options["seed"])
        self.takes_time_limit = "time_limit" in names
        if self.takes_time_limit and time_limit is None:
            time_limit = parameters["time_limit"].default
        elif self.takes_time_limit:
            options["time_limit"] = time_limit
        self.time_limit = time_limit if isinstance(time_limit, int | float) else None
        if self._previous in options:
            raise InputError(f"{name}: {self._previous} cannot be an option, since it gets the last period's plan")
        takes_any = any(p.kind is p.VAR_KEYWORD for p in others)
        kinds = kinds_of_arguments(function)
        for key, value in options.items():
            if key not in names and not takes_any:
                raise unknown(f"option of {name}:", key, (n for n in names if n != self._previous))
            if key in kinds and value is not None:
                with in_field(key):
                    options[key] = kinds[key].convert(value)
        self.options = options

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        self._seeds = planner_seeds(seed)

    def settings(self) -> Any:
        return self.options

    def users_code(self) -> list[Any]:
        is_ours = self.built_in is not None and self.problem.shipped is not None
        return [] if is_ours else [self.function]

    def _plan(self, instance: Any, previous: Any) -> Result:
        return self._call(instance, previous)

    def _call(self, instance: Any, previous: Any, **more: Any) -> Result:
        arguments = self.options | more
        if self._previous:
            arguments[self._previous] = previous
        if self._draws_seed:
            arguments["seed"] = int(self._seeds.integers(2**31))
        answer = self.function(instance, **arguments)
        result = answer if isinstance(answer, Result) else Result(answer)
        failed = result.plan is None and result.status in ("not-found", "infeasible")
        if not failed and not isinstance(result.plan, self.problem.plan):
            raise InputError(
                f"{self.name} must return a {self.problem.plan_name} or a mecgym.Result, "
                f"got {type(result.plan).__name__}"
            )
        return result
