"""The Gymnasium face of a search."""

from seqdec.envs._for_agents import Batched, for_agents
from seqdec.envs._single import StochasticGradientEnv
from seqdec.envs._vector import StochasticGradientVectorEnv

__all__ = ["Batched", "StochasticGradientEnv", "StochasticGradientVectorEnv", "for_agents"]
