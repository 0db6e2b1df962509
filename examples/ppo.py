"""Train PPO to choose step sizes, and score it beside tuned Kesten on the same test paths.

pip install ".[agents]"
python examples/ppo.py [ENVIRONMENT.toml] [--steps 1000000] [--seed 0]
"""

import argparse
import time

import gymnasium
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

import seqdec
from seqdec.envs import StochasticGradientVectorEnv, for_agents
from seqdec.policies import Kesten

COPIES = 256


class NativeVecEnv(VecEnv):
    """The native vector environment, in Stable-Baselines3's own vector interface.

    `make_vec_env(id, wrapper_class=for_agents)` needs no such class, but steps copies one by one.
    """

    def __init__(self, env, copies, seed):
        native = StochasticGradientVectorEnv(env, copies, autoreset_mode="SameStep")
        self.envs, self.first_seed = for_agents(native, dense=True), seed
        super().__init__(copies, self.envs.single_observation_space, self.envs.single_action_space)

    def reset(self):
        seed, self.first_seed = self.first_seed, None
        return self.envs.reset(seed=seed)[0]

    def step_async(self, actions):
        self.actions = actions

    def step_wait(self):
        observations, rewards, ended, _, info = self.envs.step(self.actions)
        infos = [{} for _ in ended]
        for copy in np.flatnonzero(ended):
            infos[copy]["terminal_observation"] = info["final_obs"][copy]
        return observations, rewards, ended, infos

    def get_attr(self, attr_name, indices=None):
        return [getattr(self.envs, attr_name)] * self.num_envs

    def env_is_wrapped(self, wrapper_class, indices=None):
        return [False] * self.num_envs

    def set_attr(self, *arguments, **keywords):
        raise NotImplementedError("The copies are not separate objects.")

    env_method = set_attr

    def close(self):
        self.envs.close()


def train(env, steps, seed):
    # The test paths are those of `seed`, so training takes another.
    envs = VecNormalize(NativeVecEnv(env, COPIES, seed + 1), norm_obs=False, gamma=1.0)
    model = PPO(
        "MlpPolicy",
        envs,
        gamma=1.0,  # the objective has no discount
        gae_lambda=0.8,
        n_steps=100,
        batch_size=1600,
        n_epochs=4,
        learning_rate=lambda remaining: 1e-3 * remaining,
        policy_kwargs={"log_std_init": -1.5},
        seed=seed,
        device="cpu",
    )
    return model.learn(steps)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("file", nargs="?", help="an environment file; the newsvendor by default")
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    env = seqdec.load_env(options.file) if options.file else gymnasium.make("seqdec/Newsvendor-v0")
    check_env(for_agents(env))

    start = time.process_time()
    model = train(env, options.steps, options.seed)
    print(f"Trained for {model.num_timesteps:,} steps in {time.process_time() - start:.0f} s.")

    tuned = seqdec.tune(
        for_agents(env), [Kesten], seed=options.seed, test_paths=20_000, agents={"ppo": model}
    )
    for entry in tuned.leaderboard:
        print(f"{entry.name:<8} score {entry.test}   regret {entry.regret or 'unknown'}")
    print(f"PPO's score less Kesten's, path by path: {tuned.leaderboard[1].difference}")


if __name__ == "__main__":
    main()
