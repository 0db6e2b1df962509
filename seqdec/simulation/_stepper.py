"""A search and the loop that steps it, kept from one group of paths and one policy to the next."""

import math
import time
from typing import Any

from seqdec._parts import is_built_in
from seqdec.engine import Call, Loop, fused, is_confined, names_in
from seqdec.model import Paths, Search
from seqdec.policies import Policy
from seqdec.simulation._deciders import Decider

_FEWEST_FUSED = 64  # paths
_RACES, _RACE_STEPS = 7, 32

_fusion_pays: dict[Any, bool] = {}


def may_read_sign_changes(decider: Decider) -> bool:
    """Counting them is up to a quarter of a step's work, and most built-in rules never look."""
    kind: Any = type(getattr(decider, "policy", None))
    if not (issubclass(kind, Policy) and is_built_in(kind) and kind._bind is Policy._bind):
        return True
    return "sign_changes" in names_in(kind.step_size)


class Stepper:
    def __init__(self, search: Search, fuse: bool) -> None:
        self.search, self._fuse = search, fuse and search.block.paths >= _FEWEST_FUSED
        self._decider: Decider | None = None
        self._reusable: Call | None = None

    def start(self, decider: Decider, paths: Paths, which: range) -> Loop:
        """Start these paths, and return the loop of a decision and the transition."""
        search = self.search
        search.start(paths, which)
        if decider is not self._decider or self._reusable is None:
            decide = decider.bind(search)
            if self._reusable is None or not self._reusable.adopt(decide):
                self._reusable = None
                self._loop = Loop([decide, *search.transition])
                if self._fuse and self._loop.native:
                    self._loop = self._faster(self._loop, paths, which)
                self._reusable = decide if is_confined(decide, search.block) else None
            self._decider = decider
        return self._loop

    def _faster(self, plain: Loop, paths: Paths, which: range) -> Loop:
        """The loop, or its fused form if that is faster. Their results are the same.

        One kernel that does not vectorise slows all that it is fused with, and only a race tells.
        """
        search = self.search
        joined = Loop(fused(plain.steps, search.block, search.scratch))
        # A policy with a memory of its own would remember the race, so it stays out.
        out = None if is_confined(plain.steps[0], search.block) else plain.steps[0]
        rivals = [Loop(step for step in each.steps if step is not out) for each in (plain, joined)]
        key = tuple(step.native and step.native[0] for step in rivals[1].steps)
        if key not in _fusion_pays:
            best = [math.inf, math.inf]
            for index in [0, 1] * _RACES:
                rivals[index].times.cell[0] = search.load(_RACE_STEPS)
                began = time.perf_counter()
                rivals[index]()
                best[index] = min(best[index], time.perf_counter() - began)
                search.start(paths, which)
            _fusion_pays[key] = best[1] < best[0]
        return joined if _fusion_pays[key] else plain
