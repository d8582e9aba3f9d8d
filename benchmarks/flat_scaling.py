"""Write the constants of a problem's flat environment: python benchmarks/flat_scaling.py PROBLEM [PROBLEM ...]

Run it once the problem's `rule` is chosen. Stored agents depend on the values, so other values need a new -vN.
"""

from __future__ import annotations

import argparse
import itertools
import math
from pathlib import Path

import numpy as np

from mecgym import Problem, make_policy
from mecgym.engine.seeds import VALIDATION_SEEDS
from mecgym.episodes import Source
from mecgym.episodes.selection import ALL, Patterns, selection_of
from mecgym.flat.scaling import Constants, Ranking, declared_ranking, read_constants
from mecgym.flat.shortlist import measure
from mecgym.problems import get_problem
from mecgym.registration import BUILT_IN
from mecgym.schema.files import read_json, write_json

SIZES = range(2, 17)
"""The values of `choices=` whose scaling is shipped."""
EPISODES = 48


def ranking_of_rule(problem: Problem) -> Ranking:
    rule = read_json(problem.shipped.rules_file)["default"]
    return Ranking(rule["sign"], rule["numerator"], rule["denominator"])


def rankings_by_one_feature(problem: Problem) -> list[Ranking]:
    """Each feature with its better sign, by what always taking the first of its list earns on validation seeds."""
    source = Source(problem.name)
    instances = [source.episode(seed)[0] for seed in VALIDATION_SEEDS[:EPISODES]]

    def mean_return(ranking: Ranking) -> float:
        agent = make_policy(problem.name, "first-fit")
        agent.chooser = ranking.ratio(problem)._replace(last=-math.inf)
        finish = agent.finisher(source)
        return np.mean([finish(instance, finish.rows.batch.start(instance), 0.0).total for instance in instances])

    every = [Ranking(sign, name) for name, sign in itertools.product(selection_of(problem).features, (1, -1))]
    best: dict[str, Ranking] = {}
    for ranking in sorted(every, key=mean_return, reverse=True):
        best.setdefault(ranking.numerator, ranking)
    return list(best.values())


def write(path: Path, problem: Problem, features: Patterns, rankings: list[Ranking]) -> None:
    scalings = {size: measure(problem, size, features, rankings[0]) for size in SIZES}
    write_json(path, Constants(tuple(rankings), scalings).to_json())
    stored = read_constants(path).scalings
    assert all(np.array_equal(stored[size], scalings[size]) for size in SIZES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", choices=list(BUILT_IN))
    for problem in map(get_problem, parser.parse_args().problems):
        shipped = problem.shipped
        best = declared_ranking(problem) or ranking_of_rule(problem)
        write(shipped.flat_file, problem, ALL, [best, *rankings_by_one_feature(problem)])
        if (predecessor := shipped.predecessor) is not None:
            features = (*predecessor.features, *selection_of(problem).context)
            ranking = Ranking(*predecessor.ranking)
            write(shipped.predecessor_flat_file, problem.in_order(predecessor.order), features, [ranking])


if __name__ == "__main__":
    main()
