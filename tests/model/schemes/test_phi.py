import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snls


def exact(n, z):
    """The series in rational arithmetic."""
    x, y = Fraction(z.real), Fraction(z.imag)
    term, total = (Fraction(1, math.factorial(n)), 0), (0, 0)
    for j in range(n + 1, n + 130):
        total = total[0] + term[0], total[1] + term[1]
        term = (term[0] * x - term[1] * y) / j, (term[0] * y + term[1] * x) / j
    return complex(*map(float, total))


@given(st.integers(1, 20), st.integers(-30, 4), st.integers(-24, 24), st.integers(-24, 24))
def test_against_its_series(n, power, x, y):
    z = complex(x, y) / 16 * 2.0**power
    # On the imaginary axis φ₁ has zeros, where only an absolute bound can hold.
    assert snls.phi(n, z) == pytest.approx(exact(n, z), rel=1e-13, abs=1e-16 / math.factorial(n))


def test_shapes_and_types():
    assert snls.phi(0, 1) == np.e and snls.phi(3, 0) == 1 / 6
    assert snls.phi(1, np.zeros((2, 3), complex)).shape == (2, 3)
    assert snls.phi(2, -1e300) == pytest.approx(1e-300, rel=1e-12, abs=0)
    with pytest.raises(snls.InputError, match="whole number"):
        snls.phi(1.5, 0)
