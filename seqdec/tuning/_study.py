"""An Optuna study for each family, run to its total of trials from wherever it stands."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence

import optuna
from optuna.trial import TrialState

from seqdec.model import Algorithm
from seqdec.policies import Policy
from seqdec.tuning._arena import Arena, mean
from seqdec.tuning._fingerprint import family_facts, shared_facts
from seqdec.tuning._objective import optuna_direction
from seqdec.tuning._sampler import SimplexSampler
from seqdec.tuning._space import Space
from seqdec.tuning._storage import Storage, opened


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `tune`. It carries the best policy so far, which no test path has checked."""

    def __init__(self, policy: Policy | Algorithm, score: float, done: int, total: int) -> None:
        super().__init__(
            f"Stopped after {done:,} of {total:,} trials. Best so far: {policy}, "
            f"which scores {score:.6g} on the tuning paths."
        )
        self.policy, self.score, self.done, self.total = policy, score, done, total


class Studies:
    """The studies are kept in memory, and each finished trial is copied to the storage."""

    def __init__(
        self,
        arena: Arena,
        spaces: Sequence[Space],
        trials: int,
        seed: int,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self._arena, self._seed, self._progress = arena, seed, progress
        self._spaces = {space.name: space for space in spaces}
        self._wanted = {space.name: trials if space.axes else 1 for space in spaces}
        self._done = dict.fromkeys(self._spaces, 0)
        with quiet_optuna():
            self.by_name = {
                space.name: optuna.create_study(
                    direction=optuna_direction(arena),
                    study_name=space.name,
                    sampler=SimplexSampler(space.axes, arena.sign, seed),
                )
                for space in spaces
            }

    def complete(self, storage: object = None, name: object = None) -> None:
        """Run the trials that are missing. Tuners that share a storage take a family each."""
        with quiet_optuna(), opened(storage, name) as stored:
            if stored is None:
                for family in self._spaces:
                    self._run(family, None)
                return
            families = {key: family_facts(space) for key, space in self._spaces.items()}
            shared = shared_facts(self._arena, self._seed)
            stored.join(optuna_direction(self._arena), shared, families)
            while waiting := [family for family in self._spaces if self._behind(family, stored)]:
                if not any(self._take(family, stored) for family in waiting):
                    time.sleep(0.2)

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Turn Ctrl-C into `Interrupted`, once there is a trial to report."""
        try:
            yield
        except KeyboardInterrupt:
            finished = [
                (trial, family)
                for family, study in self.by_name.items()
                for trial in study.get_trials(False, [TrialState.COMPLETE])
            ]
            if not finished:
                raise
            best, family = max(finished, key=lambda each: self._arena.sign * each[0].values[0])
            policy, total = self._spaces[family].member(best.params), sum(self._wanted.values())
            raise Interrupted(policy, best.values[0], len(finished), total) from None

    def drift(self, family: str, score: float) -> Iterator[str]:
        """A warning if the family's best trial, run again, has given another score."""
        earlier = self.by_name[family].best_value
        if not math.isclose(score, earlier, rel_tol=1e-9):
            yield (
                f"{family}'s best trial scored {earlier:.10g}, but {score:.10g} when run again. "
                "The problem or the policy has changed, or uses random numbers of its own."
            )

    def _take(self, family: str, stored: Storage) -> bool:
        with stored.claim(family) as mine:
            if mine and self._behind(family, stored):
                self._run(family, stored)
            return mine

    def _behind(self, family: str, stored: Storage) -> bool:
        """Catch up with the storage, and say whether trials are still missing."""
        if self._done[family] < self._wanted[family]:
            new = stored.trials(family)[self._done[family] : self._wanted[family]]
            self.by_name[family].add_trials(new)
            self._count(family, len(new))
        return self._done[family] < self._wanted[family]

    def _run(self, family: str, stored: Storage | None) -> None:
        space, study = self._spaces[family], self.by_name[family]
        if not self._done[family]:
            study.enqueue_trial(space.first_guess())
        for place in range(self._done[family], self._wanted[family]):
            trial = study.ask()
            score = mean(self._arena.scores(space.member(space.suggest(trial))))
            finished = study.tell(trial, score)
            if stored is not None:
                stored.add(family, place, finished)
            self._count(family, 1)

    def _count(self, family: str, trials: int) -> None:
        self._done[family] += trials
        if trials and self._progress is not None:
            self._progress(sum(self._done.values()), sum(self._wanted.values()))


@contextlib.contextmanager
def quiet_optuna() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(max(level, optuna.logging.WARNING))
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)
