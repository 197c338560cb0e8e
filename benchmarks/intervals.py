"""The intervals of `statistic` and `scaling` over seeds, their memory, and what the groups cost.

python benchmarks/intervals.py [memory | coverage | groups]
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

import measure
import snls
from measure import Row, new_store, print_targets, sized
from scale import growth
from snls.study.record import study_keys, to_record

# A linear gas in equilibrium at the temperature 1. Its modes are independent and alike, so each is
# an experiment with a seed of its own. Their occupations have the correlation time 1.
GAS = snls.Study(
    problem={
        "points": sized(2048, 8),
        "initial_k": "(white(1) + i*white(2))/sqrt(2)",
        "linear": "1 - i/2",
    },
    noise={"field": "complex", "gamma": "1"},
    ensemble={"t_end": 0.5, "taus": 0.5, "schemes": "split_exact", "samples": 100},
    observables={"field": "u_k", "n": "abs(u_k)^2", "pairs": "n^2"},
    output={"save_every": 0.5},
    checks={"grid": False},
)
AVERAGED = {"output.average": ["field", "n", "pairs"]}
ONE_PATH = {"ensemble.samples": 1, "ensemble.t_end": sized(200, 20)}
G2, COHERENCE = "mean(pairs)/mean(n)^2", "abs(mean(field))^2/mean(n)"
# What is measured, the changes to the study, the formula and its true value.
INTERVALS: list[tuple[str, dict[str, Any], str, float]] = [
    ("g₂, a ratio of skewed means, from 100 paths", {}, G2, 2),
    ("likewise from 1000 averaged ones", AVERAGED | {"ensemble.samples": sized(1000, 40)}, G2, 2),
    ("a coherence of 0 from 100 averaged paths", AVERAGED, COHERENCE, 0),
    ("its square root, likewise", AVERAGED, f"sqrt({COHERENCE})", 0),
    ("a mean from one path of 200 correlation times", ONE_PATH, "mean(n)", 1),
    ("g₂ from that path", ONE_PATH, G2, 2),
]
# With one size of block, since memory follows that.
QUIET = "--no-report", "--no-check", "--paths-per-task", sized(2048, 4)
SPECTRA = {"observables": {"field": "u_k", "n": "abs(u_k)^2"}, "output.average": ["field", "n"]}
SPECTRA |= {"ensemble.reference": None, "reductions": None, "ensemble.schemes": "strang"}
# The changes to "demo", and the samples.
RUNS: dict[str, tuple[dict[str, Any], int]] = {
    "256 points, 256 steps, 17 times": (
        {"ensemble.taus": "2^-8", "output.save_every": "2^-4"},
        2**14,
    ),
    "likewise at 65 times": ({"ensemble.taus": "2^-8", "output.save_every": "2^-6"}, 2**13),
    "4096 points, 2048 steps, 17 times": (
        {"problem.points": 4096, "ensemble.taus": "2^-11", "output.save_every": "2^-4"},
        256,
    ),
}


def run(changes: dict[str, Any], store: object) -> xr.Dataset:
    return snls.run(GAS.replace(changes), str(store), progress=False, check=False)


def covered(name: str, found: xr.Dataset, truth: float) -> Row:
    holds = (found["low"] <= truth) & (truth <= found["high"])
    share = float(holds.mean())
    return f"Coverage: {name}", f"{share:.1%} of {holds.size:,}", "at least 92%", share >= 0.92


def coverage() -> Iterator[Row]:
    for name, changes, formula, truth in INTERVALS:
        with new_store() as store:
            window = "0.." if changes is ONE_PATH else None
            found = snls.reductions.statistic(run(changes, store), of=formula, over_time=window)
            yield covered(name, found.isel(time=-1, missing_dims="ignore"), truth)
    # From rest and without loss, an occupation grows as the first power of the time.
    growing = {"problem.initial_k": "0", "problem.linear": "1", "problem.points": sized(500, 2)}
    growing |= {"ensemble.t_end": "span", "output.save_every": "span", "sweep.span": [1, 2, 4, 8]}
    with new_store() as store:
        results = run(growing, store).load()
        modes = (results.sel(k=k) for k in results["k"].values)
        fits = [snls.reductions.scaling(each, of="mean(n)", along="span") for each in modes]
    yield covered("an exponent from 100 paths", xr.concat(fits, "k"), 1)


def memory() -> Iterator[Row]:
    spectra = {"problem.points": sized(256, 8), "ensemble.t_end": 2}
    for name, changes in ("averaged", AVERAGED), ("kept", {"problem.points": sized(32, 8)}):
        runs, reductions = [], []
        for samples in sized((10**4, 10**5), (10, 20)):
            keys = study_keys(
                to_record(GAS.replace(spectra | changes | {"ensemble.samples": samples}))
            )
            with new_store() as store:
                (file := store.with_suffix(".toml")).write_text(tomli_w.dumps(keys))
                runs.append(measure.snls("run", file, "--store", store, *QUIET))
                reductions.append(measure.snls("reduce", store, "statistic", "--of", COHERENCE))
        for what, usages in (f"a run with {name} spectra", runs), ("their coherence", reductions):
            peaks = (each.megabytes for each in usages)
            yield growth(f"Memory of {what}, from 10⁴ to 10⁵ samples", *peaks, "MB", 1.2)


def groups() -> Iterator[Row]:
    """Compute a run's 16 blocks on one core, and merge and store each with groups and without.

    The groups' means are steps on the way to the block's own, so computing costs the same.
    """
    # Imported late, since a command's peak memory includes that of the process that started it.
    from snls.model.moment_tree import MOMENTS, group_length
    from snls.solver.averaging import nodes_in
    from snls.solver.simulator import Simulator
    from snls.solver.variables import least_groups_of
    from snls.store.average_nodes import Averages
    from snls.store.backends.files import files_at

    measure.use_one_core()
    for name, (changes, samples) in sized(RUNS, {"tiny": ({"ensemble.taus": "2^-4"}, 16)}).items():
        study = snls.Study.load("demo", SPECTRA | changes)
        simulator, block = Simulator(study), samples // 16
        simulator(range(1))
        lengths = 0, group_length(samples, least_groups_of(study))
        computing, keeping = 0.0, dict.fromkeys(lengths, 0.0)
        with tempfile.TemporaryDirectory() as folder:
            for number, first in enumerate(range(0, samples, block)):
                started = time.perf_counter()
                nodes = nodes_in(simulator(range(first, first + block), group_length=lengths[1]))
                computing += time.perf_counter() - started
                for length in np.roll(lengths, number).tolist():
                    (files := files_at(f"{folder}/{length}")).begin()
                    started = time.perf_counter()
                    for node, moments in nodes.items():
                        own = (
                            moments
                            if length
                            else {n: each[:MOMENTS] for n, each in moments.items()}
                        )
                        Averages(files, "id", length).add(node, own)
                    keeping[length] += time.perf_counter() - started
        without, kept = (computing + each for each in keeping.values())
        measured = f"{kept / without:.3f} times ({without:.1f} s without)"
        yield f"A run with groups: {name}", measured, "at most 1.03", kept / without <= 1.03


if __name__ == "__main__":
    warnings.simplefilter("ignore", snls.SnlsWarning)
    parts = [each for each in (memory, coverage, groups) if each.__name__ in sys.argv[1:]]
    print_targets(row for part in parts or (memory, coverage, groups) for row in part())
