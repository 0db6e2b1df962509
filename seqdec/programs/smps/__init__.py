"""The SMPS format: a core file, a time file and a stoch file. Internal but for `read_smps`."""

from seqdec.programs.smps._read import read_smps

__all__ = ["read_smps"]
