"""The moments of a task's averaged variables, gathered as its batches of paths finish."""

import numpy as np

from snls.model.moment_tree import Run, Tree, count_groups, runs_of, with_groups
from snls.study.store_contents import Variable

Arrays = dict[str, np.ndarray]


def add_batch(
    results: Arrays,
    variables: dict[str, Variable],
    case: tuple[int, ...],
    batch: Arrays,
    samples: range,
    wanted: list[Run],
    tree: Tree,
) -> None:
    """The `wanted` nodes end up in `results`, under "NAME@START-LENGTH", for every case.

    Smaller nodes wait there too until their siblings come, so that a checkpoint holds them.
    """
    stop = min(samples.stop, wanted[-1].stop if wanted else 0)
    for name, variable in variables.items():
        by_sample = np.moveaxis(batch[name], variable.sample_axis - len(case), 0)
        if np.iscomplexobj(by_sample):
            by_sample = np.stack([by_sample.real, by_sample.imag], -1)
        for run in runs_of(samples.start, stop):
            moments = tree.node(by_sample[run.start - samples.start :][: run.length])
            while run not in wanted and run.sibling.start < run.start:
                earlier = results.pop(f"{name}@{run.sibling.start}+{run.length}")
                moments, run = tree.parent(earlier, moments, run.length), run.parent
            if run not in wanted:
                results[f"{name}@{run.start}+{run.length}"] = moments
                continue
            if (key := f"{name}@{run.start}-{run.length}") not in results:
                cases = variable.shape(1)[: len(case)]
                results[key] = np.zeros((len(moments), *cases, *moments.shape[1:]))
            # The store may have grown since a checkpoint, and its groups with it.
            results[key] = with_groups(results[key], count_groups(moments))
            np.moveaxis(results[key], 0, len(case))[case] = moments


def nodes_in(results: Arrays) -> dict[Run, Arrays]:
    nodes: dict[Run, Arrays] = {}
    for key, moments in results.items():
        name, _, place = key.partition("@")
        if place:
            nodes.setdefault(Run(*map(int, place.split("-"))), {})[name] = moments
    return nodes
