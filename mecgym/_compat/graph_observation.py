"""`mecgym.wrappers.GraphObservation`. The files beside this one have each problem's tables."""

from __future__ import annotations

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from ..schema.errors import InputError, load_attribute
from ..wrappers import _step_env


class GraphObservation(gymnasium.ObservationWrapper[Any, Any, Any], RecordConstructorArgs):
    """Adds the raw state, in the instance's own units, for researchers with their own networks.

    `graph` has the nodes and edges, and `requests` one row for each request that is known. `columns` names the
    columns of all three. It evaluates the plan so far at every step, so for training use `observation="graph"`.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        problem = _step_env(env).problem
        self._fixed, module = problem.described_graph().fixed, f"{__package__}.{problem.name}"
        self._flattened = load_attribute(f"{module}:flattened")
        self.columns: dict[str, tuple[str, ...]] = load_attribute(f"{module}:COLUMNS")
        most = float(np.finfo(np.float32).max)
        rows = {key: spaces.Box(-most, most, (len(names),), np.float32) for key, names in self.columns.items()}
        if _step_env(env).source.observation != "features":
            raise InputError('GraphObservation cannot be combined with observation="graph", which has the same facts')
        inner: Any = env.observation_space
        raw = {
            "graph": spaces.Graph(rows["nodes"], rows["edges"]),
            "requests": spaces.Sequence(rows["requests"], stack=True),
        }
        self.observation_space = spaces.Dict({**inner.spaces, **raw})

    def observation(self, observation: Any) -> Any:
        env = _step_env(self)
        instance, state = env.instance, env.kernel_state()
        tables, links = self._flattened(self._fixed(instance, state, None)[0], instance, env.plan(), state)
        nodes, edges, requests = (
            np.array([tables[key][name] for name in self.columns[key]], np.float32).T.copy()
            for key in ("nodes", "edges", "requests")
        )
        return observation | {
            "graph": spaces.GraphInstance(nodes, edges, np.array(links, np.int64).T.copy()),
            "requests": requests,
        }
