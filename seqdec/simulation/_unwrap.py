"""From a Gymnasium environment to the setup that the engine runs."""

import gymnasium
from gymnasium import wrappers

from seqdec._checks import InputError, show
from seqdec.envs import StochasticGradientEnv
from seqdec.model import Setup

_HARMLESS = (wrappers.OrderEnforcing, wrappers.PassiveEnvChecker, wrappers.RecordEpisodeStatistics)


def setup_of(env: object) -> Setup:
    """The setup of `env`. The engine bypasses `step`, so what alters that is refused."""
    while isinstance(env, gymnasium.Wrapper):
        if type(env) not in _HARMLESS:
            raise InputError(
                f"env is wrapped in {type(env).__name__}, which the engine cannot apply. "
                "Pass env.unwrapped to score the search without it, or step env yourself."
            )
        env = env.env
    if not isinstance(env, StochasticGradientEnv):
        raise InputError(
            "env must be a StochasticGradientEnv, such as "
            f"gymnasium.make('seqdec/Newsvendor-v0'), got {show(env)}."
        )
    for method in ("step", "reset"):
        if getattr(type(env), method) is not getattr(StochasticGradientEnv, method):
            raise InputError(
                f"{type(env).__name__} overrides {method}, which the engine cannot apply. "
                "Put the change in a Custom problem, or step env yourself."
            )
    return env._setup
