"""The graph observation leaves out nothing that the steps depend on, and agrees with the plan so far."""

from types import SimpleNamespace

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support import any_legal, make

import mecgym
from mecgym.problems import get_problem
from mecgym.schema import Record
from mecgym.schema.records import fields_of


def tables_of(observation, space):
    """Each table without its padding, with its columns by name and in the instance's units."""
    units, graph = dict(zip(space.units, observation["units"].tolist(), strict=True)), SimpleNamespace()
    for (name, table), size in zip(space.tables.items(), observation["sizes"], strict=True):
        columns = {}
        for ending, names in table.parts().items():
            for (column, unit), values in zip(names.items(), observation[name + ending][:size].T, strict=True):
                columns[column] = values if "links" in ending else values.astype(float) * units.get(unit, 1.0)
        setattr(graph, name, SimpleNamespace(**{key: v[0] if name == "decision" else v for key, v in columns.items()}))
    graph.units = units
    return graph


def changes(record):
    """For each field of real numbers, at any depth: its name, and the record with those numbers changed unevenly."""
    for name in fields_of(type(record)):
        value = getattr(record, name)
        if name == "public":  # it bears on no step
            continue
        if isinstance(value, Record):
            yield from ((f"{name}.{inner}", record.replace(**{name: one})) for inner, one in changes(value))
        elif isinstance(value, float | np.ndarray) and np.asarray(value).dtype.kind == "f":
            factors = np.linspace(0.9, 0.99, np.size(value)).reshape(np.shape(value))
            yield name, record.replace(**{name: value * factors})


def first_fit(instance):
    """Each observation, and each step's mask and reward."""
    env = make(instance.problem, instance=instance, observation="graph")
    observations, steps, over = [env.reset(seed=0)[0]], [], False
    while not over:
        observation, reward, over, _, _ = env.step(env.unwrapped.action_masks().argmax())
        observations.append(observation)
        steps.append((observation["action_mask"].tolist(), reward))
    return observations, steps


def test_every_number_that_changes_the_steps_changes_the_graph(problem):
    """It does so from the start, or where the future is hidden, by the step that it changes."""
    instance = mecgym.generate(problem, "small")
    seen, steps = first_fit(instance)
    shown = {}
    for name, changed in changes(instance):
        other_seen, other_steps = first_fit(changed)
        if other_steps != steps:
            alike = next(step for step, pair in enumerate(zip(steps, other_steps, strict=False)) if pair[0] != pair[1])
            stop = alike + 2 if get_problem(problem).hides(instance) else 1
            shown[name] = not data_equivalence(tuple(seen[:stop]), tuple(other_seen[:stop]), exact=True)
    assert len(shown) >= 4
    assert [name for name in shown if not shown[name]] == []


def used(graph, instance, plan, actions):
    """Pairs of what the graph and `evaluate` say is in use."""
    details = mecgym.evaluate(instance, plan).details
    if instance.problem == "online-placement":
        requests, served = instance.requests, np.flatnonzero(plan.routing >= 0)
        now = requests.arrival[actions.request[0]]
        present = served[requests.end[served] > now]
        load = np.bincount(
            plan.routing[present], instance.services.cpu[requests.service[present]], len(instance.stations)
        )
        return [(graph.stations.cpu - graph.stations.cpu_left, load)]
    if instance.problem == "placement":
        stations = vars(graph.stations)
        return [(stations[name] - stations[f"{name}_left"], load) for name, load in details.items()]
    if instance.problem == "profit":
        servers = vars(graph.servers)
        return [((servers[name] - servers[f"{name}_left"])[:-1], details[name]) for name in ("storage", "bandwidth")]
    if instance.problem == "qoe":
        stored = graph.replicas.placed * graph.services.storage[graph.replicas.service]
        return [(np.bincount(graph.replicas.server, stored), details["storage"])]
    if instance.problem == "online-offloading":  # its verdict has no loads at a moment; its own tests check the jobs
        return []
    if instance.problem == "slicing":
        return [(graph.nodes.load, details["node_load"]), (graph.links.load, details["link_load"])]
    left = graph.node_slots.storage_left.reshape(len(graph.nodes.storage), -1)
    return [(graph.nodes.storage[:, None] - left, details["storage"])] if graph.decision.unbooked == 1 else []


def test_its_loads_are_those_of_the_plan_and_its_actions_those_that_a_mask_sees(problem):
    meant = []
    env = make(problem, preset="small", observation="graph", mask=lambda _, one: meant.append(one) or one.legal)
    observation, over, choose, compared = env.reset(seed=1)[0], False, any_legal(0), 0
    while not over:
        graph, inner, legal = tables_of(observation, env.observation_space), env.unwrapped, meant[-1].legal
        for name in vars(graph.actions).keys() & vars(meant[-1]).keys() - {"level"}:
            ours, theirs = (getattr(actions, name)[legal] for actions in (graph.actions, meant[-1]))
            both = (theirs > 0) & (getattr(graph.actions, "move_on", np.zeros(len(legal)))[legal] == 0)
            assert ours[both] == pytest.approx(theirs[both], rel=1e-4), name
            compared += np.count_nonzero(both)
        for ours, theirs in used(graph, inner.instance, inner.plan(), meant[-1]):
            assert ours == pytest.approx(theirs, abs=1e-3)
        observation, _, over, _, _ = env.step(choose(inner))
    assert compared
