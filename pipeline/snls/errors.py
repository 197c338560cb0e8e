"""What snls raises and warns with. The messages are written for the user to read."""

import sys
import warnings
from types import FrameType


class InputError(ValueError):
    """A study, option or path that can't be used. The command line exits with 2."""

    def __init__(self, reason: str, key: str = "") -> None:
        super().__init__(reason, key)
        self.reason = reason
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.reason}" if self.key else self.reason


class RunError(RuntimeError):
    """Work that started and could not finish. The command line exits with 1."""


class SnlsWarning(UserWarning):
    """A result that needs care in reading, or an option that had no effect."""


def warn(message: str) -> None:
    """Point at the user's own line, however deep inside snls this is called."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("snls."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SnlsWarning, stacklevel=level)
