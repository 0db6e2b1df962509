"""The Gymnasium face of a search."""

from seqdec.envs._single import StochasticGradientEnv

__all__ = ["StochasticGradientEnv"]
