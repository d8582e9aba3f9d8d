"""Train an unmodified MaskablePPO in the step environment, on rewards relative to rollouts of the same instance.

The evaluation callback runs its environment in a worker process. START_METHOD is that of multiprocessing.

    python sb3_maskable_ppo.py [STEPS] [START_METHOD]
"""

import sys

from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from mecgym.bench import compare
from mecgym_train import Cosine, SB3VecEnv, ScorerPolicy, VecGroupRelativeReward

if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
    start_method = sys.argv[2] if len(sys.argv) > 2 else "spawn"

    env = VecGroupRelativeReward(SB3VecEnv("placement", num_envs=64, group_size=16, preset="small"))
    validation_env = make_vec_env(
        "mecgym:mecgym/Placement-v0",  # "mecgym:" makes the worker import the package
        env_kwargs={"preset": "small", "split": "validation"},
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": start_method},
    )
    callback = MaskableEvalCallback(validation_env, n_eval_episodes=4, eval_freq=max(steps // 256, 100), verbose=0)
    model = MaskablePPO(
        ScorerPolicy,
        env,
        learning_rate=Cosine(0.01),
        n_steps=100,  # one whole episode: this preset has 100 requests
        batch_size=1600,
        n_epochs=1,
        gamma=1,
        gae_lambda=1,
        vf_coef=0,  # the group's mean return takes the critic's place
        seed=0,
    )
    model.learn(steps, callback=callback)
    validation_env.close()

    report = compare("placement", {"MaskablePPO": model, "first-fit": "first-fit"}, preset="small", episodes=20)
    for result in report.results:
        print(result["policy"], result["mean_return"])
