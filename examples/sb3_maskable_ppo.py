"""MaskablePPO on worker processes, with its evaluation callback."""

import sys

from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv


def make(workers: int, start_method: str):
    # "mecgym:" in front of the id makes each worker import the package.
    return make_vec_env(
        "mecgym:mecgym/Placement-v0",
        workers,
        env_kwargs={"preset": "small"},
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": start_method},
    )


if __name__ == "__main__":
    steps = int(sys.argv[1]) if sys.argv[1:] else 50_000
    start_method = sys.argv[2] if sys.argv[2:] else "spawn"
    env, held_out = make(2, start_method), make(1, start_method)
    evaluation = MaskableEvalCallback(held_out, n_eval_episodes=2, eval_freq=max(steps // 8, 1), verbose=0)
    MaskablePPO("MultiInputPolicy", env, n_steps=128, seed=0).learn(steps, callback=evaluation)
    print("MaskablePPO", evaluation.best_mean_reward)
    env.close()
    held_out.close()
