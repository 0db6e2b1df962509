"""Registers the environments with Gymnasium, by name only, so that importing seqdec stays quick."""

import gymnasium

NAMES = (
    "newsvendor",
    "mean_estimation",
)


def gymnasium_id(name: str) -> str:
    """For example, "seqdec/MeanEstimation-v0" for "mean_estimation"."""
    return f"seqdec/{name.title().replace('_', '')}-v0"


def register() -> None:
    for name in NAMES:
        if gymnasium_id(name) not in gymnasium.registry:
            gymnasium.register(
                gymnasium_id(name),
                entry_point="seqdec.envs._catalogue:make",
                kwargs={"preset": name},
            )
