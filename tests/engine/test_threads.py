import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support import make_vec


@pytest.fixture(autouse=True)
def always_split(monkeypatch):
    monkeypatch.setattr("mecgym.engine.threads._WORTH_A_THREAD", 1e-12)


def played(problem, threads):
    env = make_vec(problem, 7, preset="small", threads=threads)
    env.reset(seed=0)
    return env, [env.step(env.action_masks().argmax(axis=1)) for _ in range(30)]


def test_results_do_not_depend_on_the_threads(problem):
    assert data_equivalence(played(problem, 1)[1], played(problem, 3)[1], exact=True)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_worker_goes_on_with_its_parents_batch():
    env, actions = played("placement", 2)[0], np.zeros(7, int)
    context = multiprocessing.get_context("fork")
    mine, theirs = context.Pipe()
    worker = context.Process(target=lambda: theirs.send(env.step(actions)), daemon=True)
    worker.start()
    assert mine.poll(120)
    assert data_equivalence(mine.recv(), env.step(actions), exact=True)
    worker.join()


def test_a_spawned_worker_goes_on_with_a_copy():
    env, actions = played("placement", 2)[0], np.zeros(7, int)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert data_equivalence(pool.submit(env.step, actions).result(120), env.step(actions), exact=True)
