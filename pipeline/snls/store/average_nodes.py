"""The averages of a store, as nodes of the tree in model/moment_tree.py.

A node is written whole, and siblings give way to their parent. So a finished store holds a few
nodes, however many samples it has, and any run can go on from whatever a killed one left.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from snls.model.moment_tree import Run, combined, runs_of, statistics_of
from snls.store.backends.files import Files
from snls.store.damage import Damage, damaged
from snls.store.format.array_file import ArrayFile

FOLDER = "sample/averages"
Moments = dict[str, np.ndarray]


class Averages:
    def __init__(self, files: Files, store_id: str) -> None:
        self._files, self._store_id = files, store_id

    def runs(self) -> list[Run]:
        """The runs of samples that the largest nodes cover, in order. No node is read."""
        largest: list[Run] = []
        for run in self._listed():
            if not largest or run.start >= largest[-1].stop:
                largest.append(run)
        return largest

    def gaps(self, start: int, stop: int) -> Iterator[range]:
        """Yield the ranges of samples between `start` and `stop` that no node holds."""
        for run in (*self.runs(), Run(stop, 0)):
            if start < min(run.start, stop):
                yield range(start, min(run.start, stop))
            start = max(start, run.stop)

    def add(self, run: Run, moments: Moments) -> None:
        """Store a node, merged with any siblings. The parent is written before they are deleted."""
        merged = [run]
        while (other := self._file_of(run.sibling).load()) is not None:
            first, second = (other, moments) if run.sibling < run else (moments, other)
            moments = {n: combined(first[n], run.length, second[n], run.length) for n in moments}
            merged += [run.sibling, run.parent]
            run = run.parent
        self._file_of(run).save(moments)
        for each in merged[:-1]:
            self._files.delete(_key(each))

    def compact(self) -> None:
        """Merge what workers have missed, since two siblings can arrive at the same moment."""
        runs = self.runs()
        for run in set(self._listed()) - set(runs):
            self._files.delete(_key(run))
        for run in reversed(runs):
            if run.sibling in runs and (moments := self._file_of(run).load()) is not None:
                self.add(run, moments)

    def statistics(self) -> tuple[int, Moments]:
        """The count of samples, and each variable's `statistics_of` over them."""
        for _ in range(20):  # a run may merge the nodes that were listed
            count = 0
            total: Moments = {}
            for run in self.runs():
                if (moments := self._file_of(run).load()) is None:
                    break
                if total:
                    moments = {n: combined(total[n], count, moments[n], run.length) for n in total}
                total = moments
                count += run.length
            else:
                return count, {name: statistics_of(each, count) for name, each in total.items()}
            if self._files.has(_key(run)):
                break
        raise damaged(self._files.url, Damage(_key(run), "corrupt"))

    def lost(self, finished: int, block: int) -> Iterator[Damage]:
        """Yield, by block, the nodes that the first `finished` samples should have and lack."""
        for gap in self.gaps(0, finished):
            for run in runs_of(gap.start, gap.stop):
                yield from _by_block(run, "missing", block)

    def corrupt(self, block: int) -> Iterator[Damage]:
        for run in self._listed():
            if self._file_of(run).load() is None and self._files.has(_key(run)):
                yield from _by_block(run, "corrupt", block)

    def drop_corrupt(self) -> None:
        for key in {fault.key for fault in self.corrupt(2**62)}:
            with suppress(FileNotFoundError):
                self._files.delete(key)

    def _listed(self) -> list[Run]:
        names = (re.fullmatch(r"([0-9]+)-([0-9]+)", name) for name in self._files.names(FOLDER))
        runs = [Run(int(name[1]), int(name[2])) for name in names if name]
        return sorted(runs, key=lambda run: (run.start, -run.length))

    def _file_of(self, run: Run) -> ArrayFile:
        return ArrayFile(self._files, _key(run), self._store_id)


def _by_block(run: Run, kind: str, block: int) -> Iterator[Damage]:
    blocks = range(run.start // block, -(-run.stop // block))
    return (Damage(_key(run), kind, index) for index in blocks)


def _key(run: Run) -> str:
    return f"{FOLDER}/{run.start}-{run.length}"
