"""How runs on one store share its blocks: each keeps a note of those that it is at work on.

A note is advice, and no lock. Two runs that miss each other only write the same bytes twice.
"""

import json
import os
import socket
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import psutil

from snls.store.backends.files import Files

FOLDER = "sample/runs"
# A run rewrites its note every second. Clocks differ between machines, so only change counts.
_SILENT_SECONDS = 20


class ConcurrentRuns:
    def __init__(self, files: Files) -> None:
        self._files, self._name, self._heartbeat = files, uuid.uuid4().hex, 0
        self._last_change: dict[str, tuple[bytes, float]] = {}
        self.others = 0

    def exchange(self, blocks: Iterable[int]) -> set[int]:
        """Note these blocks, and then read which ones the other live runs hold."""
        self._heartbeat += 1
        note = {"machine": _machine(), "process": os.getpid(), "beat": self._heartbeat}
        held, self.others = set(), 0
        with suppress(OSError):  # a full disk is for the tasks to report
            self._files.write(
                {self._key(self._name): json.dumps(note | {"blocks": [*blocks]}).encode()}
            )
            for name in set(self._files.names(FOLDER)) - {self._name}:
                if (theirs := self._blocks_of(name)) is not None:
                    held.update(theirs)
                    self.others += 1
        return held

    def leave(self) -> None:
        with suppress(OSError):
            self._files.delete(self._key(self._name))

    def _blocks_of(self, name: str) -> list[int] | None:
        """The blocks that another run holds. If it is over, remove its note and return None."""
        if (content := self._files.read(self._key(name))) is None:
            return None
        if self._last_change.get(name, (None,))[0] != content:
            self._last_change[name] = content, time.monotonic()
        is_silent = time.monotonic() > self._last_change[name][1] + _SILENT_SECONDS
        with suppress(ValueError, KeyError, TypeError):
            if not is_silent and not _has_ended(note := json.loads(content)):
                return list(map(int, note["blocks"]))
        self._files.delete(self._key(name))
        return None

    @staticmethod
    def _key(name: str) -> str:
        return f"{FOLDER}/{name}"


def _machine() -> str:
    return socket.gethostname()


def _has_ended(note: dict[str, Any]) -> bool:
    if note["machine"] != _machine():
        return False
    try:
        return bool(psutil.Process(note["process"]).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)
