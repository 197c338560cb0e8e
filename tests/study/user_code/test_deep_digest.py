"""An edit to any value that a user's code holds changes its digest."""

import collections
import datetime
import functools
import operator
import pathlib
import re
import threading
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
from scipy.interpolate import CubicSpline

import snls
from earlier import theta_scheme
from snls.model.advice.advise import advise
from snls.study.user_code.deep_digest import Contents
from studies import study


class Slotted:
    __slots__ = ("value",)

    def __init__(self, value):
        self.value = value


def with_property(number):
    class Holder:
        @property
        def value(self):
            return number

    return Holder()


def with_operator(number):
    class Holder:
        def __mul__(self, other):
            return number * other

    return Holder()


def with_attribute(number):
    def function():
        return function.value

    function.value = number
    return function


HOLDERS = {
    "Fraction": lambda n: Fraction(n, 3),
    "Decimal": Decimal,
    "SimpleNamespace": lambda n: SimpleNamespace(theta=n),
    "Polynomial": lambda n: np.polynomial.Polynomial([1, n]),
    "poly1d": lambda n: np.poly1d([1, n]),
    "spline": lambda n: CubicSpline([0, 1, 2], [0, n, 0]),
    "sparse": lambda n: scipy.sparse.diags_array([1.0, n]).tocsr(),
    "table": lambda n: pd.DataFrame({"a": [n]}),
    "DataArray": lambda n: xr.DataArray([n], dims="x"),
    "mask": lambda n: np.ma.array([1, 2], mask=[n == 1, False]),
    "range": range,
    "deque": lambda n: collections.deque([n]),
    "bytearray": bytearray,
    "path": lambda n: pathlib.Path(str(n)),
    "pattern": lambda n: re.compile(str(n)),
    "time": lambda n: datetime.timedelta(n),
    "itemgetter": operator.itemgetter,
    "method": lambda n: {"theta": n}.get,
    "method of a Fraction": lambda n: Fraction(n).__mul__,
    "partial": lambda n: functools.partial(operator.mul, Fraction(n)),
    "nested": lambda n: {"a": [SimpleNamespace(b=(Fraction(n),))]},
    "slots": Slotted,
    "property": with_property,
    "special method": with_operator,
    "attribute of a function": with_attribute,
}


def observable(value):
    return snls.Observable("held", lambda u, context: value)


@pytest.mark.parametrize("kind", HOLDERS)
def test_the_digest_follows_the_value(kind):
    first, again, edited = (Contents(observable(HOLDERS[kind](n))) for n in (1, 1, 2))
    assert first.digest == again.digest != edited.digest
    assert first.unseen == [] and first.goes_beyond_fingerprint


def test_plain_values_need_no_more_than_the_fingerprint():
    assert not Contents(observable((1.5, np.ones(3), {"a": np.exp}, np))).goes_beyond_fingerprint


def test_a_store_refuses_the_edited_scheme(run):
    def described(theta, samples):
        return study(ensemble={"schemes": [theta_scheme(theta)], "samples": samples})

    run(described(Fraction(1, 2), 2), "a.zarr", paths_per_task=2)
    with pytest.raises(snls.InputError, match="or a value that it uses, has changed"):
        run(described(Fraction(1), 4), "a.zarr")
    assert run(described(Fraction(2, 4), 4), "a.zarr")["done"].sum() == 4


def test_an_edit_to_a_random_function_is_seen_beyond_sample_0(run):
    def described(chance):
        return study(problem={"initial": lambda x, rng: 1 + 0 * x + (rng.random() < chance)})

    first, edited = run(described(0.05), "a.zarr"), run(described(0.2), "b.zarr")
    assert first["initial_mass"][0] == edited["initial_mass"][0]
    with pytest.raises(snls.InputError, match="its values for some samples differ"):
        run(described(0.2), "a.zarr")
    with pytest.raises(snls.InputError, match="its values for some samples differ"):
        snls.open(["a.zarr", "b.zarr"])
    run(described(0.05), "a.zarr")


def importing(u, context):
    import studies

    return studies.U_A


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (observable(threading.Lock()), "an object of the type lock"),
        (observable(np.random.default_rng()), "a random generator"),
        (snls.Observable("held", lambda u, context: np.load("weights.npy")), "a file"),
        (snls.Observable("held", importing), "the module studies"),
    ],
)
def test_what_no_digest_covers_is_warned_of(code, words):
    (message,) = advise(study(output={"save": [code]}))
    assert message.startswith(f"output.save: held may use {words}, which snls can't look into")
