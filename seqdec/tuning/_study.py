"""One Optuna study for one family."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np
import optuna

from seqdec.tuning._arena import Arena, mean
from seqdec.tuning._objective import optuna_direction
from seqdec.tuning._space import Space


def run_study(
    arena: Arena, space: Space, trials: int, seed: int, after_trial: Callable[[], None]
) -> optuna.Study:
    with quiet_optuna():
        study = optuna.create_study(direction=optuna_direction(arena), study_name=space.name)
        study.enqueue_trial(space.first_guess())
        for number in range(trials):
            study.sampler = sampler(seed, number)
            trial = study.ask()
            study.tell(trial, mean(arena.scores(space.member(space.suggest(trial)))))
            after_trial()
    return study


def sampler(seed: int, number: int) -> optuna.samplers.BaseSampler:
    """A trial's own sampler, so that its suggestion depends only on the trials before it."""
    state = np.random.SeedSequence(seed, spawn_key=(number,)).generate_state(1)
    return optuna.samplers.TPESampler(seed=int(state[0]))


@contextlib.contextmanager
def quiet_optuna() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(max(level, optuna.logging.WARNING))
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)
