"""Environment files (TOML) and policy files (JSON). They are data: nothing in them is run."""

from seqdec.files._environment import load_env
from seqdec.files._policy import load_policy, policy_document, save_policy
from seqdec.files._text import read_document, write_atomically

__all__ = [
    "load_env",
    "load_policy",
    "policy_document",
    "read_document",
    "save_policy",
    "write_atomically",
]
