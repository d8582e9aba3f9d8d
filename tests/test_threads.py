import multiprocessing

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support import make_vec

from mecgym.core import threads


def play(env, steps=30):
    threads._WORTH_A_THREAD, usual = 1e-12, threads._WORTH_A_THREAD
    try:
        return [env.step(env.action_masks().argmax(axis=1)) for _ in range(steps)]
    finally:
        threads._WORTH_A_THREAD = usual


def started(problem, count):
    env = make_vec(problem, 7, preset="small", threads=count)
    env.reset(seed=0)
    return env


def test_results_do_not_depend_on_the_threads(problem):
    assert data_equivalence(play(started(problem, 1)), play(started(problem, 3)), exact=True)


def send_rewards(env, pipe):
    pipe.send(np.sum([outcome[1] for outcome in play(env)]))


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods()[:2])
def test_a_worker_goes_on_with_a_threaded_batch(method):
    env = started("placement", 2)
    play(env)
    context = multiprocessing.get_context(method)
    mine, theirs = context.Pipe()
    worker = context.Process(target=send_rewards, args=(env, theirs), daemon=True)
    worker.start()
    assert mine.poll(120)
    assert mine.recv() == np.sum([outcome[1] for outcome in play(env)])
    worker.join()
