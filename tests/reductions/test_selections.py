import functools
import tracemalloc

import dask.array
import numpy as np
import pytest
import xarray as xr

import snls
from commands import python
from every_reduction import required
from snls import reductions

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning")
each_reduction = pytest.mark.parametrize("name", reductions.__all__)


def reduction(name):
    return functools.partial(getattr(reductions, name), **required(name, "mass > 12"))


@each_reduction
def test_selecting_before_or_after_is_the_same(results, name):
    reduce = reduction(name)
    one_case = {} if name == "scaling" else {"alpha": 1}
    for choice in {"scheme": ["sexp"]}, {"scheme": "split"} | one_case:
        before, after = reduce(results.sel(choice)), reduce(results).sel(choice)
        xr.testing.assert_allclose(before, after)


@each_reduction
def test_only_done_samples_count(results, name):
    done = results["sample"] % 14 < 7
    partial = results.compute().assign(done=done)
    partial["mass"] = partial["mass"].where(done)
    found = reduction(name)(partial)
    xr.testing.assert_equal(found, reduction(name)(results.isel(sample=done)))
    assert (found["samples"] == 32).all()


def test_a_selection_of_time_moves_the_end(results):
    early = reductions.strong_error(results.sel(time=slice(0, 0.5), scheme="split"))
    np.testing.assert_allclose(early["error"], results["error"][:, 0, :, :, 2].mean("sample"))
    xr.testing.assert_equal(early, reductions.strong_error(results.sel(time=0.5, scheme="split")))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda results: reductions.order(results.isel(tau=0)), "two step sizes"),
        (lambda results: reductions.strong_error(results, r=0), "r: "),
        (lambda results: reductions.mass(results.isel(sample=slice(0))), "empty"),
        (lambda results: reductions.mass(results["mass"]), "Dataset"),
        (lambda results: reductions.order(results.drop_vars("error")), "ensemble.reference"),
        (lambda results: reductions.weak_error(results, observable="enrgy"), "'energy'"),
    ],
)
def test_what_cannot_be_reduced_says_why(results, call, cause):
    with pytest.raises(snls.InputError, match=cause):
        call(results)


@pytest.mark.cluster
def test_memory_is_a_fraction_of_the_data(results):
    one = results.isel(alpha=0, scheme=0, tau=0, sample=0, time=0, drop=True)
    mass = dask.array.ones((100_000, 200), chunks=(1000, 200))
    large = one.drop_vars("done").assign(mass=(("sample", "time"), mass))
    large = large.assign_coords(sample=np.arange(100_000), time=np.arange(200.0))
    tracemalloc.start()
    with dask.config.set(scheduler="sync"):
        assert (reductions.mass(large)["median"] == 1).all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mass.nbytes / 4


@pytest.mark.cluster
def test_reducing_loads_neither_numba_nor_distributed(store):
    code = """
import sys, snls
results = snls.open("tiny.zarr")
for name in snls.reductions.__all__:
    required = {"probability": {"event": "mass > 12"}, "statistic": {"of": "mean(mass)"}}
    if name != "scaling":
        getattr(snls.reductions, name)(results, **required.get(name, {}))
print({"numba", "distributed"} & set(sys.modules))
"""
    assert python(code) == "set()\n"
