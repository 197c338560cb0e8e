"""What snls raises and warns with. The messages are written for the user to read."""

import sys
import warnings
from types import FrameType


class InputError(ValueError):
    """A study, an option or a path that can't be used. The command line exits with 2.

    It is a `ValueError`, and its arguments are also its attributes.

    Args:
        reason: What is wrong, and often how to mend it.
        key: The full path of the key or option at fault. It is empty if there is none.

    Example:
        >>> try:
        ...     study.replace({"ensemble.taus": 0.3, "ensemble.reference": None})
        ... except snls.InputError as error:
        ...     print(error.key, "|", error.reason)
        ensemble.taus | 0.3 does not divide t_end = 1; 1/3 does
    """

    def __init__(self, reason: str, key: str = "") -> None:
        super().__init__(reason, key)
        self.reason = reason
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.reason}" if self.key else self.reason


class RunError(RuntimeError):
    """Work that started and could not finish. The command line exits with 1.

    It is a `RuntimeError`. Workers may have been lost, a disk may be full, or a store may be
    damaged. The samples that were done stay in the store, and the same call resumes from them.

    Example:
        >>> try:
        ...     print(snls.open("example.zarr")["mass"].values.shape)
        ... except snls.RunError as error:  # its message says how to repair the store
        ...     print(error)
        (2, 3, 40, 17)
    """


class SnlsWarning(UserWarning):
    """A result that needs care in reading, or an option that had no effect. The work goes on.

    It is a `UserWarning`. To stop at any such warning, turn it into an exception.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", snls.SnlsWarning)
        ...     study.replace({"problem.locl": None})
        Traceback (most recent call last):
        snls.errors.SnlsWarning: problem.locl: there is nothing to remove: ...
    """


def warn(message: str) -> None:
    """Give a `SnlsWarning` that points at the user's own line, from any depth inside snls."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("snls."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SnlsWarning, stacklevel=level)
