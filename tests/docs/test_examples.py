import pytest
from support import run_example


@pytest.mark.parametrize(
    ("name", "steps", "learners"),
    [
        ("sb3_ppo_dqn.py", 12_000, ["PPO", "DQN"]),
        ("sb3_sac.py", 1200, ["SAC"]),
        ("single_file_ppo.py", 25_000, ["PPO"]),
    ],
)
@pytest.mark.slow
def test_a_short_run_on_the_flat_form_beats_first_fit(users_folder, name, steps, learners):
    returns = run_example(users_folder, name, steps)
    assert min(returns[learner] for learner in learners) > 1.1 * returns["first-fit"]


@pytest.mark.slow
def test_maskable_ppo_evaluates_in_a_forked_worker(users_folder):
    assert list(run_example(users_folder, "sb3_maskable_ppo.py", 256, "forkserver")) == ["MaskablePPO", "first-fit"]


def test_the_example_generator_plays(users_folder):
    assert run_example(users_folder, "own_generator.py")["spr3"] > 0


@pytest.mark.parametrize("name", ["sb3_maskable_ppo.py", "torch_ppo.py", "own_network.py"])
@pytest.mark.slow
def test_examples_learn_at_their_default_length(users_folder, name):
    learned, first_fit = run_example(users_folder, name).values()
    assert learned > 1.1 * first_fit


def test_the_example_heuristic_beats_greedy(users_folder):
    returns = run_example(users_folder, "own_heuristic.py")
    assert returns["lightest_first"] > returns["greedy"]
