"""The two ways in which a program can have no optimum."""

from seqdec._checks import InputError


class _NoOptimumError(InputError):
    def __init__(self, message: str, stage: int | None = None) -> None:
        super().__init__(message)
        self.stage = stage


class InfeasibleError(_NoOptimumError):
    """No decision meets the constraints. `stage` counts from 1, where there are stages."""


class UnboundedError(_NoOptimumError):
    """The objective improves without limit. `stage` counts from 1, where there are stages."""


class StalledError(InputError):
    """A solver stopped without an answer that can be trusted."""
