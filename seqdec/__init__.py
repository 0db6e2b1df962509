"""Find the best step-size policy for a stochastic search.

Names are imported when first used, so that `import seqdec` and the command line start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from seqdec import _registration

if TYPE_CHECKING:
    from seqdec._checks import InputError as InputError
    from seqdec.envs import StochasticGradientEnv as StochasticGradientEnv
    from seqdec.files import load_env as load_env
    from seqdec.files import load_policy as load_policy
    from seqdec.files import save_policy as save_policy
    from seqdec.model import Algorithm as Algorithm
    from seqdec.ordering import order as order
    from seqdec.problems import Replay as Replay
    from seqdec.problems import Uncertain as Uncertain
    from seqdec.search import minimize as minimize
    from seqdec.simulation import Estimate as Estimate
    from seqdec.simulation import Score as Score
    from seqdec.simulation import evaluate as evaluate
    from seqdec.simulation import trace as trace
    from seqdec.tuning import Objective as Objective
    from seqdec.tuning import Tuned as Tuned
    from seqdec.tuning import suggest_scale as suggest_scale
    from seqdec.tuning import tune as tune

__version__ = "0.1.0"

_HOMES = {
    "Algorithm": "model",
    "Estimate": "simulation",
    "InputError": "_checks",
    "Objective": "tuning",
    "Replay": "problems",
    "Score": "simulation",
    "StochasticGradientEnv": "envs",
    "Tuned": "tuning",
    "Uncertain": "problems",
    "evaluate": "simulation",
    "load_env": "files",
    "load_policy": "files",
    "minimize": "search",
    "order": "ordering",
    "save_policy": "files",
    "suggest_scale": "tuning",
    "trace": "simulation",
    "tune": "tuning",
}
_MODULES = (
    "answers",
    "directions",
    "envs",
    "gradients",
    "ordering",
    "plots",
    "policies",
    "problems",
    "programs",
    "search",
    "tuning",
)

__all__ = sorted([*_HOMES, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"seqdec.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"seqdec.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'seqdec' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_registration.register()
