import inspect
import os
from typing import Any

from seqdec._checks import InputError, choice
from seqdec.envs import StochasticGradientEnv
from seqdec.files._text import check_format, naming, read_document, table
from seqdec.files._values import read_part, read_values
from seqdec.model import Setup
from seqdec.model._algorithm import ROLES
from seqdec.problems import Problem

FORMAT, VERSION = "seqdec-environment", 1

_SEARCH_KEYS = [key for key in inspect.signature(Setup).parameters if key != "problem"]


def load_env(path: str | os.PathLike[str], **changes: Any) -> StochasticGradientEnv:
    """The environment that a TOML file describes. `changes` replace keys of its [search]."""
    with naming(os.fspath(path)):
        document = read_document(path, "TOML")
        check_format(document, FORMAT, VERSION)
        for key in document:
            choice("section or key", key, ("problem", "search", "format", "version"))
        if "problem" not in document:
            raise InputError("The file needs a [problem] section.")
        with naming("[problem]"):
            problem = read_part(Problem, document["problem"])
        with naming("[search]"):
            search = table("search", document.get("search", {}))
            for key in [*search, *changes]:
                choice("key", key, _SEARCH_KEYS)
            parts = {key: read_part(ROLES[key], search.pop(key)) for key in ROLES if key in search}
            return StochasticGradientEnv(problem, **(read_values(search) | parts | changes))
