"""What the engine's low-level code gains: a batch's steps a second, over those of the same batch with plain code."""

from __future__ import annotations

import argparse
import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
from pages import table
from throughput import BATCH, compare

from mecgym.engine.threads import Splitter
from mecgym.registration import PAPERS, step_id


class EqualShares(Splitter):
    """Gives each thread one equal share of the rows, with no queue."""

    def start(self, rows: int, function: Callable[..., None], *arguments: Any) -> None:
        threads = self.threads_for(rows)
        own, *shares = itertools.pairwise(rows * one // threads for one in range(threads + 1))
        others = [self._threads().submit(function, *arguments, self._nothing, *share) for share in shares]
        self._unfinished = (function, arguments, others) if others else None
        began = time.perf_counter()
        function(*arguments, self._nothing, *own)
        self._seconds_a_row = (time.perf_counter() - began) / own[1]

    def finish(self) -> None:
        if self._unfinished is not None:
            (*_, others), self._unfinished = self._unfinished, None
            for other in others:
                other.result()


def batch_of(problem: str) -> Any:
    return gym.make_vec(step_id(problem), BATCH)


def with_python_resets(problem: str) -> Any:
    env = batch_of(problem)
    env._drawer = None
    return env


def with_equal_shares(problem: str) -> Any:
    batch = (env := batch_of(problem))._episodes.batch
    batch._stepping, batch._drawing = EqualShares(batch._stepping.most), EqualShares(batch._drawing.most)
    return env


PLAIN = {
    "compiled resets, over resets in Python": with_python_resets,
    "the threads' queue, over equal shares": with_equal_shares,
}


def gain(problem: str, plain: Callable[[str], Any], seconds: float, rounds: int) -> str:
    if plain is with_python_resets and batch_of(problem)._drawer is None:
        return "has none"
    return f"{compare(partial(batch_of, problem), partial(plain, problem), seconds, rounds)[1]:.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PAPERS))
    parser.add_argument("--seconds", type=float, default=0.5, help="for each measurement")
    parser.add_argument("--rounds", type=int, default=9)
    given = parser.parse_args()
    print(
        table(
            [
                {"Code": code} | {one: gain(one, plain, given.seconds, given.rounds) for one in given.problems}
                for code, plain in PLAIN.items()
            ]
        )
    )
