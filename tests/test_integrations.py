"""Heavy libraries, a Ray cluster and clean installs. `make test-integrations` runs these."""

import json
import re
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import pytest
from support import ROOT, make, make_vec, run_example

from mecgym.wrappers import TianshouMask

pytestmark = pytest.mark.integration
OWN = "own_problem:PROBLEM"


@pytest.fixture
def cluster(monkeypatch):
    """A Ray cluster on the loopback address that talks to nothing else."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as home:  # short: it holds sockets
        # Without this file Ray asks the clouds' metadata services where it runs, even with usage statistics off.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        settings = {
            "HOME": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ADDRESS": f"127.0.0.1:{port}",
            "RAY_TMPDIR": home,
        }
        settings |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        for name, value in (settings | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}).items():  # 0: stay on loopback
            monkeypatch.setenv(name, value)
        flags = f"--head --block --port={port} --node-ip-address=127.0.0.1 --num-cpus=2 --include-dashboard=false"
        command = [sys.executable, "-u", "-m", "ray.scripts.scripts", "start", *flags.split(), "--disable-usage-stats"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as head:
            try:
                assert any("Ray runtime started" in line for line in head.stdout)
                yield f"127.0.0.1:{port}"
            finally:
                head.terminate()
                head.communicate()


def bench(python, folder, *flags, problem="placement"):
    command = [python, "-m", "mecgym", "bench", problem, "--preset", "small", "--json", *flags]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {result["policy"]: (result["ci95"], result["statuses"]) for result in json.loads(done.stdout)["results"]}


def test_ray_gives_the_local_results_though_a_worker_is_killed(cluster, users_folder):
    (users_folder / "fragile.py").write_text(
        "import os, pathlib, mecgym\n"
        "def plan(instance, seed):\n"
        "    try:\n"
        f"        pathlib.Path({str(users_folder / 'killed')!r}).touch(exist_ok=False)\n"
        "    except FileExistsError:\n"
        "        return mecgym.make_policy('placement', 'spr3', seed=seed)(instance)\n"
        "    os.kill(os.getpid(), 9)\n"
    )
    policies = ("--policies", "spr3,random,pretrained,fragile:plan", "--episodes", "4")
    remote = bench(sys.executable, users_folder, *policies, "--ray", cluster)
    assert (users_folder / "killed").exists()
    assert remote == bench(sys.executable, users_folder, *policies)


def test_ray_needs_none_of_the_users_files(cluster, users_folder):
    """The workers run in another folder, where the relative path leads nowhere."""
    (users_folder / "trace.csv").write_text("time,service\n" + "".join(f"{t},s{t % 7}\n" for t in range(200)))
    flags = ("--policies", "greedy,first-fit", "--episodes", "2", "--trace", "trace.csv")
    assert bench(sys.executable, users_folder, *flags, "--ray", cluster) == bench(sys.executable, users_folder, *flags)


def test_ray_needs_none_of_the_users_problem(cluster, users_folder):
    shutil.copy(ROOT / "examples" / "own_problem.py", users_folder)
    flags = ("--policies", "oracle,first-fit", "--episodes", "2")
    results = [bench(sys.executable, users_folder, *flags, *more, problem=OWN) for more in (("--ray", cluster), ())]
    assert results[0] == results[1]


def test_rllib_takes_the_graph(cluster, users_folder):
    code = """
import gymnasium as gym, mecgym
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.connectors.env_to_module import FlattenObservations
from ray.tune import register_env

register_env("graph", lambda _: gym.make("mecgym/QoE-v0", preset="small", observation="graph"))
config = PPOConfig().environment("graph").training(train_batch_size_per_learner=128, minibatch_size=64, num_epochs=1)
config.env_runners(num_env_runners=0, env_to_module_connector=lambda *_, **__: FlattenObservations())
print(config.build_algo().train()["env_runners"]["episode_return_mean"])
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=users_folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert float(done.stdout.split()[-1]) > 0


@pytest.mark.filterwarnings("ignore")
def test_torchrl_takes_the_graph():
    from torchrl.envs import GymWrapper

    env = make("qoe", preset="small", observation="graph")
    steps = GymWrapper(env, categorical_action_encoding=True).rollout(3, break_when_any_done=False)
    assert steps["next", "tasks_links"].shape == (3, *env.observation_space["tasks_links"].shape)


def test_rllib(cluster, users_folder):
    returns = run_example(users_folder, "rllib_ppo.py")
    assert returns["RLlib"] > returns["rule"] > returns["first-fit"]


@pytest.mark.parametrize(("name", "file"), [("TorchRL", "torchrl_ppo.py"), ("Tianshou", "tianshou_dqn.py")])
def test_other_libraries_learn_on_the_flat_form(users_folder, name, file):
    returns = run_example(users_folder, file)
    assert returns[name] > returns["rule"] > returns["first-fit"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
@pytest.mark.parametrize("group_size", [1, 2])
def test_torchrl_takes_a_batch_as_it_is(mode, group_size):
    from torchrl.envs import GymWrapper

    batch = make_vec("placement", 4, preset="small", num_users=7, autoreset_mode=mode, group_size=group_size)
    steps = GymWrapper(batch, categorical_action_encoding=True).rollout(21, break_when_any_done=False)
    assert steps["next", "done"].sum(dim=1).flatten().tolist() == [3] * 4


@pytest.mark.filterwarnings("ignore")
def test_torchrl_takes_the_team():
    from torchrl.envs import PettingZooWrapper

    from mecgym.envs.parallel import ParallelEnv

    env = PettingZooWrapper(ParallelEnv("qoe", preset="small"), use_mask=True, categorical_actions=True, seed=0)
    assert env.rollout(60, break_when_any_done=False)["next", "server", "reward"].sum() > 0


@pytest.mark.filterwarnings("ignore")
def test_tianshou_obeys_the_mask_through_its_wrapper():
    from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
    from tianshou.data import Collector
    from tianshou.utils.net.common import Net

    env = TianshouMask(make("placement", preset="small", strict=True))  # a masked action would raise
    network = Net(state_shape=env.observation_space["obs"].shape, action_shape=env.action_space.n, hidden_sizes=[8])
    policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_inference=0.5)
    collected = Collector(policy, env, exploration_noise=True).collect(n_step=400, reset_before_collect=True)
    assert collected.n_collected_episodes == 4


def test_minari(users_folder, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(users_folder / "datasets"))
    assert run_example(users_folder, "minari_dataset.py")["spr3"] > 20


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_a_clean_install_runs_pretrained_agents_without_torch(users_folder, tmp_path_factory, way):
    home = tmp_path_factory.mktemp(way)
    venv.create(home, with_pip=True)
    python, target = home / "bin" / "python", f"git+{ROOT.as_uri()}"
    if way == "wheel":
        subprocess.run([python, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", home, ROOT], check=True)
        target = next(home.glob("*.whl"))
    subprocess.run([python, "-m", "pip", "install", "--quiet", "--no-compile", target], check=True)
    results = bench(python, users_folder, "--policies", "pretrained,first-fit,spr3")
    assert results["pretrained"][0][0] > results["first-fit"][0][0]
    done = subprocess.run(
        [home / "bin" / "mecgym", "train", "placement"], cwd=users_folder, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert re.search("this needs (torch|stable_baselines3), from mecgym's 'train' extra", done.stderr)
    assert 'pip install ".[train]"' in done.stderr


def test_mappo_trains_a_team(users_folder):
    returns = run_example(users_folder, "torchrl_mappo.py")
    assert returns["MAPPO"] > 0.9 * returns["pretrained-team"] > 1.2 * returns["first-fit"]


def test_mappo_trains_the_devices_to_beat_earliest_finish(users_folder):
    costs = run_example(users_folder, "torchrl_mappo.py", "--problem", "online-offloading")
    assert costs["MAPPO"] < costs["earliest-finish"]
