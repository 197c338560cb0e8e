import numba

from snls.kernels.jit.decorators import routine
from snls.kernels.jit.pipelines import WHOLE


def test_a_routine_that_one_kernel_specialised_still_serves_another():
    @routine
    def scaled(factor, value):
        return factor * value

    tripled = numba.njit(pipeline_class=WHOLE)(lambda value: scaled(3.0, value))
    product = numba.njit(lambda factor, value: scaled(factor, value))
    assert tripled(2.0) == 6
    assert product(5.0, 7.0) == 35
