"""The averages of a store, as nodes of the tree in model/moment_tree.py.

A node is written whole, and siblings give way to their parent. So a finished store holds a few
nodes, however many samples it has, and any run can go on from whatever a killed one left.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from snls.model.moment_tree import (
    Run,
    Tree,
    combined,
    count_groups,
    group_means,
    runs_of,
    statistics_of,
)
from snls.store.backends.files import Files
from snls.store.damage import Damage, damaged
from snls.store.format.array_file import ArrayFile

FOLDER = "sample/averages"
Moments = dict[str, np.ndarray]


class Groups(NamedTuple):
    """The means within runs of consecutive samples."""

    starts: np.ndarray
    sizes: np.ndarray
    means: Moments  # by group


class Summary(NamedTuple):
    samples: int
    statistics: Moments  # each variable's `statistics_of`
    groups: Groups | None  # None if the store keeps none, or has no sample yet


class Averages:
    def __init__(self, files: Files, store_id: str, group_length: int = 0) -> None:
        self._files, self._store_id, self.group_length = files, store_id, group_length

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
        merged, tree = [run], Tree(self.group_length)
        while (other := self._file_of(run.sibling).load()) is not None:
            first, second = (other, moments) if run.sibling < run else (moments, other)
            moments = {n: tree.parent(first[n], second[n], run.length) for n in moments}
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

    def summary(self) -> Summary:
        for _ in range(20):  # a run may merge the nodes that were listed
            count, total, parts = 0, Moments(), list[tuple[Run, Moments]]()
            for run in self.runs():
                if (moments := self._file_of(run).load()) is None:
                    break
                if self.group_length:
                    parts += _cut(run, moments)
                if total:
                    moments = {n: combined(total[n], count, moments[n], run.length) for n in total}
                total = moments
                count += run.length
            else:
                statistics = {name: statistics_of(each, count) for name, each in total.items()}
                return Summary(count, statistics, _as_groups(parts) if parts else None)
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


def _cut(run: Run, moments: Moments) -> list[tuple[Run, Moments]]:
    """Cut a node into its groups, each with its means."""
    count = min(map(count_groups, moments.values()))
    means = {name: group_means(node, count) for name, node in moments.items()}
    length = run.length // count
    starts = enumerate(range(run.start, run.stop, length))
    return [(Run(start, length), {n: means[n][at] for n in means}) for at, start in starts]


def _as_groups(parts: list[tuple[Run, Moments]]) -> Groups:
    """Join the short runs that lie within the place of one group, as those at the end do."""
    length, sizes, means = max(run.length for run, _ in parts), list[int](), list[Moments]()
    starts: list[int] = []
    for run, own in parts:
        if starts and starts[-1] // length == run.start // length:
            sizes[-1] += run.length
            share, earlier = run.length / sizes[-1], means.pop()
            with np.errstate(all="ignore"):
                own = {name: earlier[name] + share * (own[name] - earlier[name]) for name in own}
        else:
            starts.append(run.start)
            sizes.append(run.length)
        means.append(own)
    stacked = {name: np.stack([each[name] for each in means]) for name in means[0]}
    finite = {name: np.where(np.isfinite(each), each, np.inf) for name, each in stacked.items()}
    return Groups(np.array(starts), np.array(sizes), finite)


def _by_block(run: Run, kind: str, block: int) -> Iterator[Damage]:
    blocks = range(run.start // block, -(-run.stop // block))
    return (Damage(_key(run), kind, index) for index in blocks)


def _key(run: Run) -> str:
    return f"{FOLDER}/{run.start}-{run.length}"
